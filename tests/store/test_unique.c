/* Unique indexes, one case at a time: who wins a value, and what a put has read. */
#include "../support/store_helpers.h"

enum { LOCKED = TXVAL_OCC + 1, MODE_COUNT, PRIORITY_ATTEMPT = 6 };
enum { A = 1, B = 2 };

typedef struct {
    txval_db *db;
    txval_table table;
    txval_index indexes[2]; /* on A, and on B */
} Pairs;

static txval_status put_pair(txval_txn txn, const Pairs *pairs, int64_t key, int64_t a, int64_t b) {
    return txval_put(txn, pairs->table, &(txval_row){(int64_t[]){key, a, b}, 3, NULL, 0});
}

static void commit_pair(const Pairs *pairs, int64_t key, int64_t a, int64_t b) {
    const txval_txn txn = begin(pairs->db, TXVAL_SERIALIZABLE);
    ok(put_pair(txn, pairs, key, a, b));
    ok(txval_commit(txn));
}

/* With the row [0 0 0]. */
static Pairs open_pairs(void) {
    Pairs pairs = {.db = open_with_threads(0)};
    const txval_txn txn = begin(pairs.db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, "t", (const char *[]){"id", "a", "b"}, 3, &pairs.table));
    for (uint32_t column = A; column <= B; column++)
        ok(txval_create_index(txn, pairs.table, column == A ? "by_a" : "by_b", &column, 1,
                              TXVAL_UNIQUE, &pairs.indexes[column - A]));
    ok(put_pair(txn, &pairs, 0, 0, 0));
    ok(txval_commit(txn));
    return pairs;
}

static txval_txn begin_for_key(const Pairs *pairs, int mode, int64_t key) {
    txval_txn txn;
    if (mode != LOCKED) return begin(pairs->db, (txval_mode)mode);
    ok(txval_begin_locked(pairs->db, &(txval_key){pairs->table, key}, 1, &txn));
    return txn;
}

TEST(the_first_to_commit_a_value_wins_it_whatever_the_two_modes_are) {
    for (int modes = 0; modes < MODE_COUNT * MODE_COUNT; modes++) {
        const int winner_mode = modes / MODE_COUNT;
        const int loser_mode = modes % MODE_COUNT;
        if (winner_mode == TXVAL_READ_ONLY || loser_mode == TXVAL_READ_ONLY) continue;
        const Pairs pairs = open_pairs();
        const txval_txn loser = begin_for_key(&pairs, loser_mode, 1);
        const txval_txn winner = begin_for_key(&pairs, winner_mode, 2);
        ok(put_pair(loser, &pairs, 1, 1, 7));
        ok(put_pair(winner, &pairs, 2, 2, 7));
        ok(txval_commit(winner));
        expect(txval_commit(loser), CONFLICT);
        ok(txval_maintain(pairs.db));
        const txval_stats stats = stats_of(pairs.db);
        const bool checks_reads = loser_mode == TXVAL_SERIALIZABLE || loser_mode == TXVAL_OCC;
        assert_int_equal(checks_reads ? stats.conflicts_select : stats.conflicts_unique, 1);
        assert_int_equal(stats.rows, 2);
        assert_int_equal(stats.index_entries, 4);
        ok(txval_close(pairs.db));
    }
}

TEST(a_put_that_is_refused_has_read_only_the_values_that_refused_it) {
    for (int variant = 0; variant < 4; variant++) {
        const bool frees_the_value = variant / 2;
        const Pairs pairs = open_pairs();
        const txval_txn txn = begin(pairs.db, variant % 2 ? TXVAL_OCC : TXVAL_SERIALIZABLE);
        expect(put_pair(txn, &pairs, 1, 7, 0), EXISTS);
        assert_contains(txval_message(), "by_b");
        ok(put_pair(txn, &pairs, 1, 1, 1));
        if (frees_the_value) {
            commit_pair(&pairs, 0, 0, 2);
            expect(txval_commit(txn), CONFLICT);
        } else {
            commit_pair(&pairs, 2, 7, 2);
            ok(txval_commit(txn));
        }
        ok(txval_close(pairs.db));
    }
}

TEST(a_delete_that_holds_nothing_commits_over_a_newer_row_with_an_indexed_text) {
    txval_db *const db = open_with_threads(0);
    txval_table table;
    const txval_txn maker = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(maker, "t", (const char *[]){"id", "name:text"}, 2, &table));
    ok(txval_create_index(maker, table, "i", (uint32_t[]){1}, 1, TXVAL_UNIQUE, NULL));
    ok(txval_commit(maker));
    const txval_txn txns[] = {begin(db, TXVAL_OCC), begin(db, TXVAL_OCC)};
    for (size_t i = 0; i < COUNT_OF(txns); i++)
        ok(put(txns[i], table, 0, txval_text(txns[i], i ? "ann" : "bob", 3)));
    ok(txval_delete(txns[1], table, 0));
    for (size_t i = 0; i < COUNT_OF(txns); i++) ok(txval_commit(txns[i]));
    ok(txval_maintain(db));
    assert_int_equal(stats_of(db).rows + stats_of(db).index_entries, 0);
    ok(txval_close(db));
}

/* A build sorts some 32 MiB of entries at a time. */
TEST(a_build_finds_duplicates_that_are_in_different_batches) {
    enum { ROWS = 600 };
    static char text[TXVAL_MAX_TEXT];
    txval_db *const db = open_with_threads(0);
    txval_table table;
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, "t", (const char *[]){"id", "name:text"}, 2, &table));
    memset(text, 'a', sizeof text);
    for (int key = 0; key <= ROWS; key++) {
        snprintf(text, sizeof text, "%03d", key * 7 % ROWS);
        ok(put(txn, table, key, txval_text(txn, text, sizeof text)));
    }
    ok(txval_commit(txn));
    txn = begin(db, TXVAL_SERIALIZABLE);
    expect(txval_create_index(txn, table, "i", (uint32_t[]){1}, 1, TXVAL_UNIQUE, NULL), EXISTS);
    assert_contains(txval_message(), "keys 0 and 600");
    ok(txval_commit(txn));
    assert_int_equal(stats_of(db).index_entries, 0);
    ok(txval_close(db));
}

typedef struct {
    const Pairs *pairs;
    int attempts;
} Dropping;

static txval_status drop_index_on_a(void *context, txval_txn txn) {
    Dropping *const dropping = context;
    dropping->attempts++;
    return txval_drop_index(txn, dropping->pairs->indexes[0]);
}

/* Its own set of indexes still has one that the newest row is not in. */
TEST(read_committed_misses_no_row_after_priority_has_dropped_an_index_under_it) {
    for (int use = 0; use < 3; use++) {
        const Pairs pairs = open_pairs();
        const txval_txn txn = begin(pairs.db, TXVAL_READ_COMMITTED);
        ok(txval_drop_index(txn, pairs.indexes[1]));
        Dropping dropping = {&pairs, 0};
        ok(txval_transact(pairs.db, TXVAL_SERIALIZABLE, drop_index_on_a, &dropping));
        assert_int_equal(dropping.attempts, PRIORITY_ATTEMPT);
        commit_pair(&pairs, 1, 7, 1);
        const txval_predicate is_7 = {A, TXVAL_EQ, 7};
        assert_int_equal(total_where(txn, pairs.table, &is_7, 1).count, 1);
        expect(use == 0   ? txval_get_by(txn, pairs.indexes[0], &is_7.value, 1, &(txval_row){0})
               : use == 1 ? put_pair(txn, &pairs, 2, 7, 2)
                          : txval_commit(txn),
               CONFLICT);
        ok(txval_close(pairs.db));
    }
}
