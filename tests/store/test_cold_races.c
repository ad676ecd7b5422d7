/* Real threads write, delete, get, scan and sum a table of several blocks, while they also compact
 * it and change its columns, on a store that yields at its racy points. */
#include "../support/accounts.h"
#include "../support/racing.h"
#include "../support/store_insides.h"

enum { LONGEST_RUN = 1500, TESTS_PER_AUDIT = 6, GETS_PER_AUDIT = 40 };

typedef struct {
    Accounts accounts;
    uint64_t rounds;
    _Atomic uint64_t changes;
    _Atomic uint64_t overflows;
} Bank;

static int64_t key_of(const Accounts *accounts, int number) {
    return bulk_key(&accounts->bulk, number % ACCOUNT_COUNT);
}

/* ---- writing ---- */

static txval_status transfer(const AccountShape *shape, int64_t from, int64_t to) {
    const int64_t held = account_get(shape, from);
    const int64_t amount = below(3) ? (held + 1) / 2 : held;
    const txval_status status = account_add(shape, from, -amount);
    return status == TXVAL_OK ? account_add(shape, to, amount) : status;
}

static txval_status transfer_any(void *accounts, txval_txn txn) {
    const AccountShape shape = accounts_shape(accounts, txn);
    const int keys = below(2) ? 8 : ACCOUNT_COUNT;
    return transfer(&shape, key_of(accounts, below(keys)), key_of(accounts, below(keys)));
}

static void transfer_locked(const Accounts *accounts) {
    const txval_key keys[] = {{accounts->bulk.table, key_of(accounts, below(ACCOUNT_COUNT))},
                              {accounts->bulk.table, key_of(accounts, below(ACCOUNT_COUNT))}};
    txval_txn txn;
    txval_status status = txval_begin_locked(accounts->db, keys, COUNT_OF(keys), &txn);
    if (status == TXVAL_OK) {
        const AccountShape shape = accounts_shape(accounts, txn);
        ok(transfer(&shape, keys[0].key, keys[1].key));
        status = txval_commit(txn);
    }
    if (status != TXVAL_CONFLICT) ok(status);
}

/* Empties a run of accounts, and so whole blocks, and shares that out over another. */
static txval_status move_run(void *accounts, txval_txn txn) {
    const AccountShape shape = accounts_shape(accounts, txn);
    const int count = 1 + below(LONGEST_RUN);
    int64_t pot = 0;
    txval_status status = TXVAL_OK;
    for (int first = below(ACCOUNT_COUNT), i = 0; i < count && status == TXVAL_OK; i++) {
        const int64_t amount = account_get(&shape, key_of(accounts, first + i));
        pot += amount;
        status = account_add(&shape, key_of(accounts, first + i), -amount);
    }
    for (int number = below(ACCOUNT_COUNT); pot > 0 && status == TXVAL_OK; number++) {
        const int64_t share = pot < 2 ? pot : 1 + below(2);
        pot -= share;
        status = account_add(&shape, key_of(accounts, number), share);
    }
    return status;
}

static txval_status toggle_index(const AccountShape *shape) {
    const txval_table table = shape->accounts->bulk.table;
    txval_index index;
    return txval_find_index(shape->txn, table, "i", &index) == TXVAL_OK
               ? txval_drop_index(shape->txn, index)
               : txval_create_index(shape->txn, table, "i", &shape->amount, 1, 0, NULL);
}

static txval_status change_table(void *context, txval_txn txn) {
    const Accounts *const accounts = context;
    txval_status status = TXVAL_OK;
    for (int steps = 1 + below(3); steps > 0 && status == TXVAL_OK; steps--) {
        const AccountShape shape = accounts_shape(accounts, txn);
        const int choice = below(12);
        status = choice < 4    ? accounts_add_column(&shape)
                 : choice < 8  ? accounts_drop_oldest_column(&shape)
                 : choice < 10 ? transfer_any(context, txn)
                 : choice < 11
                     ? toggle_index(&shape)
                     : txval_rename_table(txn, accounts->bulk.table, below(2) ? "a" : "b");
    }
    return status == TXVAL_EXISTS ? TXVAL_OK : status;
}

/* ---- reading ---- */

/* All the rows of one snapshot, as a scan without predicates gave them. */
typedef struct {
    AccountShape shape;
    txval_order order;
    size_t count;
    int64_t total;
    int64_t rows[ACCOUNT_COUNT][MOST_ACCOUNT_COLUMNS];
} Audit;

static bool copy_row(void *context, const txval_row *row) {
    Audit *const audit = context;
    require(audit->count < ACCOUNT_COUNT);
    if (audit->count) {
        const int64_t last = audit->rows[audit->count - 1][0];
        require(audit->order == TXVAL_ASCENDING ? last < row->values[0] : last > row->values[0]);
    }
    if (below(2 * ACCOUNT_COUNT) == 0) ok(txval_compact(audit->shape.accounts->db));
    audit->total += account_check(&audit->shape, row);
    memcpy(audit->rows[audit->count++], row->values, row->count * sizeof *row->values);
    return true;
}

static uint32_t pick_integer_column(const AccountShape *shape) {
    const uint32_t column = (uint32_t)below((int)shape->width);
    return account_column_is_text(shape, column) ? shape->amount : column;
}

static bool passes(const int64_t *row, const txval_predicate *where, size_t count) {
    for (const txval_predicate *p = where; p < where + count; p++) {
        const int64_t value = row[p->column];
        const bool outcomes[] = {value == p->value, value != p->value,  (value < p->value),
                                 value <= p->value, (value > p->value), value >= p->value};
        if (p->op == TXVAL_DIVISIBLE ? value % p->value != 0 : !outcomes[p->op]) return false;
    }
    return true;
}

/* Returns whether the sum overflowed. */
static bool check_summary(const Audit *audit, const txval_predicate *where, size_t count) {
    const AccountShape *const shape = &audit->shape;
    const uint32_t column = pick_integer_column(shape);
    txval_summary got;
    ok(txval_summarize(shape->txn, shape->accounts->bulk.table, where, count, column, &got));
    txval_summary wanted = {0};
    int wraps = 0;
    for (size_t i = 0; i < audit->count; i++) {
        if (!passes(audit->rows[i], where, count)) continue;
        const int64_t value = audit->rows[i][column];
        if (!wanted.count || value < wanted.min) wanted.min = value;
        if (!wanted.count || value > wanted.max) wanted.max = value;
        if (__builtin_add_overflow(wanted.sum, value, &wanted.sum)) wraps += value > 0 ? 1 : -1;
        wanted.count++;
    }
    require(got.count == wanted.count && got.min == wanted.min && got.max == wanted.max);
    require(got.has_overflowed == (wraps != 0) && got.sum == (wraps ? 0 : wanted.sum));
    return got.has_overflowed;
}

static void check_cursor(const Audit *audit, const txval_predicate *where, size_t count) {
    const AccountShape *const shape = &audit->shape;
    const txval_order order = (txval_order)below(2);
    txval_cursor cursor;
    txval_row row;
    ok(txval_open_cursor(shape->txn, shape->accounts->bulk.table, 0, where, count, order, &cursor));
    for (size_t i = 0; i < audit->count; i++) {
        const int64_t *const wanted = audit->rows[order == audit->order ? i : audit->count - 1 - i];
        if (!passes(wanted, where, count)) continue;
        ok(txval_next(cursor, &row));
        if (below(2 * ACCOUNT_COUNT) == 0) ok(txval_compact(shape->accounts->db));
        require(row.values[0] == wanted[0] && account_check(shape, &row) == wanted[shape->amount]);
    }
    expect(txval_next(cursor, &row), NOT_FOUND);
}

static void check_predicates(Bank *bank, const Audit *audit, bool uses_cursor) {
    txval_predicate where[2];
    const size_t count = (size_t)below(COUNT_OF(where) + 1);
    for (txval_predicate *p = where; p < where + count; p++) {
        p->column = pick_integer_column(&audit->shape);
        p->op = (txval_op)below(TXVAL_DIVISIBLE + 1);
        p->value = p->op == TXVAL_DIVISIBLE ? 1 + below(6)
                                            : audit->rows[below((int)audit->count)][p->column];
    }
    atomic_fetch_add_explicit(&bank->overflows, check_summary(audit, where, count),
                              memory_order_relaxed);
    if (uses_cursor) check_cursor(audit, where, count);
}

static void audit_snapshot(Bank *bank, txval_txn txn) {
    Audit *const audit = calloc(1, sizeof *audit);
    require(audit);
    audit->shape = accounts_shape(&bank->accounts, txn);
    audit->order = (txval_order)below(2);
    const txval_table table = bank->accounts.bulk.table;
    ok(txval_select(txn, table, NULL, 0, audit->order, copy_row, audit));
    require(audit->total == (int64_t)ACCOUNT_COUNT * OPENING_AMOUNT);
    txval_row kept;
    ok(txval_get(txn, table, audit->rows[below((int)audit->count)][0], &kept));
    for (int i = 0; i < TESTS_PER_AUDIT; i++) check_predicates(bank, audit, i == 0);
    for (int i = 0; i < GETS_PER_AUDIT; i++) {
        const int64_t *const row = audit->rows[below((int)audit->count)];
        require(account_get(&audit->shape, row[0]) == row[audit->shape.amount]);
    }
    account_check(&audit->shape, &kept);
    free(audit);
}

/* ---- the whole ---- */

static void play(void *context, size_t thread) {
    static const txval_mode WRITERS[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_OCC};
    Bank *const bank = context;
    Accounts *const accounts = &bank->accounts;
    txval_txn old = {0};
    for (uint64_t round = 0; round < bank->rounds; round++) {
        const txval_mode mode = WRITERS[below(COUNT_OF(WRITERS))];
        const int choice = below(100);
        if (choice < 4) {
            if (!old.opaque) old = begin(accounts->db, below(3) ? TXVAL_READ_ONLY : mode);
            /* The first keeps its snapshot until its next audit. */
            if (thread == 0 && below(2)) continue;
            audit_snapshot(bank, old);
            ok(txval_commit(old));
            old = (txval_txn){0};
        } else if (choice < 14) {
            ok(txval_compact(accounts->db));
        } else if (choice < 22) {
            ok(txval_transact(accounts->db, mode, change_table, accounts));
            atomic_fetch_add_explicit(&bank->changes, 1, memory_order_relaxed);
        } else if (choice < 23) {
            ok(txval_transact(accounts->db, mode, move_run, accounts));
        } else if (choice < 35) {
            transfer_locked(accounts);
        } else {
            ok(txval_transact(accounts->db, mode, transfer_any, accounts));
        }
    }
    if (old.opaque) ok(txval_commit(old));
}

static void close_bank(Bank *bank) {
    txval_db *const db = bank->accounts.db;
    ok(txval_maintain(db));
    assert_int_equal(insides_old_shapes(db), 0);
    ok(txval_compact(db));
    const txval_stats stats = stats_of(db);
    assert_int_equal(stats.versions + stats.actions_waiting + stats.open_transactions, 0);
    assert_int_equal(stats.cold_rows, stats.rows);
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    audit_snapshot(bank, txn);
    ok(txval_commit(txn));
    drop_alone(db, bank->accounts.bulk.table);
    ok(txval_maintain(db));
    assert_int_equal(stats_of(db).rows + stats_of(db).cold_rows + stats_of(db).index_entries, 0);
    assert_int_equal(stats_of(db).cold_bytes, 0);
    ok(txval_close(db));
}

TEST(every_snapshot_is_whole_while_rows_freeze_and_columns_change) {
    uint64_t overflows = 0;
    for (uint32_t run = 0; run < 3 * (KEYS_EXTREME + 1); run++) {
        Bank bank = {.accounts = {open_with_threads(run % 2), {.keys = (BulkKeys)(run / 3)}},
                     .rounds = runs_or(IS_SANITIZED ? 25 : 100)};
        insides_use_kernels(bank.accounts.db, run);
        accounts_create(&bank.accounts);
        ok(txval_compact(bank.accounts.db));
        assert_int_equal(stats_of(bank.accounts.db).cold_rows, ACCOUNT_COUNT);
        race(play, &bank);
        assert_true(bank.changes > 0);
        close_bank(&bank);
        overflows += bank.overflows;
    }
    assert_true(overflows > 0);
}
