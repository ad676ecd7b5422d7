/* Added and dropped columns and renamed tables, in logs, checkpoints and backups, on a simulated
 * disk. */
#include <pthread.h>

#include "../support/bulk.h"
#include "../support/shortage.h"
#include "base/pages.h"
#include "log/block.h"
#include "reopening.h"
#include "store/persistence/redo_replay.h"
#include "store/transactions/lifecycle.h"
#include "wal/format.h"

enum { FEW_ROWS = 12 };

static void drop_column_alone(txval_db *db, txval_table table, uint32_t column) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_drop_column(txn, table, column));
    ok(txval_commit(txn));
}

/* ---- blocks ---- */

/* It leaves the columns of a Bulk with text, which its puts then fit. */
static void replace_last_columns(txval_txn txn, const Bulk *bulk, size_t text_size) {
    txval_index index;
    ok(txval_find_index(txn, bulk->table, "last", &index));
    ok(txval_drop_index(txn, index));
    ok(txval_drop_column(txn, bulk->table, 2));
    ok(txval_drop_column(txn, bulk->table, 2));
    ok(txval_add_column(txn, bulk->table, "c2", INT64_MIN));
    ok(txval_add_column(txn, bulk->table, "c3:text", text_of_size(txn, text_size)));
    ok(txval_create_index(txn, bulk->table, "last", (uint32_t[]){3}, 1, 0, NULL));
}

/* The log changes the shape of cold rows and of hot ones, with writes before and after. */
static txval_db *make_reshaped(const Disk *disk, int64_t rows) {
    Bulk bulk = {"t", .width = 4, .has_text = true, .has_payloads = true, .has_indexes = true};
    txval_db *const db = open_main(disk);
    bulk_create(db, &bulk);
    bulk_write(db, &bulk, (Stretch){0, rows, 1}, 0);
    ok(txval_checkpoint(db));
    for (int64_t round = 1; round <= 2; round++) {
        bulk_write(db, &bulk, (Stretch){round, rows, rows / 4}, round);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        bulk_put_row(txn, &bulk, 0, round);
        replace_last_columns(txn, &bulk, (size_t)round);
        ok(txval_rename_table(txn, bulk.table, round == 1 ? "u" : "v"));
        bulk_put_row(txn, &bulk, rows - round, round);
        ok(txval_commit(txn));
        bulk_write(db, &bulk, (Stretch){round, rows, rows / 3}, DELETED);
        bulk_write(db, &bulk, (Stretch){round * rows, round * rows + rows / round, 1}, round);
    }
    return db;
}

TEST(blocks_and_records_of_several_shapes_are_recovered) {
    Disk *const disk = disk_create();
    txval_db *const db = make_reshaped(disk, BLOCK_ROWS * INT64_C(5) / 4);
    const uint64_t bytes = check_recovery(db, disk);
    assert_in_range(stats_of(db).data_bytes, bytes - bytes / 10, bytes + bytes / 10);
    txval_db *const reader = open_on(disk, MAIN_FOLDER, (txval_recovery){.read_only = true});
    assert_true(stats_of(reader).cold_rows > 0);
    ok(txval_close(reader));
    ok(txval_close(db));
    disk_destroy(disk);
}

static void fail_openings(int64_t rows, uint64_t tries) {
    Disk *const disk = disk_create();
    txval_db *db = make_reshaped(disk, rows);
    const uint64_t digest = digest_of(db);
    Disk *const copy = disk_after_kill(disk);
    ok(txval_close(db));
    const txval_recovery how = {.read_only = true};
    shortage_begin(UINT64_MAX, 0);
    db = open_on(copy, MAIN_FOLDER, how);
    const uint64_t count = shortage_end();
    close_as(db, digest);
    const uint64_t step = count / tries + 1;
    uint64_t refusals = 0;
    for (uint64_t turn = 0; turn / 2 * step < count; turn++) {
        const uint64_t first = turn / 2 * step;
        shortage_begin(first, turn % 2 ? UINT64_MAX : first);
        const txval_status status = txval_open_with(disk_path(copy, MAIN_FOLDER), NULL, &how, &db);
        shortage_end();
        if (status == TXVAL_OK)
            close_as(db, digest);
        else
            expect(status, NO_MEMORY);
        refusals += status != TXVAL_OK;
    }
    assert_true(refusals > count / step);
    disk_destroy(copy);
    disk_destroy(disk);
}

TEST(any_allocation_may_fail_while_shapes_are_replayed) {
    fail_openings(FEW_ROWS, UINT64_MAX);
    fail_openings(BLOCK_ROWS * INT64_C(5) / 4, runs_or(IS_SANITIZED ? 10 : 40));
}

/* ---- limits ---- */

TEST(the_longest_initial_texts_and_the_most_columns_are_recovered) {
    Disk *const disk = disk_create();
    txval_db *const db = open_main(disk);
    const txval_table table = make_table(db, "t", 2, 1);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    char name[TXVAL_MAX_NAME + sizeof ":text"];
    for (int column = 2; column < TXVAL_MAX_COLUMNS; column++) {
        const bool is_text = column >= TXVAL_MAX_COLUMNS - 3;
        snprintf(name, sizeof name, "c%0*d%s", TXVAL_MAX_NAME - 1, column, is_text ? ":text" : "");
        ok(txval_add_column(txn, table, name,
                            is_text ? text_of_size(txn, TXVAL_MAX_TEXT) : INT64_MIN));
    }
    ok(txval_drop_column(txn, table, 1));
    ok(txval_add_column(txn, table, "n:text", text_of_size(txn, 0)));
    name[TXVAL_MAX_NAME] = '\0';
    ok(txval_rename_table(txn, table, name));
    ok(txval_commit(txn));
    assert_int_equal(stats_of(db).data_bytes, check_recovery(db, disk));
    ok(txval_close(db));
    disk_destroy(disk);
}

static _Atomic size_t peak_bytes;

/* Memory is at its most just before some is freed. The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void __real_pages_free(Pages *pages, void *memory);
void __wrap_pages_free(Pages *pages, void *memory);
void __wrap_pages_free(Pages *pages, void *memory) {
    peak_bytes = max_u64(peak_bytes, pages_allocated_bytes(pages));
    __real_pages_free(pages, memory);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Each shape has its own copy of the initial texts, and the log only one. */
TEST(a_log_of_many_shapes_opens_without_keeping_them_all) {
    enum { TEXTS = 8, SHAPES = 3 * GROWTH_BYTES / (TEXTS * TXVAL_MAX_TEXT) };
    Disk *const disk = disk_create();
    txval_db *const db = open_main(disk);
    const txval_table table = make_table(db, "t", 2, 1);
    for (int i = 0; i < TEXTS + SHAPES; i++) {
        char name[sizeof "c2147483647:text"];
        snprintf(name, sizeof name, "c%d%s", i, i < TEXTS ? ":text" : "");
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(txval_add_column(txn, table, name, i < TEXTS ? text_of_size(txn, TXVAL_MAX_TEXT) : i));
        ok(txval_commit(txn));
    }
    peak_bytes = 0;
    txval_db *const reader = open_on(disk, MAIN_FOLDER, (txval_recovery){.read_only = true});
    assert_in_range(peak_bytes, 1, GROWTH_BYTES * UINT64_C(3) / 2);
    close_as(reader, digest_of(db));
    ok(txval_close(db));
    disk_destroy(disk);
}

/* They are so wide that a short log makes them freeze, half of them in the old shape. */
TEST(a_log_s_rows_freeze_while_they_have_two_shapes) {
    enum { HALF = GROWTH_BYTES / (TXVAL_MAX_COLUMNS * sizeof(int64_t)) * 5 / 8 };
    Bulk bulk = {"wide", .width = TXVAL_MAX_COLUMNS, .keys = KEYS_SCATTERED};
    Disk *const disk = disk_create();
    txval_db *const db = open_main(disk);
    bulk_create(db, &bulk);
    bulk_write(db, &bulk, (Stretch){0, HALF, 1}, 0);
    drop_column_alone(db, bulk.table, 2);
    bulk.width--;
    bulk_write(db, &bulk, (Stretch){HALF, HALF * INT64_C(2), 1}, 1);
    txval_db *const reader = open_on(disk, MAIN_FOLDER, (txval_recovery){.read_only = true});
    assert_true(stats_of(reader).cold_rows > HALF);
    close_as(reader, digest_of(db));
    ok(txval_close(db));
    disk_destroy(disk);
}

/* ---- sizes ---- */

/* The texts of its last column are long in one stretch of the rows, and empty elsewhere. */
static txval_table make_lopsided(txval_db *db, int64_t rows, Stretch long_rows) {
    enum { LONG_TEXT = 400 };
    txval_table table;
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, "t", (const char *[]){"k", "n", "s:text"}, 3, &table));
    for (int64_t key = 0; key < rows; key++) {
        const bool is_long = key >= long_rows.first && key < long_rows.end;
        const int64_t values[] = {key, INT64_MAX, text_of_size(txn, is_long ? LONG_TEXT : 0)};
        ok(txval_put(txn, table, &(txval_row){values, 3, NULL, 0}));
    }
    ok(txval_commit(txn));
    return table;
}

TEST(the_size_after_a_drop_is_near_and_a_checkpoint_makes_it_exact) {
    enum { ROWS = 4000, QUARTER = ROWS / 4 };
    static const struct {
        Stretch long_rows;
        uint64_t most_error; /* a factor */
    } CASES[] = {
        {{0, QUARTER, 1}, 2}, {{ROWS - QUARTER, ROWS, 1}, 2}, {{ROWS - ROWS / 20, ROWS, 1}, 2},
        {{0, 30, 1}, 5},    /* a sample has too many of these */
        {{100, 130, 1}, 2}, /* and none of these */
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Disk *const disk = disk_create();
        txval_db *const db = open_main(disk);
        const txval_table table = make_lopsided(db, ROWS, CASES[i].long_rows);
        drop_column_alone(db, table, 2);
        const uint64_t bytes = check_recovery(db, disk);
        assert_in_range(stats_of(db).data_bytes, bytes / CASES[i].most_error,
                        bytes * CASES[i].most_error);
        ok(txval_checkpoint(db));
        assert_int_equal(stats_of(db).data_bytes, bytes);
        drop_alone(db, table);
        assert_int_equal(stats_of(db).data_bytes, 0);
        ok(txval_close(db));
        disk_destroy(disk);
    }
}

TEST(a_close_frees_the_disk_of_a_dropped_column_that_the_estimate_missed) {
    Disk *const disk = disk_create();
    txval_db *db = open_main(disk);
    const txval_table table = make_lopsided(db, 4000, (Stretch){40, 240, 1});
    ok(txval_checkpoint(db));
    const uint64_t before = stats_of(db).directory_bytes;
    drop_column_alone(db, table, 2);
    ok(txval_close(db));
    db = open_main(disk);
    assert_in_range(stats_of(db).directory_bytes, 1, before / 2);
    ok(txval_close(db));
    disk_destroy(disk);
}

TEST(a_close_takes_no_second_checkpoint_for_one_drop) {
    Disk *const disk = disk_create();
    txval_db *db = open_main(disk);
    const txval_table table = make_lopsided(db, 4000, (Stretch){40, 240, 1});
    drop_column_alone(db, table, 2);
    ok(txval_checkpoint(db));
    put_alone(db, table, 0, 0);
    ok(txval_close(db));
    db = open_main(disk);
    assert_true(stats_of(db).log_bytes > HEADER_BYTES);
    ok(txval_close(db));
    disk_destroy(disk);
}

TEST(an_initial_text_counts_once_in_the_size_and_stays_shared_when_its_row_is_put_back) {
    enum { ROWS = 100, SIZE = 10000 };
    Disk *const disk = disk_create();
    txval_db *const db = open_main(disk);
    const txval_table table = make_table(db, "t", ROWS, 0);
    fill_alone(db, table, 'p', 100);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_add_column(txn, table, "s:text", text_of_size(txn, SIZE)));
    ok(txval_add_column(txn, table, "own:text", text_of_size(txn, 0)));
    ok(txval_commit(txn));
    const uint64_t before = stats_of(db).bytes;
    txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t key = 0; key < ROWS; key++) {
        txval_row row;
        ok(txval_get(txn, table, key, &row));
        row.values =
            (int64_t[]){key, 1, row.values[2], key % 2 ? text_of_size(txn, 3) : row.values[3]};
        ok(txval_put(txn, table, &row));
    }
    ok(txval_commit(txn));
    assert_in_range(stats_of(db).bytes, 1, before + ROWS * SIZE / 4);
    assert_in_range(check_recovery(db, disk), SIZE, 2 * SIZE);
    txn = begin(db, TXVAL_READ_ONLY);
    assert_filled(txn, table, 'p', 100);
    ok(txval_commit(txn));
    ok(txval_close(db));
    disk_destroy(disk);
}

/* Going through all the tables each time would make opening quadratic in them. */
TEST(a_replay_migrates_only_the_tables_that_it_has_reshaped) {
    txval_db *const db = open_with_threads(0);
    const txval_table tables[] = {make_table(db, "a", 0, 0), make_table(db, "b", 0, 0)};
    ok(txval_maintain(db));
    static RedoReplay replay;
    replay.txn = txn_acquire_idle(db);
    for (size_t i = 0; i < 2; i++) {
        const uint8_t body[] = {REDO_ADD_COLUMN, (uint8_t)tables[i], 1, 'c', 0};
        ok(redo_replay(&replay, (Bytes){body, sizeof body}));
    }
    assert_true(replay.reshaped_count == 2 && replay.reshaped[1] == tables[1]);
    replay.reshaped_count = 1;
    ok(redo_replay_finish(&replay, &(Error){0}));
    for (size_t i = 0; i < 2; i++) {
        const Table *const table = catalog_table(&db->catalog, tables[i]);
        assert_int_equal(table->data->migrated_to == table->layout->since, i == 0);
    }
    txn_give_back(replay.txn);
    ok(txval_close(db));
}

/* ---- beside other transactions ---- */

TEST(rows_and_snapshots_from_during_a_change_are_kept_in_their_own_shapes) {
    Disk *const disk = disk_create();
    txval_db *const db = open_main(disk);
    const txval_table table = make_table(db, "t", FEW_ROWS, 1);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_add_column(txn, table, "s:text", txval_text(txn, "new", strlen("new"))));
    ok(txval_drop_column(txn, table, 1));
    ok(txval_rename_table(txn, table, "u"));
    put_alone(db, table, FEW_ROWS, 2);
    ok(txval_checkpoint(db));
    Disk *const other = disk_create();
    ok(txval_backup(db, disk_path(other, MAIN_FOLDER)));
    const uint64_t old_digest = digest_of(db);
    put_alone(db, table, 0, INT64_MAX);
    delete_alone(db, table, 1);
    check_recovery(db, disk);
    ok(txval_commit(txn));
    assert_int_equal(stats_of(db).data_bytes, check_recovery(db, disk));
    close_as(open_main(other), old_digest);
    disk_destroy(other);
    ok(txval_close(db));
    disk_destroy(disk);
}

typedef struct {
    txval_db *db;
    Bulk bulk;
    atomic_bool is_done;
} Changer;

static void *change_shapes(void *context) {
    enum { ROUNDS = 30 };
    Changer *const changer = context;
    for (int64_t round = 1; round <= ROUNDS; round++) {
        const txval_txn txn = begin(changer->db, TXVAL_SERIALIZABLE);
        ok(txval_drop_column(txn, changer->bulk.table, 2));
        ok(txval_add_column(txn, changer->bulk.table, "c2:text", text_of_size(txn, (size_t)round)));
        ok(txval_rename_table(txn, changer->bulk.table, round % 2 ? "u" : "t"));
        ok(txval_commit(txn));
        bulk_write(changer->db, &changer->bulk, (Stretch){round, BLOCK_ROWS, ROUNDS}, round);
    }
    changer->is_done = true;
    return NULL;
}

TEST(checkpoints_run_while_another_thread_changes_the_shape) {
    enum { MOST_CHECKPOINTS = 200 };
    Disk *const disk = disk_create();
    Changer changer = {open_main(disk), {"t", .width = 3, .has_text = true}, false};
    bulk_create(changer.db, &changer.bulk);
    bulk_write(changer.db, &changer.bulk, (Stretch){0, BLOCK_ROWS * INT64_C(2), 1}, 0);
    ok(txval_compact(changer.db));
    pthread_t thread;
    require(pthread_create(&thread, NULL, change_shapes, &changer) == 0);
    for (int i = 0; i < MOST_CHECKPOINTS && !changer.is_done; i++) ok(txval_checkpoint(changer.db));
    require(pthread_join(thread, NULL) == 0);
    const uint64_t bytes = check_recovery(changer.db, disk);
    ok(txval_checkpoint(changer.db));
    assert_int_equal(stats_of(changer.db).data_bytes, bytes);
    ok(txval_close(changer.db));
    disk_destroy(disk);
}

/* ---- versions ---- */

static uint32_t newest_version_on(Disk *disk) {
    uint32_t version = 0;
    const char *name;
    const Buffer *file;
    for (size_t i = 0; (file = disk_file(disk, i, &name)); i++) {
        Header header;
        header_decode(file->data, &header);
        version = max_u32(version, header.version);
    }
    return version;
}

TEST(a_change_of_shape_needs_version_2_until_the_next_checkpoint) {
    enum { ADD, DROP, RENAME, CHANGES };
    for (int change = 0; change < CHANGES; change++) {
        Disk *const disk = disk_create();
        txval_db *const db = open_main(disk);
        const txval_table table = make_table(db, "t", 1, 1);
        assert_int_equal(newest_version_on(disk), FIRST_VERSION);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(change == RENAME ? txval_rename_table(txn, table, "u")
           : change == ADD  ? txval_add_column(txn, table, "m", 1)
                            : txval_drop_column(txn, table, 1));
        ok(txval_commit(txn));
        assert_int_equal(newest_version_on(disk), INDEXED_VERSION);
        ok(txval_checkpoint(db));
        assert_int_equal(newest_version_on(disk), FIRST_VERSION);
        ok(txval_close(db));
        disk_destroy(disk);
    }
}
