/* Real threads on indexes, in every mode, on a store that yields at its racy points. */
#include "../support/racing.h"
#include "../support/store_helpers.h"
#include "../support/store_insides.h"
#include "../support/store_model.h"

enum { NUMBER = 1, NAME = 2, WIDTH = 3, ANY_MODE = MODEL_MODES };

/* A row has its value twice: as a number, and as a text of the model's. */
typedef struct {
    txval_db *db;
    txval_table table;
    uint32_t column; /* that is indexed */
    int mode;
    uint64_t rounds;
    _Atomic int64_t next_value;
    _Atomic int64_t wins;
} Contest;

static int64_t text_of_value(int64_t value) {
    return model_text((Stem)(value % STEM_LONGEST), (int)(value / STEM_LONGEST % MODEL_TAILS));
}

static txval_status put_value(txval_txn txn, const Contest *contest, int64_t key, int64_t value) {
    const int64_t values[WIDTH] = {key, value, model_text_to_store(txn, text_of_value(value))};
    return txval_put(txn, contest->table, &(txval_row){values, WIDTH, NULL, 0});
}

static txval_status create_index(txval_txn txn, const Contest *contest) {
    return txval_create_index(txn, contest->table, "i", &contest->column, 1, TXVAL_UNIQUE, NULL);
}

static void open_contest(Contest *contest, uint32_t maintenance_threads, uint64_t rounds) {
    contest->db = open_with_threads(maintenance_threads);
    contest->rounds = runs_or(IS_SANITIZED ? rounds / 6 : rounds);
    const txval_txn txn = begin(contest->db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, "t", (const char *[]){"id", "number", "name:text"}, WIDTH,
                          &contest->table));
    ok(create_index(txn, contest));
    ok(txval_commit(txn));
}

static int pick_mode(const Contest *contest) {
    const int mode = contest->mode == ANY_MODE ? below(MODEL_MODES) : contest->mode;
    return mode == TXVAL_READ_ONLY ? TXVAL_READ_COMMITTED : mode;
}

/* In a transaction of its own, which is not repeated. OK, EXISTS or CONFLICT. */
static txval_status try_value(const Contest *contest, int64_t key, int64_t value) {
    if (contest->rounds) compact_now_and_then(contest->db, 60);
    const int mode = pick_mode(contest);
    txval_txn txn;
    txval_status status =
        mode == MODEL_LOCKED
            ? txval_begin_locked(contest->db, &(txval_key){contest->table, key}, 1, &txn)
            : txval_begin(contest->db, (txval_mode)mode, &txn);
    if (status == TXVAL_OK) status = put_value(txn, contest, key, value);
    if (status == TXVAL_OK) status = txval_commit(txn);
    if (status == TXVAL_EXISTS) ok(txval_rollback(txn));
    if (status != TXVAL_EXISTS && status != TXVAL_CONFLICT) ok(status);
    return status;
}

/* That the index gives its rows in strictly rising order, each with its own text. */
static Total read_by_index(txval_txn txn, const Contest *contest, txval_index index) {
    txval_cursor cursor;
    ok(txval_open_cursor(txn, contest->table, index, NULL, 0, TXVAL_ASCENDING, &cursor));
    Total total = {0};
    txval_row row;
    for (int64_t last = -1; txval_next(cursor, &row) == TXVAL_OK; last = row.values[NUMBER]) {
        const int64_t text = text_of_value(row.values[NUMBER]);
        const char *bytes = NULL;
        size_t size = 0;
        ok(txval_text_of(txn, row.values[NAME], &bytes, &size));
        require(model_text_from_store((Bytes){(const uint8_t *)bytes, size}) == text);
        require(last < 0 ||
                (contest->column == NUMBER ? last < row.values[NUMBER]
                                           : model_texts_compare(text_of_value(last), text) < 0));
        add_row(&total, &row);
    }
    ok(txval_close_cursor(cursor));
    return total;
}

/* If the snapshot has the index, that has its rows and no others. Returns how many, or -1. */
static int64_t audit(txval_txn txn, const Contest *contest) {
    txval_index index;
    if (txval_find_index(txn, contest->table, "i", &index) != TXVAL_OK) return -1;
    const Total by_index = read_by_index(txn, contest, index);
    const Total by_key = total_where(txn, contest->table, NULL, 0);
    require(by_index.count == by_key.count && by_index.sum == by_key.sum);
    return by_key.count;
}

static int64_t audit_alone(const Contest *contest) {
    const txval_txn txn = begin(contest->db, below(2) ? TXVAL_READ_ONLY : TXVAL_SNAPSHOT);
    const int64_t rows = audit(txn, contest);
    ok(txval_commit(txn));
    return rows;
}

/* Returns how many rows it had. */
static int64_t close_contest(const Contest *contest) {
    const int64_t rows = audit_alone(contest);
    ok(txval_maintain(contest->db));
    const txval_stats stats = stats_of(contest->db);
    assert_int_equal(stats.versions + stats.actions_waiting + stats.open_transactions, 0);
    assert_int_equal(stats.index_entries, rows);
    assert_int_equal(insides_index_entries(contest->db), rows);
    ok(txval_close(contest->db));
    return rows;
}

/* ---- one value ---- */

/* All go for the least value that none of them knows to be taken, each with a key of its own. */
static void claim_values(void *context, size_t thread) {
    Contest *const contest = context;
    for (uint64_t round = 0; round < contest->rounds; round++) {
        relayout_now_and_then(contest->db, contest->table, 100);
        int64_t value = atomic_load_explicit(&contest->next_value, memory_order_relaxed);
        const txval_status status = try_value(contest, value * MAX_RACERS + (int64_t)thread, value);
        atomic_fetch_add_explicit(&contest->wins, status == TXVAL_OK, memory_order_relaxed);
        if (status != TXVAL_CONFLICT)
            atomic_compare_exchange_strong_explicit(&contest->next_value, &value, value + 1,
                                                    memory_order_relaxed, memory_order_relaxed);
    }
}

TEST(threads_that_race_for_a_value_leave_exactly_one_row_in_every_mode) {
    for (int mode = 0; mode <= ANY_MODE; mode++)
        for (uint32_t column = NUMBER; column <= NAME && mode != TXVAL_READ_ONLY; column++) {
            Contest contest = {.column = column, .mode = mode};
            open_contest(&contest, column - NUMBER, 400);
            race(claim_values, &contest);
            assert_true(contest.next_value > 0);
            assert_int_equal(contest.wins, contest.next_value);
            assert_int_equal(close_contest(&contest), contest.next_value);
        }
}

/* ---- while the index comes and goes ---- */

enum {
    KEYS = 24,
    VALUES = 200,
    LONG_BUILD_ROWS = 1100, /* more than a build catches up with in the critical section */
};

/* On keys and values that nobody else uses. */
static void change_many_rows(const Contest *contest, bool deletes) {
    const txval_txn txn = begin(contest->db, TXVAL_READ_COMMITTED);
    for (int64_t key = VALUES; key < VALUES + LONG_BUILD_ROWS; key++)
        ok(deletes ? txval_delete(txn, contest->table, key) : put_value(txn, contest, key, key));
    ok(txval_commit(txn));
}

static txval_status delete_duplicate(txval_txn txn, const Contest *contest) {
    const int64_t key = strtoll(strpbrk(txval_message(), "0123456789"), NULL, 10);
    const txval_status status = txval_delete(txn, contest->table, key);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

/* It deletes the rows that are in its way, and may well lose to another's commit. */
static void try_to_build(const Contest *contest, txval_mode mode, bool is_long) {
    const txval_txn txn = begin(contest->db, mode);
    txval_status status = create_index(txn, contest);
    for (int tries = 0; status == TXVAL_EXISTS && tries < KEYS; tries++) {
        status = delete_duplicate(txn, contest);
        if (status == TXVAL_OK) status = create_index(txn, contest);
    }
    const bool has_many_rows = status == TXVAL_OK && is_long;
    if (has_many_rows) change_many_rows(contest, false);
    if (status == TXVAL_OK) status = txval_commit(txn);
    if (status == TXVAL_EXISTS) ok(txval_rollback(txn));
    if (status != TXVAL_EXISTS && status != TXVAL_CONFLICT) ok(status);
    if (has_many_rows) {
        audit_alone(contest);
        change_many_rows(contest, true);
    }
}

/* Returns whether there was one. */
static bool drop_index(const Contest *contest) {
    const txval_txn txn = begin(contest->db, TXVAL_SERIALIZABLE);
    txval_index index;
    const bool is_there = txval_find_index(txn, contest->table, "i", &index) == TXVAL_OK;
    if (is_there) ok(txval_drop_index(txn, index));
    ok(txval_commit(txn));
    return is_there;
}

/* The first thread builds and drops, and all of them go for values that others have just had. */
static void build_or_claim(void *context, size_t thread) {
    static const txval_mode MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_READ_COMMITTED,
                                       TXVAL_OCC};
    Contest *const contest = context;
    for (uint64_t round = 0; round < contest->rounds; round++) {
        if (thread == 0 && below(4) == 0 && !drop_index(contest))
            try_to_build(contest, MODES[below(COUNT_OF(MODES))], below(16) == 0);
        if (thread == 0) relayout_now_and_then(contest->db, contest->table, 20);
        if (below(8) == 0) audit_alone(contest);
        const int64_t turn =
            atomic_fetch_add_explicit(&contest->next_value, 1, memory_order_relaxed);
        try_value(contest, below(KEYS), (turn - turn % (1 + (below(4) == 0))) % VALUES);
    }
}

TEST(no_duplicate_gets_into_a_unique_index_that_is_built_meanwhile) {
    for (uint32_t column = NUMBER; column <= NAME; column++) {
        Contest contest = {.column = column, .mode = ANY_MODE};
        open_contest(&contest, column - NUMBER, 1500);
        race(build_or_claim, &contest);
        if (audit_alone(&contest) < 0) try_to_build(&contest, TXVAL_SERIALIZABLE, false);
        assert_in_range(close_contest(&contest), 1, KEYS);
    }
}

/* ---- a queue in the order of an index ---- */

enum { QUEUED_ROWS = 100 };

/* Each moves the first row to the end, or back among the stale entries that old readers keep. */
static void rotate(void *context, size_t thread) {
    Contest *const contest = context;
    txval_txn old = begin(contest->db, thread % 2 ? TXVAL_READ_ONLY : TXVAL_SNAPSHOT);
    txval_index index;
    ok(txval_find_index(old, contest->table, "i", &index));
    for (uint64_t round = 0; round < contest->rounds; round++) {
        const txval_txn txn = begin(contest->db, below(2) ? TXVAL_READ_ONLY : TXVAL_READ_COMMITTED);
        txval_row first;
        ok(txval_get_by(txn, index, NULL, 0, &first));
        const int64_t key = first.values[0];
        if (below(40) == 0) require(read_by_index(txn, contest, index).count == QUEUED_ROWS);
        ok(txval_commit(txn));
        const int64_t last =
            atomic_fetch_add_explicit(&contest->next_value, 1, memory_order_relaxed);
        try_value(contest, key, below(10) ? last : below((int)last));
        relayout_now_and_then(contest->db, contest->table, 200);
        if (below(300)) continue;
        require(audit(old, contest) == QUEUED_ROWS);
        ok(txval_commit(old));
        old = begin(contest->db, below(4) ? TXVAL_READ_ONLY : TXVAL_SNAPSHOT);
    }
    ok(txval_commit(old));
}

TEST(an_index_loses_no_row_as_its_leaves_go_stale_and_wake) {
    for (uint32_t threads = 0; threads <= 1; threads++) {
        Contest contest = {.column = NUMBER, .mode = ANY_MODE, .next_value = QUEUED_ROWS};
        open_contest(&contest, threads, 1500);
        for (int64_t key = 0; key < QUEUED_ROWS; key++) ok(try_value(&contest, key, key));
        race(rotate, &contest);
        assert_int_equal(close_contest(&contest), QUEUED_ROWS);
    }
}

/* ---- what an old snapshot pays ---- */

static uint64_t racy_points;

static void count_racy_point(void) {
    racy_points++;
}

/* Each link of a chain is a racy point. */
TEST(an_old_scan_does_not_walk_a_chain_for_each_of_its_entries) {
    enum { VERSIONS = 1500, LEAST_ENTRIES_PER_WALK = 10 };
    Contest contest = {.column = NUMBER, .mode = TXVAL_SERIALIZABLE};
    open_contest(&contest, 0, 0);
    ok(try_value(&contest, 0, VERSIONS / 2));
    const txval_txn old = begin(contest.db, TXVAL_SNAPSHOT);
    for (int64_t value = 0; value < VERSIONS; value++) ok(try_value(&contest, 0, value));
    interruption = count_racy_point;
    assert_int_equal(audit(old, &contest), 1);
    interruption = NULL;
    assert_in_range(racy_points, VERSIONS, VERSIONS * VERSIONS / LEAST_ENTRIES_PER_WALK);
    ok(txval_commit(old));
    assert_int_equal(close_contest(&contest), 1);
}
