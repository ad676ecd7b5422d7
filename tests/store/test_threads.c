/* Real threads, more than there are cores, on a store that yields at its racy points. */
#include <sched.h>
#include <unistd.h>

#include "../support/racing.h"
#include "../support/store_helpers.h"

typedef struct {
    txval_db *db;
    txval_table table;
    uint64_t rounds;
    _Atomic uint64_t violations;
} Shared;

typedef void Round(Shared *shared, size_t thread);

typedef struct {
    Shared *shared;
    Round *round;
} Game;

static void play(void *context, size_t thread) {
    const Game *const game = context;
    for (uint64_t round = 0; round < game->shared->rounds; round++)
        game->round(game->shared, thread);
}

static void run_threads(Shared *shared, Round *round) {
    race(play, &(Game){shared, round});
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

static void transfer_or_audit(Shared *shared, size_t thread) {
    static const txval_mode WRITERS[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_OCC};
    (void)thread;
    const int64_t from = below(below(2) ? 4 : ACCOUNTS);
    Transfer transfer = {shared->table, from,
                         (from + 1 + below(below(2) ? 3 : ACCOUNTS - 1)) % ACCOUNTS};
    compact_now_and_then(shared->db, 100);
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
        Shared shared = {open_with_threads(threads), 0, rounds(3000), 0};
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

typedef struct {
    Shared *shared;
    int64_t group;
} Joining;

static txval_status count_then_insert(void *context, txval_txn txn) {
    static _Atomic int64_t next_key = LIMIT;
    const Joining *const joining = context;
    Shared *const shared = joining->shared;
    const txval_predicate in_group = {1, TXVAL_EQ, joining->group};
    const int64_t count = total_where(txn, shared->table, &in_group, 1).count;
    shared->violations += count > LIMIT;
    sched_yield();
    if (count < LIMIT) return put(txn, shared->table, next_key++, in_group.value);
    int64_t key = 0;
    ok(txval_select(txn, shared->table, &in_group, 1, TXVAL_ASCENDING, take_key, &key));
    return txval_delete(txn, shared->table, key);
}

static void join_group(Shared *shared, size_t thread) {
    (void)thread;
    compact_now_and_then(shared->db, 30);
    relayout_now_and_then(shared->db, shared->table, 100);
    ok(txval_transact(shared->db, below(2) ? TXVAL_OCC : TXVAL_SERIALIZABLE, count_then_insert,
                      &(Joining){shared, below(GROUPS)}));
}

TEST(no_phantom_breaks_a_limit) {
    Shared shared = {open_with_threads(0), 0, rounds(1000), 0};
    shared.table = make_table(shared.db, "members", 0, 0);
    run_threads(&shared, join_group);
    assert_int_equal(shared.violations, 0);
    close_clean(shared.db);
}

/* Two overlap, on one thread, with room left for one. */
TEST(in_snapshot_mode_a_phantom_does) {
    Shared shared = {open_with_threads(0), 0, 0, 0};
    shared.table = make_table(shared.db, "members", LIMIT - 1, 0);
    Joining joining = {&shared, 0};
    const txval_txn txns[] = {begin(shared.db, TXVAL_SNAPSHOT), begin(shared.db, TXVAL_SNAPSHOT)};
    for (size_t i = 0; i < COUNT_OF(txns); i++) ok(count_then_insert(&joining, txns[i]));
    for (size_t i = 0; i < COUNT_OF(txns); i++) ok(txval_commit(txns[i]));
    ok(txval_transact(shared.db, TXVAL_SNAPSHOT, count_then_insert, &joining));
    assert_int_equal(shared.violations, 1);
    close_clean(shared.db);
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

static void race_drops(Shared *shared, size_t thread) {
    (void)thread;
    txval_db *const db = shared->db;
    compact_now_and_then(db, 20);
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
        shared->violations += total_where(txn, table, NULL, 0).count != count;
    }
    ok(txval_commit(txn));
}

TEST(drops_race_deletes_and_readers) {
    for (uint32_t threads = 0; threads <= 3; threads += 3) {
        Shared shared = {open_with_threads(threads), 0, rounds(600), 0};
        run_threads(&shared, race_drops);
        assert_int_equal(shared.violations, 0);
        close_clean(shared.db);
    }
}

/* ---- the index ---- */

/* Each thread grows and shrinks a run of keys of its own, which lie among those of the others. */
static void grow_and_shrink(Shared *shared, size_t thread) {
    txval_db *const db = shared->db;
    const txval_table table = shared->table;
    const int64_t own = (int64_t)thread;
    const int64_t count = 1 + below(2500);
    const int64_t step = below(2) ? MAX_RACERS : -MAX_RACERS;
    for (int64_t i = 0; i < count; i++) put_alone(db, table, own + i * step, own);
    compact_now_and_then(db, 2);
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    shared->violations +=
        total_where(txn, table, &(txval_predicate){1, TXVAL_EQ, own}, 1).count != count;
    ok(txval_commit(txn));
    for (int64_t i = 0; i < count; i++) delete_alone(db, table, own + i * step);
}

enum { COUNTED_ROWS = 600, MOST_LOOKS = 200 };

/* The first thread deletes every row, and the others look until they see none, or tire. */
static void delete_or_look(Shared *shared, size_t thread) {
    txval_db *const db = shared->db;
    const txval_table table = shared->table;
    for (int64_t i = 0; thread == 0 && i < COUNTED_ROWS; i++)
        delete_alone(db, table, i * 7 % COUNTED_ROWS);
    for (int64_t found = COUNTED_ROWS, looks = 0; found && looks < MOST_LOOKS; looks++) {
        compact_now_and_then(db, 10);
        const txval_txn txn = begin(db, below(2) ? TXVAL_READ_ONLY : TXVAL_SNAPSHOT);
        found = 0;
        for (int64_t key = 0; key < COUNTED_ROWS; key++)
            found += txval_get(txn, table, key, &(txval_row){0}) == TXVAL_OK;
        shared->violations += total_where(txn, table, NULL, 0).sum != found;
        ok(txval_commit(txn));
    }
}

TEST(readers_of_extents_race_removals) {
    for (uint64_t round = 0; round < rounds(2000); round += 100) {
        Shared shared = {open_with_threads(1), 0, 1, 0};
        shared.table = make_table(shared.db, "t", COUNTED_ROWS, 1);
        run_threads(&shared, delete_or_look);
        assert_int_equal(shared.violations, 0);
        close_clean(shared.db);
    }
}

TEST(the_index_loses_no_key_as_it_splits_and_merges) {
    Shared shared = {open_with_threads(1), 0, (rounds(400) + 99) / 100, 0};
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
