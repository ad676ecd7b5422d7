/* Opening puts rows into blocks, and no file shows where a row was. */
#include <unistd.h>

#include "../support/bulk.h"
#include "../support/digest.h"
#include "../support/directories.h"
#include "store/persistence/durability.h"
#include "store/persistence/redo_replay.h"
#include "store/transactions/cooling.h"
#include "wal/format.h"
#include "workload/random.h"

/* Signed, for the numbers of rows. */
static const int64_t BLOCK = BLOCK_ROWS;

static txval_db *open_copy(const char *name, txval_recovery how) {
    txval_db *db;
    how.read_only = !how.salvage;
    ok(txval_open_with(scratch_path(name), NULL, &how, &db));
    return db;
}

/* Of a database that is open in that directory. Returns the statistics of the copy. */
static txval_stats assert_comes_back(txval_db *db, const char *name) {
    txval_db *const copy = open_copy(name, (txval_recovery){0});
    const txval_stats loaded = stats_of(copy);
    ok(txval_maintain(db));
    const txval_stats expected = stats_of(db);
    assert_int_equal(loaded.rows, expected.rows);
    assert_int_equal(loaded.index_entries, expected.index_entries);
    assert_int_equal(loaded.data_bytes, expected.data_bytes);
    const uint64_t digest = digest_of(db);
    assert_int_equal(digest_of(copy), digest);
    ok(txval_compact(copy));
    assert_int_equal(stats_of(copy).cold_rows, expected.rows);
    assert_int_equal(digest_of(copy), digest);
    ok(txval_close(copy));
    return loaded;
}

static txval_db *open_with_checkpoint(Bulk *bulk, int64_t rows) {
    txval_db *const db = open_in(bulk->name, true);
    bulk_create(db, bulk);
    bulk_write(db, bulk, (Stretch){0, rows, 1}, 0);
    ok(txval_checkpoint(db));
    return db;
}

/* ---- checkpoints ---- */

TEST(a_checkpoint_of_any_shape_loads_straight_into_blocks) {
    enum { BLOCKS = 3, LEADING_ROWS = 2 * WAITING_ROWS /* that show that the keys rise */ };
    Bulk bulks[] = {
        {"narrowest", .width = 1},
        {"widest", .width = TXVAL_MAX_COLUMNS, .has_text = true, .has_payloads = true},
        {"scattered", .width = 10, .keys = KEYS_SCATTERED},
        {"extreme", .width = 3, .keys = KEYS_EXTREME, .has_payloads = true},
        {"indexed", .width = 4, .keys = KEYS_SCATTERED, .has_text = true, .has_indexes = true},
    };
    for (size_t i = 0; i < COUNT_OF(bulks); i++) {
        const uint32_t cold_rows = BLOCKS * cold_capacity(bulks[i].width);
        txval_db *const db =
            open_with_checkpoint(&bulks[i], LEADING_ROWS + cold_rows + (int64_t)i % 2);
        assert_int_equal(assert_comes_back(db, bulks[i].name).cold_rows, cold_rows);
        ok(txval_close(db));
    }
}

TEST(a_salvage_keeps_the_rows_before_the_damage_in_blocks) {
    Bulk bulk = {"damaged", .width = 10, .has_payloads = true};
    ok(txval_close(open_with_checkpoint(&bulk, 10 * BLOCK)));
    assert_prints(run("truncate -s -1000 damaged/checkpoint.txval"), "");
    txval_db *const salvaged = open_copy(bulk.name, (txval_recovery){.salvage = true});
    const txval_stats stats = stats_of(salvaged);
    assert_in_range(stats.rows, 2 * BLOCK_ROWS, 10 * BLOCK_ROWS - 1);
    assert_in_range(stats.cold_rows, stats.rows - BLOCK_ROWS - 2 * (uint64_t)WAITING_ROWS,
                    stats.rows);
    char missing[sizeof "after key 18446744073709551615,"];
    snprintf(missing, sizeof missing, "after key %llu,", (unsigned long long)stats.rows - 1);
    assert_contains(txval_damage(salvaged), missing);

    txval_db *const expected = open_with_threads(0);
    bulk_create(expected, &bulk);
    bulk_write(expected, &bulk, (Stretch){0, (int64_t)stats.rows, 1}, 0);
    assert_int_equal(digest_of(salvaged), digest_of(expected));
    ok(txval_close(expected));
    ok(txval_close(salvaged));
}

/* ---- logs ---- */

TEST(a_log_updates_and_deletes_cold_rows_and_empties_blocks) {
    Bulk bulk = {"changed", .width = 4, .has_text = true, .has_payloads = true,
                 .has_indexes = true};
    txval_db *const db = open_with_checkpoint(&bulk, 6 * BLOCK);
    const txval_stats whole = assert_comes_back(db, bulk.name);
    bulk_write(db, &bulk, (Stretch){0, 6 * BLOCK, 7}, 1);
    bulk_write(db, &bulk, (Stretch){0, 6 * BLOCK, 11}, DELETED);
    const txval_stats holed = assert_comes_back(db, bulk.name);
    assert_in_range(holed.cold_rows, whole.cold_rows / 2, whole.cold_rows - 1);
    bulk_write(db, &bulk, (Stretch){BLOCK, 4 * BLOCK, 1}, DELETED);
    assert_true(assert_comes_back(db, bulk.name).cold_bytes < holed.cold_bytes);
    bulk_write(db, &bulk, (Stretch){0, 6 * BLOCK, 1}, DELETED);
    assert_int_equal(assert_comes_back(db, bulk.name).cold_rows, 0);
    bulk_write(db, &bulk, (Stretch){0, 3 * BLOCK, 1}, 2);
    assert_int_equal(assert_comes_back(db, bulk.name).cold_rows, 2 * BLOCK_ROWS);
    drop_alone(db, bulk.table);
    assert_int_equal(assert_comes_back(db, bulk.name).cold_bytes, 0);
    ok(txval_close(db));
}

/* A block keeps the range of its keys when its last rows have gone. */
TEST(rows_that_rise_from_inside_the_last_block_get_no_block_that_overlaps_it) {
    Bulk bulk = {"refilled", .width = 3};
    txval_db *const db = open_with_checkpoint(&bulk, 3 * BLOCK);
    bulk_write(db, &bulk, (Stretch){BLOCK + BLOCK / 2, 3 * BLOCK, 1}, DELETED);
    bulk_write(db, &bulk, (Stretch){BLOCK + BLOCK / 2, 5 * BLOCK, 1}, 1);
    assert_true(assert_comes_back(db, bulk.name).cold_rows > 3 * (uint64_t)BLOCK_ROWS);
    ok(txval_close(db));
}

/* Stretches begin and end near the top of a table, where rising keys make new blocks. */
static void write_at_random(txval_db *db, const Bulk *bulk, Random *random, int64_t *top) {
    const int64_t first =
        (int64_t)excess((uint64_t)*top, random_magnitude(random, 1, 3 * (uint64_t)BLOCK));
    const int64_t step = random_index(random, 3) ? 1 : (int64_t)random_in(random, 2, 9);
    const bool deletes = random_index(random, 5) < 2;
    const int64_t end = deletes && random_index(random, 2)
                            ? *top
                            : first + (int64_t)random_index(random, 3 * (uint64_t)BLOCK);
    bulk_write(db, bulk, (Stretch){first, end, step},
               deletes ? DELETED : (int64_t)random_index(random, 1000));
    if (deletes && step == 1 && end >= *top) *top = first;
    if (!deletes && end > *top) *top = end;
}

TEST(random_stretches_of_puts_and_deletes_come_back_after_compactions_and_reopenings) {
    enum { STEPS = 24 };
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 2 : 6); seed++) {
        Random random = {seed};
        Bulk bulk = {"random", .width = 3, .has_payloads = seed % 2};
        int64_t top = 2 * BLOCK;
        txval_db *db = open_with_checkpoint(&bulk, top);
        for (int step = 1; step <= STEPS; step++) {
            write_at_random(db, &bulk, &random, &top);
            if (random_index(&random, 3) == 0) ok(txval_compact(db));
            if (step % 4) continue;
            assert_comes_back(db, bulk.name);
            if (random_index(&random, 2)) ok(txval_checkpoint(db));
            ok(txval_close(db));
            db = open_in(bulk.name, true);
        }
        ok(txval_close(db));
        assert_prints(run("rm -r random"), "");
    }
}

/* ---- long logs; wide rows make much memory of few bytes ---- */

enum { LONG_LOG_BYTES = 3 * GROWTH_BYTES, WIDE_ROW_BYTES = TXVAL_MAX_COLUMNS * sizeof(int64_t) };

static uint64_t resident_bytes(void) {
    char line[128];
    FILE *const file = fopen("/proc/self/statm", "r");
    require(file && fgets(line, sizeof line, file) && fclose(file) == 0 && strchr(line, ' '));
    return strtoull(strchr(line, ' '), NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE);
}

static void note_peak(void *peak, uint64_t done, uint64_t total) {
    (void)done, (void)total;
    *(uint64_t *)peak = max_u64(*(uint64_t *)peak, resident_bytes());
}

/* A folder in the way fails every checkpoint, so the log stays. */
static void write_long_log(txval_db *db, const Bulk *bulk, int64_t edition) {
    enum { ROWS_PER_COMMIT = 256 };
    assert_prints(run("mkdir %s/checkpoint.txval.new", bulk->name), "");
    for (int64_t first = 0; first < LONG_LOG_BYTES / WIDE_ROW_BYTES; first += ROWS_PER_COMMIT)
        bulk_write(db, bulk, (Stretch){first, first + ROWS_PER_COMMIT, 1}, edition);
}

static txval_summary last_column_of(txval_db *db, const Bulk *bulk) {
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    txval_summary summary;
    ok(txval_summarize(txn, bulk->table, NULL, 0, bulk->width - 1, &summary));
    ok(txval_commit(txn));
    return summary;
}

static void assert_opens_in_little_memory(txval_db *db, const Bulk *bulk) {
    const txval_summary expected = last_column_of(db, bulk);
    ok(txval_close(db));
    const uint64_t before = resident_bytes();
    uint64_t peak = 0;
    db = open_copy(bulk->name, (txval_recovery){.progress = note_peak, .context = &peak});
    const txval_stats stats = stats_of(db);
    assert_in_range(stats.rows - stats.cold_rows, 0, GROWTH_BYTES / WIDE_ROW_BYTES + WAITING_ROWS);
    if (!IS_SANITIZED)
        assert_in_range(peak, before, before + 2 * stats.cold_bytes + 3 * GROWTH_BYTES / 2);
    assert_int_equal(last_column_of(db, bulk).count, expected.count);
    assert_int_equal(last_column_of(db, bulk).sum, expected.sum);
    ok(txval_close(db));
}

TEST(a_long_log_of_scattered_inserts_opens_in_little_memory) {
    Bulk bulk = {"inserts", .width = TXVAL_MAX_COLUMNS, .keys = KEYS_SCATTERED};
    txval_db *const db = open_with_checkpoint(&bulk, 0);
    write_long_log(db, &bulk, 0);
    assert_opens_in_little_memory(db, &bulk);
}

TEST(so_does_one_that_rewrites_every_cold_row) {
    Bulk bulk = {"updates", .width = TXVAL_MAX_COLUMNS};
    txval_db *const db = open_with_checkpoint(&bulk, LONG_LOG_BYTES / WIDE_ROW_BYTES);
    write_long_log(db, &bulk, 1);
    assert_opens_in_little_memory(db, &bulk);
}

/* ---- the same bytes ---- */

/* A backup is a database of its own, whose id is in every frame. */
static Buffer bodies_of(const char *name) {
    Buffer file = read_file(name);
    Buffer bodies = {0};
    Header header;
    require(header_decode(file.data, &header) == HEADER_OK);
    Frame frame;
    for (uint64_t at = HEADER_BYTES; at < header.size; at += FRAME_BYTES + frame.body_bytes)
        require(frame_decode(&header, at, file.data + at, &frame) &&
                buffer_append(&bodies, file.data + at + FRAME_BYTES, frame.body_bytes));
    buffer_free(&file);
    return bodies;
}

static void compact_if(txval_db *db, bool is_cold) {
    if (is_cold) ok(txval_compact(db));
    const txval_stats stats = stats_of(db);
    assert_int_equal(stats.cold_rows, is_cold ? stats.rows : 0);
}

/* Too few rows to freeze by themselves, or to be loaded into blocks. */
static const int64_t FEW_ROWS = 900;

static void live_in(const char *name, const Bulk *bulks, size_t count, bool is_cold) {
    char path[256];
    snprintf(path, sizeof path, "%s.recording", scratch_path(name));
    txval_db *db;
    ok(txval_open(scratch_path(name), &(txval_options){.no_sync = true, .record_path = path}, &db));
    for (const Bulk *bulk = bulks; bulk < bulks + count; bulk++) {
        compact_if(db, is_cold);
        const txval_txn reader = begin(db, TXVAL_SERIALIZABLE);
        ok(txval_summarize(reader, bulk->table, &(txval_predicate){1, TXVAL_LT, -FEW_ROWS / 2}, 1,
                           1, &(txval_summary){0}));
        bulk_put_row(reader, bulk, 1, 1);
        bulk_write(db, bulk, (Stretch){0, FEW_ROWS, 5}, 2);
        expect(txval_commit(reader), CONFLICT);
        compact_if(db, is_cold);
        bulk_write(db, bulk, (Stretch){0, FEW_ROWS, 3}, DELETED);
        compact_if(db, is_cold);
        /* The files then have rows of both kinds. */
        bulk_write(db, bulk, (Stretch){0, FEW_ROWS, 7}, 3);
    }
    assert_prints(run("cp -r %s %s.logged", name, name), "");
    ok(txval_checkpoint(db));
    snprintf(path, sizeof path, "%s.backup", scratch_path(name));
    ok(txval_backup(db, path));
    ok(txval_close(db));
}

TEST(logs_checkpoints_backups_recordings_and_dumps_are_the_same_whether_rows_are_cold) {
    Bulk bulks[] = {
        {"plain", .width = 10, .keys = KEYS_EXTREME},
        {"full", .width = 4, .keys = KEYS_SCATTERED, .has_text = true, .has_payloads = true,
         .has_indexes = true},
    };
    txval_db *const db = open_in("hot", true);
    for (size_t i = 0; i < COUNT_OF(bulks); i++) {
        bulk_create(db, &bulks[i]);
        bulk_write(db, &bulks[i], (Stretch){0, FEW_ROWS, 1}, 0);
    }
    ok(txval_close(db));
    assert_prints(run("cp -r hot cold"), "");
    live_in("hot", bulks, COUNT_OF(bulks), false);
    live_in("cold", bulks, COUNT_OF(bulks), true);
    assert_prints(run("diff -r hot cold && diff -r hot.logged cold.logged && cmp hot.recording "
                      "cold.recording && test -s hot.recording"),
                  "");
    Buffer backups[] = {bodies_of("hot.backup/checkpoint.txval"),
                        bodies_of("cold.backup/checkpoint.txval")};
    assert_int_equal(backups[0].size, backups[1].size);
    assert_memory_equal(backups[0].data, backups[1].data, backups[0].size);
    for (size_t i = 0; i < COUNT_OF(backups); i++) buffer_free(&backups[i]);
    assert_prints(run("echo dump | txval shell --db hot >dump\n"
                      "for how in --read-only --salvage; do\n"
                      "  printf 'compact\\ndump\\n' | txval shell --db cold.logged $how 2>notes | "
                      "sed 1d | cmp - dump\n"
                      "done; grep -ac ^put dump"),
                  "1286\n");
}

static void record_opening(const char *name) {
    char path[256];
    snprintf(path, sizeof path, "%s.recording", scratch_path(name));
    txval_db *db;
    ok(txval_open(scratch_path(name), &(txval_options){.record_path = path}, &db));
    assert_int_equal(stats_of(db).cold_rows > 0, strcmp(name, "loaded") == 0);
    ok(txval_close(db));
}

TEST(a_recording_starts_the_same_from_blocks_as_from_records) {
    Bulk bulk = {"loaded", .width = 3, .keys = KEYS_SCATTERED, .has_text = true};
    ok(txval_close(open_with_checkpoint(&bulk, 3 * BLOCK)));
    txval_db *const db = open_in("replayed", true);
    bulk_create(db, &bulk);
    bulk_write(db, &bulk, (Stretch){0, 3 * BLOCK, 1}, 0);
    ok(txval_close(db));
    record_opening("loaded");
    record_opening("replayed");
    assert_prints(run("cmp loaded.recording replayed.recording && test -s loaded.recording"), "");
}

TEST(a_checkpoint_of_many_small_tables_opens_mostly_in_blocks) {
    enum { TABLES = 120, ROWS = 100, WIDTH = TXVAL_MAX_COLUMNS };
    txval_db *const db = open_in("small", true);
    for (int i = 0; i < TABLES; i++) {
        char name[16];
        snprintf(name, sizeof name, "t%d", i);
        Bulk bulk = {name, .width = WIDTH};
        bulk_create(db, &bulk);
        bulk_write(db, &bulk, (Stretch){0, ROWS, 1}, 0);
    }
    ok(txval_checkpoint(db));
    txval_db *const copy = open_copy("small", (txval_recovery){0});
    assert_in_range(stats_of(copy).cold_rows, TABLES * ROWS / 3, TABLES * ROWS);
    ok(txval_close(copy));
    ok(txval_close(db));
}

/* ---- beside a checkpoint ---- */

static atomic_bool has_snapshot;

/* It keeps an old snapshot for a while, as one does. */
static void *act_as_checkpoint(void *db) {
    enum { WHILE_US = 100000 };
    pthread_mutex_lock(&durability_of(db)->checkpointing);
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    has_snapshot = true;
    usleep(WHILE_US);
    ok(txval_commit(txn));
    pthread_mutex_unlock(&durability_of(db)->checkpointing);
    return NULL;
}

TEST(a_compaction_leaves_out_no_row_for_a_checkpoint_that_is_running) {
    txval_db *const db = open_in("beside", true);
    const txval_table table = make_table(db, "t", 0, 0);
    pthread_t thread;
    require(pthread_create(&thread, NULL, act_as_checkpoint, db) == 0);
    await(has_snapshot);
    put_alone(db, table, 1, 1);
    ok(txval_compact(db));
    assert_int_equal(stats_of(db).cold_rows, 1);
    pthread_join(thread, NULL);
    ok(txval_close(db));
}
