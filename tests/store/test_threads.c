/* Real threads, more than there are cores, on a store that yields at its racy points. */
#define TXVAL_RACY_POINTS

#include <sched.h>
#include <unistd.h>

#include "../support/store_helpers.h"
#include "store/transactions/lifecycle.h"
#include "workload/random.h"

enum { MAX_THREADS_HERE = 16, LOCKED = TXVAL_OCC + 1 };

static _Thread_local Random luck;

static _Thread_local void (*interruption)(void);

void racy_point(void) {
    if (interruption) interruption();
    if (random_index(&luck, 40) == 0) sched_yield();
}

typedef struct {
    txval_db *db;
    txval_table table;
    bool is_snapshot; /* every writer uses that mode, and so should be found out */
    uint64_t rounds;
    _Atomic uint64_t violations;
} Shared;

typedef struct {
    Shared *shared;
    pthread_t thread;
    size_t number;
    void (*round)(void *worker);
    Buffer history;
} Worker;

static int64_t below(int64_t count) {
    return (int64_t)random_index(&luck, (uint64_t)count);
}

static void *work(void *argument) {
    static _Atomic uint64_t seeds;
    Worker *const worker = argument;
    luck.state = hash_u64(++seeds);
    for (uint64_t round = 0; round < worker->shared->rounds; round++) worker->round(worker);
    return NULL;
}

/* Returns all the threads' histories, end to end. */
static Buffer run_threads(Shared *shared, void (*round)(void *)) {
    const size_t count = min_u64(2 * (size_t)sysconf(_SC_NPROCESSORS_ONLN) + 2, MAX_THREADS_HERE);
    Worker workers[MAX_THREADS_HERE];
    for (size_t i = 0; i < count; i++) {
        workers[i] = (Worker){.shared = shared, .number = i, .round = round};
        require(pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0);
    }
    Buffer all = {0};
    for (size_t i = 0; i < count; i++) {
        pthread_join(workers[i].thread, NULL);
        buffer_append(&all, workers[i].history.data, workers[i].history.size);
        buffer_free(&workers[i].history);
    }
    return all;
}

static uint64_t rounds(uint64_t usual) {
    return runs_or(IS_SANITIZED ? usual / 4 : usual);
}

static void close_clean(txval_db *db) {
    ok(txval_maintain(db));
    const txval_stats stats = stats_of(db);
    assert_int_equal(stats.versions + stats.actions_waiting + stats.open_transactions, 0);
    ok(txval_close(db));
}

/* ---- a begin that loses its core ---- */

static Shared interrupted;

static void update_and_clean_up(void) {
    interruption = NULL;
    put_alone(interrupted.db, interrupted.table, 0, (int64_t)++interrupted.rounds);
    ok(txval_maintain(interrupted.db));
    /* This overwrites that version, if it was freed. */
    put_alone(interrupted.db, interrupted.table, 1, -1);
    ok(txval_maintain(interrupted.db));
    interruption = update_and_clean_up;
}

TEST(a_snapshot_is_kept_from_the_moment_that_it_is_read) {
    interrupted.db = open_with_threads(0);
    interrupted.table = make_table(interrupted.db, "t", 2, 0);
    for (txval_mode mode = TXVAL_SNAPSHOT; mode <= TXVAL_READ_ONLY; mode += 2) {
        interruption = update_and_clean_up;
        const txval_txn txn = begin(interrupted.db, mode);
        interruption = NULL;
        assert_int_equal(value_of(txn, interrupted.table, 0), interrupted.rounds - 1);
        ok(txval_commit(txn));
    }
    close_clean(interrupted.db);
}

/* ---- histories, replayed in the order of their commits ---- */

enum { KEYS = 300, HOT_KEYS = 10, OPERATIONS = 4, ABSENT = -1 };

typedef enum { GET, PUT, DELETE, SELECT, FILL } Kind;

typedef struct {
    Kind kind;
    int64_t key;   /* for a select, the first; for a fill, all from here are put or deleted */
    int64_t value; /* that was put or found; a select's divisor */
    Total total;
} Operation;

typedef struct {
    uint64_t position; /* twice its commit's stamp; or twice its snapshot, and one */
    size_t count;
    Operation operations[OPERATIONS];
} Recorded;

static txval_status perform(txval_txn txn, txval_table table, Operation *op) {
    txval_row row;
    txval_status status = TXVAL_OK;
    switch (op->kind) {
    case GET:
        status = txval_get(txn, table, op->key, &row);
        op->value = status == TXVAL_OK ? row.values[1] : ABSENT;
        if (status == TXVAL_OK && row.payload_size && *(const int64_t *)row.payload != op->value)
            abort();
        return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
    case PUT:
        return txval_put(txn, table,
                         &(txval_row){(int64_t[]){op->key, op->value}, 2, &op->value,
                                      op->value % 3 ? 0 : sizeof op->value});
    case DELETE:
        status = txval_delete(txn, table, op->key);
        op->value = status == TXVAL_OK ? 0 : ABSENT;
        return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
    case SELECT:
        return txval_select(
            txn, table,
            (txval_predicate[]){{0, TXVAL_GE, op->key}, {1, TXVAL_DIVISIBLE, op->value}}, 2,
            (txval_order)below(2), add_row, &op->total);
    default:
        for (int64_t key = op->key; key < KEYS && (!status || status == TXVAL_NOT_FOUND); key++)
            status =
                op->value % 2 ? put(txn, table, key, op->value) : txval_delete(txn, table, key);
        return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
    }
}

/* Returns whether it wrote, or -1 if its result is not the model's. */
static int replay(int64_t *rows, const Operation *op) {
    const int64_t old = rows[op->key];
    Total total = {0};
    int has_written = 0;
    switch (op->kind) {
    case GET: return old == op->value ? 0 : -1;
    case PUT: rows[op->key] = op->value; return 1;
    case DELETE:
        rows[op->key] = ABSENT;
        return (old == ABSENT) == (op->value == ABSENT) ? old != ABSENT : -1;
    case SELECT:
        for (int64_t key = op->key; key < KEYS; key++)
            if (rows[key] != ABSENT && rows[key] % op->value == 0)
                total.count++, total.sum += rows[key];
        return total.count == op->total.count && total.sum == op->total.sum ? 0 : -1;
    default:
        for (int64_t key = op->key; key < KEYS; key++) {
            has_written |= op->value % 2 || rows[key] != ABSENT;
            rows[key] = op->value % 2 ? op->value : ABSENT;
        }
        return has_written;
    }
}

static Operation choose_operation(int mode) {
    Kind kind = (Kind)below(below(30) ? FILL : FILL + 1);
    if ((mode == TXVAL_READ_ONLY && kind != SELECT) || (mode == LOCKED && kind >= SELECT))
        kind = GET;
    const int64_t key = kind == FILL ? HOT_KEYS : below(below(4) ? HOT_KEYS : KEYS);
    return (Operation){
        kind, key, kind == SELECT ? 1 + below(below(2) ? 5 : 5000) : below(1000000), {0}};
}

/* The public interface does not give a commit's place in the order, so this borrows the Txn as
 * txval_transact does. Any order that replays is a proof, wherever it came from. */
static void record_transaction(void *argument) {
    static const int MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SERIALIZABLE, TXVAL_OCC, TXVAL_READ_ONLY,
                                LOCKED};
    Worker *const worker = argument;
    const Shared *const shared = worker->shared;
    const int mode = shared->is_snapshot ? TXVAL_SNAPSHOT : MODES[below(COUNT_OF(MODES))];
    Recorded recorded = {.count = 1 + (size_t)below(OPERATIONS)};
    txval_key keys[OPERATIONS] = {{0}};
    for (size_t i = 0; i < recorded.count; i++) {
        recorded.operations[i] = choose_operation(mode);
        keys[i] = (txval_key){shared->table, recorded.operations[i].key};
    }
    txval_txn handle;
    txval_status status = mode == LOCKED
                              ? txval_begin_locked(shared->db, keys, recorded.count, &handle)
                              : txval_begin(shared->db, (txval_mode)mode, &handle);
    if (status == TXVAL_CONFLICT) return;
    Txn *const txn = ((Ticket *)handle.opaque)->txn;
    const Callback callback = callback_begin(txn, STACK_MARK);
    for (size_t i = 0; i < recorded.count && status == TXVAL_OK; i++) {
        if (below(200) == 0) usleep(2000);
        if (below(100) == 0) ok(txval_maintain(shared->db));
        status = perform(handle, shared->table, &recorded.operations[i]);
    }
    const Stamp snapshot = txn->snapshot;
    if (status == TXVAL_OK) status = txval_commit(handle);
    if (status != TXVAL_CONFLICT || mode == LOCKED || mode == TXVAL_READ_ONLY) ok(status);
    recorded.position = txn->has_written ? 2 * txn->snapshot : 2 * snapshot + 1;
    if (status == TXVAL_OK) buffer_append(&worker->history, &recorded, sizeof recorded);
    txn_release(callback_end(&callback, shared->db));
}

static int compare_positions(const void *a, const void *b) {
    const uint64_t first = ((const Recorded *)a)->position;
    const uint64_t second = ((const Recorded *)b)->position;
    return (first > second) - (first < second);
}

/* Returns how many results no serial run would give. */
static uint64_t check_histories(bool is_snapshot, uint32_t maintenance_threads) {
    Shared shared = {open_with_threads(maintenance_threads), 0, is_snapshot, rounds(3000), 0};
    shared.table = make_table(shared.db, "t", 0, 0);
    Buffer all = run_threads(&shared, record_transaction);
    Recorded *const history = (void *)all.data;
    const size_t count = all.size / sizeof *history;
    require(count > shared.rounds / 2);
    qsort(history, count, sizeof *history, compare_positions);
    int64_t rows[KEYS];
    for (size_t key = 0; key < KEYS; key++) rows[key] = ABSENT;
    for (const Recorded *txn = history; txn < history + count; txn++)
        for (size_t i = 0; i < txn->count; i++) {
            const int result = replay(rows, &txn->operations[i]);
            shared.violations += result < 0 || (result && txn->position % 2);
        }
    const txval_txn txn = begin(shared.db, TXVAL_READ_ONLY);
    for (Operation get = {GET, 0, 0, {0}}; get.key < KEYS; get.key++) {
        ok(perform(txn, shared.table, &get));
        shared.violations += replay(rows, &get) < 0;
    }
    ok(txval_commit(txn));
    buffer_free(&all);
    close_clean(shared.db);
    return shared.violations;
}

TEST(histories_replay_in_the_order_of_their_commits) {
    assert_int_equal(check_histories(false, 0), 0);
    assert_int_equal(check_histories(false, 2), 0);
}

TEST(histories_in_snapshot_mode_do_not) {
    assert_true(check_histories(true, 0) > 0);
}

/* ---- a conserved total ---- */

enum { ACCOUNTS = 150, OPENING = 100 };

typedef struct {
    txval_table table;
    int64_t from;
    int64_t to;
} Transfer;

/* An account that is empty has no row, so records come and go too. */
static txval_status move_all(void *context, txval_txn txn) {
    const Transfer *const transfer = context;
    txval_row from;
    txval_row to;
    if (txval_get(txn, transfer->table, transfer->from, &from) != TXVAL_OK) return TXVAL_OK;
    const int64_t old = txval_get(txn, transfer->table, transfer->to, &to) ? 0 : to.values[1];
    const int64_t amount = below(3) ? (from.values[1] + 1) / 2 : from.values[1];
    const txval_status status =
        amount == from.values[1]
            ? txval_delete(txn, transfer->table, transfer->from)
            : put(txn, transfer->table, transfer->from, from.values[1] - amount);
    /* The row keeps its payload, which its versions then share. */
    const txval_row richer = {(int64_t[]){transfer->to, old + amount}, 2,
                              to.payload ? to.payload : "text", sizeof "text"};
    if (!status && strcmp(richer.payload, "text") != 0) abort();
    return status ? status : txval_put(txn, transfer->table, &richer);
}

static void transfer_or_audit(void *argument) {
    static const txval_mode WRITERS[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_OCC};
    Shared *const shared = ((Worker *)argument)->shared;
    const int64_t from = below(below(2) ? 4 : ACCOUNTS);
    Transfer transfer = {shared->table, from,
                         (from + 1 + below(below(2) ? 3 : ACCOUNTS - 1)) % ACCOUNTS};
    txval_txn txn;
    const int64_t choice = below(20);
    if (choice == 0) {
        txn = begin(shared->db, below(2) ? TXVAL_READ_ONLY : TXVAL_READ_COMMITTED);
        for (int audits = 0; audits < 3; audits++) {
            shared->violations +=
                total_where(txn, shared->table, NULL, 0).sum != (int64_t)ACCOUNTS * OPENING;
            ok(txval_maintain(shared->db));
        }
        ok(txval_commit(txn));
    } else if (choice < 15) {
        ok(txval_transact(shared->db, WRITERS[below(COUNT_OF(WRITERS))], move_all, &transfer));
    } else if (!txval_begin_locked(
                   shared->db, (txval_key[]){{shared->table, from}, {shared->table, transfer.to}},
                   2, &txn)) {
        ok(move_all(&transfer, txn));
        ok(txval_commit(txn));
    }
}

TEST(every_snapshot_has_the_whole_total) {
    for (uint32_t threads = 0; threads <= 1; threads++) {
        Shared shared = {open_with_threads(threads), 0, false, rounds(3000), 0};
        shared.table = make_table(shared.db, "accounts", ACCOUNTS, OPENING);
        run_threads(&shared, transfer_or_audit);
        assert_int_equal(shared.violations, 0);
        close_clean(shared.db);
    }
}

/* ---- a limit that a phantom would break ---- */

enum { GROUPS = 3, LIMIT = 4 };

static bool take_key(void *key, const txval_row *row) {
    *(int64_t *)key = row->values[0];
    return false;
}

static txval_status count_then_insert(void *context, txval_txn txn) {
    static _Atomic int64_t next_key;
    Shared *const shared = context;
    const txval_predicate in_group = {1, TXVAL_EQ, below(GROUPS)};
    const int64_t count = total_where(txn, shared->table, &in_group, 1).count;
    shared->violations += count > LIMIT;
    sched_yield();
    if (count < LIMIT) return put(txn, shared->table, next_key++, in_group.value);
    int64_t key = 0;
    ok(txval_select(txn, shared->table, &in_group, 1, TXVAL_ASCENDING, take_key, &key));
    return txval_delete(txn, shared->table, key);
}

static void join_group(void *argument) {
    Shared *const shared = ((Worker *)argument)->shared;
    const txval_mode mode = shared->is_snapshot ? TXVAL_SNAPSHOT
                            : below(2)          ? TXVAL_OCC
                                                : TXVAL_SERIALIZABLE;
    ok(txval_transact(shared->db, mode, count_then_insert, shared));
}

static uint64_t check_limits(bool is_snapshot) {
    Shared shared = {open_with_threads(0), 0, is_snapshot, rounds(1000), 0};
    shared.table = make_table(shared.db, "members", 0, 0);
    run_threads(&shared, join_group);
    close_clean(shared.db);
    return shared.violations;
}

TEST(no_phantom_breaks_a_limit_but_in_snapshot_mode) {
    assert_int_equal(check_limits(false), 0);
    assert_true(check_limits(true) > 0);
}

/* ---- tables that come and go ---- */

static txval_status use_or_replace_table(void *context, txval_txn txn) {
    (void)context;
    const char *const name = below(2) ? "one" : "two";
    txval_table table;
    if (txval_find_table(txn, name, &table) != TXVAL_OK) return create_in(txn, name, &table);
    if (below(10) == 0) return txval_drop_table(txn, table);
    txval_status status = TXVAL_OK;
    for (int64_t left = below(80); left > 0 && (!status || status == TXVAL_NOT_FOUND); left--)
        status = below(2) ? put(txn, table, below(200), 0) : txval_delete(txn, table, below(200));
    return below(4) ? status : TXVAL_NOT_FOUND;
}

static void race_drops(void *argument) {
    txval_db *const db = ((Worker *)argument)->shared->db;
    if (below(10)) {
        const txval_mode mode = (txval_mode)(below(2) ? below(TXVAL_READ_ONLY) : TXVAL_OCC);
        const txval_status status = txval_transact(db, mode, use_or_replace_table, NULL);
        const bool is_expected =
            status == TXVAL_NOT_FOUND ||
            (mode == TXVAL_READ_COMMITTED && (status == TXVAL_INVALID || status == TXVAL_EXISTS));
        if (!is_expected) ok(status);
        return;
    }
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    txval_table table;
    if (txval_find_table(txn, "one", &table) == TXVAL_OK) {
        const int64_t count = total_where(txn, table, NULL, 0).count;
        usleep(500);
        ok(txval_maintain(db));
        ((Worker *)argument)->shared->violations += total_where(txn, table, NULL, 0).count != count;
    }
    ok(txval_commit(txn));
}

TEST(drops_race_deletes_and_readers) {
    for (uint32_t threads = 0; threads <= 3; threads += 3) {
        Shared shared = {open_with_threads(threads), 0, false, rounds(600), 0};
        run_threads(&shared, race_drops);
        assert_int_equal(shared.violations, 0);
        close_clean(shared.db);
    }
}

/* ---- the index ---- */

/* Each thread grows and shrinks a run of keys of its own, which lie among those of the others. */
static void grow_and_shrink(void *argument) {
    const Worker *const worker = argument;
    txval_db *const db = worker->shared->db;
    const txval_table table = worker->shared->table;
    const int64_t own = (int64_t)worker->number;
    const int64_t count = 1 + below(2500);
    const int64_t step = below(2) ? MAX_THREADS_HERE : -MAX_THREADS_HERE;
    for (int64_t i = 0; i < count; i++) put_alone(db, table, own + i * step, own);
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    worker->shared->violations +=
        total_where(txn, table, &(txval_predicate){1, TXVAL_EQ, own}, 1).count != count;
    ok(txval_commit(txn));
    for (int64_t i = 0; i < count; i++) delete_alone(db, table, own + i * step);
}

enum { COUNTED_ROWS = 600 };

/* The first thread deletes every row, and the others look until they see none. */
static void delete_or_look(void *argument) {
    const Worker *const worker = argument;
    txval_db *const db = worker->shared->db;
    const txval_table table = worker->shared->table;
    for (int64_t i = 0; worker->number == 0 && i < COUNTED_ROWS; i++)
        delete_alone(db, table, i * 7 % COUNTED_ROWS);
    for (int64_t found = COUNTED_ROWS; found;) {
        const txval_txn txn = begin(db, below(2) ? TXVAL_READ_ONLY : TXVAL_SNAPSHOT);
        found = 0;
        for (int64_t key = 0; key < COUNTED_ROWS; key++)
            found += txval_get(txn, table, key, &(txval_row){0}) == TXVAL_OK;
        worker->shared->violations += total_where(txn, table, NULL, 0).sum != found;
        ok(txval_commit(txn));
    }
}

TEST(readers_of_extents_race_removals) {
    for (uint64_t round = 0; round < rounds(2000); round += 100) {
        Shared shared = {open_with_threads(1), 0, false, 1, 0};
        shared.table = make_table(shared.db, "t", COUNTED_ROWS, 1);
        run_threads(&shared, delete_or_look);
        assert_int_equal(shared.violations, 0);
        close_clean(shared.db);
    }
}

TEST(the_index_loses_no_key_as_it_splits_and_merges) {
    Shared shared = {open_with_threads(1), 0, false, (rounds(400) + 99) / 100, 0};
    shared.table = make_table(shared.db, "t", 0, 0);
    run_threads(&shared, grow_and_shrink);
    assert_int_equal(shared.violations + stats_of(shared.db).rows, 0);
    close_clean(shared.db);
}

/* ---- maintenance ---- */

static void defer_until_none_left(void *context, txval_txn txn) {
    _Atomic int *const left = context;
    if (--*left > 0) require(txval_defer(txn, defer_until_none_left, context) == TXVAL_OK);
}

static void yield_now(void) {
    sched_yield();
}

/* A dedicated thread may finish an action, which makes the next one due, just as the caller has
 * looked at the horizon. */
TEST(maintain_leaves_nothing_due_beside_dedicated_threads) {
    txval_db *const db = open_with_threads(2);
    _Atomic int left = 0;
    for (uint64_t round = 0; round < rounds(4000); round++) {
        left = 20;
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(txval_defer(txn, defer_until_none_left, &left));
        ok(txval_commit(txn));
        interruption = yield_now;
        ok(txval_maintain(db));
        interruption = NULL;
        assert_int_equal(left, 0);
    }
    ok(txval_close(db));
}
