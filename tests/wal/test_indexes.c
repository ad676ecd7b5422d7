/* Text and indexes come back as they were, by every way of opening; and which version says so. */
#include <pthread.h>
#include <stdatomic.h>

#include "../support/digest.h"
#include "../support/directories.h"
#include "workload/random.h"

static txval_db *open_read_only(const char *name, bool salvage) {
    txval_db *db;
    ok(txval_open_with(scratch_path(name), NULL,
                       &(txval_recovery){.salvage = salvage, .read_only = !salvage}, &db));
    assert_null(txval_damage(db));
    return db;
}

static void assert_holds_and_close(txval_db *db, uint64_t digest) {
    assert_int_equal(digest_of(db), digest);
    ok(txval_close(db));
}

/* From its log, its checkpoint and its backup. Returns it, opened again. */
static txval_db *assert_comes_back(txval_db *db, const char *name) {
    const uint64_t digest = digest_of(db);
    ok(txval_maintain(db));
    const txval_stats before = stats_of(db);
    assert_holds_and_close(open_read_only(name, false), digest);
    assert_prints(run("rm -rf copy"), "");
    ok(txval_backup(db, scratch_path("copy")));
    assert_holds_and_close(open_read_only("copy", true), digest);
    ok(txval_checkpoint(db));
    ok(txval_close(db));
    db = open_in(name, true);
    assert_int_equal(digest_of(db), digest);
    assert_int_equal(stats_of(db).index_entries, before.index_entries);
    assert_int_equal(stats_of(db).data_bytes, before.data_bytes);
    return db;
}

/* ---- limits ---- */

TEST(the_longest_names_and_texts_and_the_most_columns_and_indexes_come_back) {
    if (HAS_TSAN) skip(); /* it has one thread, and would take seconds */
    enum { WIDTH = TXVAL_MAX_COLUMNS, LONG_COLUMNS = 2 };
    static const size_t SIZES[] = {0, 1, 127, 128, 2047, 16384, TXVAL_MAX_TEXT};
    static char names[WIDTH][TXVAL_MAX_NAME + sizeof ":text"];
    static uint8_t bytes[TXVAL_MAX_TEXT];
    const char *columns[WIDTH];
    for (size_t i = 0; i < sizeof bytes; i++) bytes[i] = (uint8_t)(i % 251);
    for (int i = 0; i < WIDTH; i++) {
        snprintf(names[i], sizeof names[i], "c%0*d%s", TXVAL_MAX_NAME - 1, i, i % 2 ? ":text" : "");
        columns[i] = names[i];
    }
    txval_db *db = open_in("limits", true);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table table;
    txval_index indexes[TXVAL_MAX_INDEXES];
    ok(txval_create_table(txn, names[0], columns, WIDTH, &table));
    for (size_t row = 0; row < COUNT_OF(SIZES); row++) {
        int64_t values[WIDTH];
        for (size_t i = 0; i < WIDTH; i++)
            values[i] = i % 2 ? txval_text(txn, bytes, i / 2 < LONG_COLUMNS ? SIZES[row] : row)
                              : INT64_MIN + (int64_t)row;
        ok(txval_put(txn, table, &(txval_row){values, WIDTH, bytes, SIZES[(row + 2) % 7]}));
    }
    /* The second commit replaces every index by one of the same name. */
    for (uint32_t round = 0; round < 2; round++) {
        for (uint32_t i = 0; i < TXVAL_MAX_INDEXES; i++) {
            uint32_t indexed[TXVAL_MAX_INDEX_COLUMNS];
            for (uint32_t j = 0; j < TXVAL_MAX_INDEX_COLUMNS; j++) indexed[j] = 15 * i + j + round;
            if (round) ok(txval_drop_index(txn, indexes[i]));
            ok(txval_create_index(txn, table, names[(size_t)2 * i], indexed, COUNT_OF(indexed),
                                  i % 2, &indexes[i]));
        }
        ok(txval_commit(txn));
        db = assert_comes_back(db, "limits");
        txn = begin(db, TXVAL_OCC);
    }
    ok(txval_commit(txn));
    ok(txval_close(db));
}

/* ---- random changes, from several threads ---- */

enum { CHANGERS = 3, STEPS_EACH = 150, KEYS = 200, VALUES = 300 };

typedef struct {
    txval_db *db;
    Random random;
    pthread_t thread;
} Changer;

static _Atomic uint64_t committed_indexes, refused_duplicates;

static txval_status change_row(txval_txn txn, txval_table table, Random *random) {
    const int64_t key = (int64_t)random_index(random, KEYS);
    if (random_chance(random, 20 * PERCENT)) return txval_delete(txn, table, key);
    /* Some are too long to lie in the nodes of an index. */
    char text[80];
    const int value = (int)random_index(random, VALUES);
    const int size = snprintf(text, sizeof text, "%c%*d", value % 3, value % 70, value);
    const int64_t values[] = {key, txval_text(txn, text, (size_t)size),
                              (int64_t)random_index(random, VALUES) - VALUES / 2};
    const txval_status status =
        txval_put(txn, table, &(txval_row){values, 3, text, (size_t)key % 3});
    refused_duplicates += status == TXVAL_EXISTS;
    return status;
}

/* Drops one if it is there, and otherwise creates it. */
static txval_status change_index(txval_txn txn, txval_table table, Random *random, bool *has_made) {
    static const uint32_t COLUMNS[] = {1, 2, 0};
    const char name[] = {(char)('a' + random_index(random, 3)), '\0'};
    txval_index index;
    txval_status status = txval_find_index(txn, table, name, &index);
    if (status != TXVAL_NOT_FOUND) return status ? status : txval_drop_index(txn, index);
    const size_t first = random_index(random, 2);
    const size_t count = random_in(random, 1, 2);
    status = txval_create_index(txn, table, name, COLUMNS + first, count,
                                (uint32_t)random_index(random, 2), NULL);
    *has_made |= status == TXVAL_OK;
    return status;
}

static txval_status change_something(txval_txn txn, Random *random, bool *has_made_index) {
    const char *const name = random_index(random, 2) ? "first" : "second";
    txval_table table;
    const txval_status status = txval_find_table(txn, name, &table);
    if (status == TXVAL_NOT_FOUND)
        return txval_create_table(txn, name, (const char *[]){"id", "s:text", "n"}, 3, NULL);
    if (status != TXVAL_OK) return status;
    const uint64_t card = random_index(random, 200);
    return card == 0   ? txval_drop_table(txn, table)
           : card < 20 ? change_index(txn, table, random, has_made_index)
                       : change_row(txn, table, random);
}

static void *change_at_random(void *argument) {
    static const txval_mode MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_READ_COMMITTED,
                                       TXVAL_OCC};
    Changer *const changer = argument;
    Random *const random = &changer->random;
    for (int step = 0; step < STEPS_EACH; step++) {
        const txval_txn txn = begin(changer->db, MODES[random_index(random, COUNT_OF(MODES))]);
        bool has_made_index = false;
        txval_status status = TXVAL_OK;
        for (uint64_t left = random_in(random, 1, 8); left && status != TXVAL_CONFLICT; left--) {
            status = change_something(txn, random, &has_made_index);
            /* INVALID is for READ_COMMITTED, whose table or index may go between two calls. */
            if (status != TXVAL_CONFLICT && status != TXVAL_EXISTS && status != TXVAL_NOT_FOUND &&
                status != TXVAL_INVALID)
                ok(status);
            if (random_chance(random, 10 * PERCENT)) sched_yield();
        }
        if (status != TXVAL_CONFLICT) status = txval_commit(txn);
        if (status != TXVAL_CONFLICT) ok(status);
        committed_indexes += has_made_index && status == TXVAL_OK;
    }
    return NULL;
}

TEST(indexes_that_come_and_go_beside_writers_checkpoints_and_readers_come_back) {
    txval_db *db = open_in("random", true);
    for (uint64_t round = 0; round < runs_or(IS_SANITIZED ? 3 : 8); round++) {
        Changer changers[CHANGERS];
        for (size_t i = 0; i < CHANGERS; i++) {
            changers[i] = (Changer){.db = db, .random = {hash_u64(round * CHANGERS + i)}};
            require(!pthread_create(&changers[i].thread, NULL, change_at_random, &changers[i]));
        }
        if (round % 2) ok(txval_checkpoint(db));
        txval_db *const reader = open_read_only("random", false);
        (void)digest_of(reader);
        ok(txval_close(reader));
        for (size_t i = 0; i < CHANGERS; i++) pthread_join(changers[i].thread, NULL);
        db = assert_comes_back(db, "random");
    }
    ok(txval_close(db));
    assert_true(committed_indexes > 0 && refused_duplicates > 0);
}

/* ---- versions ---- */

/* Of its checkpoint and its log, as digits. */
static void assert_versions(const char *name, const char *digits) {
    assert_prints(run("for file in %s/*; do od -An -j8 -N4 -tu4 $file; done | tr -d ' \\n'", name),
                  digits);
}

static txval_status index_in(txval_txn txn, txval_table table, uint32_t flags, txval_index *index) {
    return txval_create_index(txn, table, "by_n", (uint32_t[]){1}, 1, flags, index);
}

static void assert_checkpoint_and_backup_have(txval_db *db, const char *name, const char *digits) {
    assert_prints(run("rm -rf copy"), "");
    ok(txval_backup(db, scratch_path("copy")));
    ok(txval_checkpoint(db));
    assert_versions("copy", digits);
    assert_versions(name, digits);
}

TEST(a_database_stays_in_the_first_version_until_it_commits_something_new) {
    txval_db *const db = open_in("plain", true);
    const txval_table table = make_table(db, "t", 3, 0);
    txval_table texts;
    txval_index index;
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(index_in(txn, table, 0, &index));
    ok(txval_rollback(txn));

    txn = begin(db, TXVAL_OCC);
    ok(index_in(txn, table, 0, &index));
    ok(put(txn, table, 0, value_of(txn, table, 1)));
    put_alone(db, table, 1, 1);
    expect(txval_commit(txn), CONFLICT);

    txn = begin(db, TXVAL_SERIALIZABLE);
    expect(index_in(txn, table, TXVAL_UNIQUE, &index), EXISTS);
    ok(index_in(txn, table, 0, &index));
    ok(txval_drop_index(txn, index));
    ok(txval_create_table(txn, "texts", (const char *[]){"id", "s:text"}, 2, &texts));
    ok(put(txn, texts, 1, txval_text(txn, "a", 1)));
    ok(txval_drop_table(txn, texts));
    int64_t values[2] = {0};
    ok(txval_next_key(txn, table, &values[0]));
    ok(txval_insert(txn, table, &(txval_row){values, 2, NULL, 0}));
    ok(txval_commit(txn));
    assert_versions("plain", "11");
    assert_holds_and_close(open_read_only("plain", false), digest_of(db));
    assert_checkpoint_and_backup_have(db, "plain", "11");
    ok(txval_close(db));
}

TEST(a_text_or_an_index_needs_the_second_version_until_a_checkpoint_is_without_it) {
    txval_db *db = open_in("changing", false);
    const txval_table table = make_table(db, "t", 3, 0);
    for (int is_text = 0; is_text <= 1; is_text++) {
        uint64_t id;
        txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(is_text ? txval_create_table(txn, "u", (const char *[]){"id", "s:text"}, 2, &id)
                   : index_in(txn, table, 0, &id));
        ok(txval_commit(txn));
        assert_versions("changing", "12");
        ok(txval_close(db));
        db = open_in("changing", false);
        put_alone(db, table, 1, 1);
        assert_versions("changing", "12");
        assert_checkpoint_and_backup_have(db, "changing", "21");
        txn = begin(db, TXVAL_SERIALIZABLE);
        ok(is_text ? txval_drop_table(txn, id) : txval_drop_index(txn, id));
        ok(txval_commit(txn));
        assert_versions("changing", is_text ? "21" : "22");
        assert_checkpoint_and_backup_have(db, "changing", "11");
    }
    ok(txval_close(db));
}

TEST(a_read_only_opening_refuses_to_change_an_index) {
    txval_db *const db = open_in("refusing", true);
    const txval_table table = make_table(db, "t", 1, 0);
    txval_index index;
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(index_in(txn, table, 0, &index));
    ok(txval_commit(txn));
    ok(txval_close(db));
    for (int salvage = 0; salvage <= 1; salvage++) {
        txval_db *const reader = open_read_only("refusing", salvage);
        txn = begin(reader, TXVAL_OCC);
        expect(txval_drop_index(txn, index), INVALID);
        expect(txval_create_index(txn, table, "other", (uint32_t[]){1}, 1, 0, NULL), INVALID);
        assert_contains(txval_message(), "read-only");
        ok(txval_commit(txn));
        ok(txval_close(reader));
    }
}
