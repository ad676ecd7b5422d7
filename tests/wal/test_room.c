/* How much room a directory takes, and what happens when there is none, on a simulated disk. */
#define TXVAL_RACY_POINTS

#include <stdatomic.h>

#include "../support/disk.h"
#include "../support/store_helpers.h"
#include "store/persistence/durability.h"

#define KIB 1024L
#define MIB (1024 * KIB)
#define ROW_BYTES (64 * KIB)
#define ROWS_PER_MIB (MIB / ROW_BYTES)

static Disk *disk;
static txval_db *db;
static txval_table table;

static void open_database(bool no_sync) {
    ok(txval_open(disk_path(disk, MAIN_FOLDER), &(txval_options){.no_sync = no_sync}, &db));
}

static txval_status put_row(int64_t key, size_t bytes) {
    static const uint8_t PAYLOAD[4 * MIB];
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const txval_status status =
        txval_put(txn, table, &(txval_row){(int64_t[]){key, key}, 2, PAYLOAD, bytes});
    return status == TXVAL_OK ? txval_commit(txn) : status;
}

/* With all its rows in the checkpoint. */
static void start(int64_t mib, bool no_sync) {
    disk = disk_create();
    open_database(no_sync);
    table = make_table(db, "t", 0, 0);
    for (int64_t key = 0; key < mib * ROWS_PER_MIB; key++) ok(put_row(key, ROW_BYTES));
    ok(txval_checkpoint(db));
    ok(txval_close(db));
    open_database(no_sync);
}

static void finish(uint64_t rows) {
    ok(txval_close(db));
    *disk_settings(disk) = (DiskSettings){0};
    open_database(false);
    assert_int_equal(stats_of(db).rows, rows);
    ok(txval_close(db));
    disk_destroy(disk);
}

/* ---- a full disk ---- */

TEST(a_checkpoint_or_backup_that_cannot_fit_takes_no_room_and_writes_go_on) {
    start(4, false);
    ok(put_row(-1, 1));
    disk_settings(disk)->capacity = 8 * MIB;
    const uint64_t changes = disk_settings(disk)->changes;
    ok(txval_last_checkpoint(db));
    expect(txval_checkpoint(db), IO);
    expect(txval_last_checkpoint(db), IO);
    assert_contains(txval_message(), "No space left on device; it needs ");
    expect(txval_backup(db, disk_path(disk, BACKUP_FOLDER)), IO);
    txval_db *reader;
    ok(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL, &(txval_recovery){.read_only = true},
                       &reader));
    expect(txval_backup(reader, disk_path(disk, BACKUP_FOLDER)), IO);
    ok(txval_close(reader));
    assert_int_equal(disk_settings(disk)->changes, changes);
    for (int64_t key = 0; key < 2 * ROWS_PER_MIB; key++) ok(put_row(key, 1));
    ok(put_row(-2, 3 * MIB));
    disk_settings(disk)->capacity = 0;
    ok(txval_checkpoint(db));
    ok(txval_last_checkpoint(db));
    finish(4 * ROWS_PER_MIB + 2);
}

static _Atomic uint64_t pause_from_bytes;
static atomic_bool is_paused;

/* Between two of its writes, as when its thread has lost its core. */
void racy_point(void) {
    if (!pause_from_bytes || disk_used_bytes(disk) < pause_from_bytes) return;
    pause_from_bytes = 0;
    is_paused = true;
    await(!is_paused);
}

static void *checkpoint_in_vain(void *is_backup) {
    expect(*(const bool *)is_backup ? txval_backup(db, disk_path(disk, BACKUP_FOLDER))
                                    : txval_checkpoint(db),
           IO);
    require(strstr(txval_message(), "the log needed its room"));
    return NULL;
}

TEST(a_log_that_finds_the_disk_full_takes_the_room_of_a_checkpoint_or_backup) {
    for (int kind = 0; kind < 4; kind++) {
        bool is_backup = kind % 2;
        start(8, kind / 2);
        ok(put_row(-1, 1));
        *disk_settings(disk) = (DiskSettings){.capacity = 13 * MIB, .hides_capacity = true};
        pause_from_bytes = 11 * MIB;
        pthread_t thread;
        require(pthread_create(&thread, NULL, checkpoint_in_vain, &is_backup) == 0);
        await(is_paused);
        ok(put_row(-2, 3 * MIB));
        is_paused = false;
        pthread_join(thread, NULL);
        ok(put_row(-3, MIB));
        finish(8 * ROWS_PER_MIB + 3);
    }
}

TEST(writes_fail_only_once_the_logs_have_filled_the_disk) {
    for (int kind = 0; kind < 4; kind++) {
        start(12, kind / 2);
        *disk_settings(disk) = (DiskSettings){.capacity = 30 * MIB, .hides_capacity = kind % 2};
        int64_t commits = 0;
        while (commits < 100 * ROWS_PER_MIB && put_row(0, ROW_BYTES) == TXVAL_OK) commits++;
        assert_in_range(commits, 15 * ROWS_PER_MIB, 18 * ROWS_PER_MIB);
        assert_contains(txval_message(), "No space left on device; the outcome");
        finish(12 * ROWS_PER_MIB);
    }
}

/* It makes the table of texts, with its index, if that is not there. */
static txval_status add_text(void *key, txval_txn txn) {
    char text[TXVAL_MAX_TEXT] = {0};
    memcpy(text, key, sizeof(int64_t));
    txval_table texts;
    txval_status status = txval_find_table(txn, "texts", &texts);
    if (status == TXVAL_NOT_FOUND) {
        ok(txval_create_table(txn, "texts", (const char *[]){"id", "s:text"}, 2, &texts));
        status = txval_create_index(txn, texts, "by_s", (uint32_t[]){1}, 1, TXVAL_UNIQUE, NULL);
    }
    return status ? status : put(txn, texts, *(int64_t *)key, txval_text(txn, text, sizeof text));
}

TEST(a_disk_that_fills_with_indexed_text_keeps_every_commit_that_fitted) {
    for (int kind = 0; kind < 4; kind++) {
        start(0, kind % 2);
        /* In the last two, the first record to need the second version does not fit. */
        disk_settings(disk)->capacity = disk_used_bytes(disk) + (kind / 2 ? KIB : MIB);
        int64_t rows = 0;
        while (rows < 2 * ROWS_PER_MIB && !txval_transact(db, TXVAL_OCC, add_text, &rows)) rows++;
        assert_contains(txval_message(), "No space left on device; the outcome");
        assert_int_equal(rows, kind / 2 ? 0 : ROWS_PER_MIB - 1);
        ok(txval_close(db));
        open_database(false);
        assert_int_equal(stats_of(db).index_entries, rows);
        finish((uint64_t)rows);
    }
}

/* ---- following the data ---- */

static void drop_rows(void) {
    drop_alone(db, table);
}

static void delete_rows(void) {
    for (int64_t key = 0; key < 20 * ROWS_PER_MIB; key++) delete_alone(db, table, key);
}

static void shrink_rows(void) {
    for (int64_t key = 0; key < 20 * ROWS_PER_MIB; key++) ok(put_row(key, 0));
}

TEST(the_room_of_data_that_has_gone_comes_back_by_itself) {
    void (*const ways[])(void) = {drop_rows, delete_rows, shrink_rows};
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        start(20, false);
        const txval_txn old = begin(db, TXVAL_READ_ONLY);
        ways[i]();
        await(stats_of(db).directory_bytes <= 8 * MIB + 64 * KIB);
        ok(txval_commit(old));
        ok(txval_close(db));
        assert_in_range(disk_used_bytes(disk), 1, MIB + 64 * KIB);
        open_database(false);
        finish(ways[i] == shrink_rows ? 20 * ROWS_PER_MIB : 0);
    }
}

static void assert_data_bytes_are_the_checkpoint_s(void) {
    const uint64_t counted = stats_of(db).data_bytes;
    ok(txval_close(db));
    open_database(false);
    assert_int_equal(stats_of(db).data_bytes, counted);
    ok(txval_checkpoint(db));
    assert_in_range(stats_of(db).directory_bytes, counted, counted + 200 + counted / 1000);
}

TEST(data_bytes_is_what_a_checkpoint_takes) {
    Random random = {1};
    bool has_text = false;
    start(0, false);
    for (int round = 0; round < 16; round++) {
        const txval_txn txn = begin(db, round % 2 ? TXVAL_OCC : TXVAL_SERIALIZABLE);
        for (int i = 0; i < 2000; i++) {
            static const uint8_t PAYLOAD[3000];
            const int64_t key = (int64_t)random_index(&random, 1500) - 700;
            const uint64_t number = random_next(&random) >> random_index(&random, 64);
            const int64_t value =
                has_text ? txval_text(txn, PAYLOAD, number % 300) : (int64_t)number;
            const size_t bytes = i % 4 ? 0 : random_index(&random, sizeof PAYLOAD);
            if (i % 3)
                ok(txval_put(txn, table, &(txval_row){(int64_t[]){key, value}, 2, PAYLOAD, bytes}));
            else
                (void)txval_delete(txn, table, key);
            if (i != 1000 || round % 4 != 3) continue;
            ok(txval_drop_table(txn, table));
            has_text = round > 8;
            ok(txval_create_table(txn, "t", (const char *[]){"id", has_text ? "n:text" : "n"}, 2,
                                  &table));
            if (has_text) ok(txval_create_index(txn, table, "i", (uint32_t[]){1}, 1, 0, NULL));
        }
        ok(txval_commit(txn));
        assert_data_bytes_are_the_checkpoint_s();
    }
    finish(stats_of(db).rows);
}

static atomic_bool may_stop;

static void *write_large_rows(void *key) {
    while (!may_stop) ok(put_row(*(const int64_t *)key, 4 * MIB));
    return NULL;
}

TEST(writers_do_not_outrun_a_checkpoint_that_stands_still_and_go_on_when_it_ends) {
    enum { WRITERS = 8, DUE_MIB = 8, ALLOWANCE_MIB = 32 };
    static int64_t keys[WRITERS] = {0, 1, 2, 3, 4, 5, 6, 7};
    start(1, true);
    Durability *const durability = durability_of(db);
    pthread_mutex_lock(&durability->checkpointing);
    for (int64_t i = 0; i < 15 * ROWS_PER_MIB; i++) ok(put_row(0, ROW_BYTES));
    assert_int_equal(stats_of(db).paused_ms, 0);
    /* As if it had been at work for a minute. */
    const Stamp newest = commit_clock_latch(&db->clock);
    durability->pacing.began_ns -= 60 * UINT64_C(1000000000);
    commit_clock_unlatch(&db->clock, newest);
    pthread_t threads[WRITERS];
    for (size_t i = 0; i < WRITERS; i++)
        require(pthread_create(&threads[i], NULL, write_large_rows, &keys[i]) == 0);
    await(stats_of(db).log_bytes >= (15 + 4 * WRITERS) * MIB);
    ok(put_row(-1, 1));
    assert_in_range(stats_of(db).log_bytes, 1, (DUE_MIB + ALLOWANCE_MIB + 2 * 4 * WRITERS) * MIB);
    may_stop = true;
    pthread_mutex_unlock(&durability->checkpointing);
    for (size_t i = 0; i < WRITERS; i++) pthread_join(threads[i], NULL);
    assert_true(stats_of(db).paused_ms > 0);
    finish(ROWS_PER_MIB + 1);
}

static size_t count_files(void) {
    size_t count = 0;
    for (const char *name; disk_file(disk, count, &name);) count++;
    return count;
}

TEST(runs_that_never_close_and_never_finish_a_checkpoint_pile_up_no_logs) {
    enum { DATA_MIB = 3, RUNS = 14 };
    start(DATA_MIB, true);
    for (int run = 0; run < RUNS; run++) {
        pthread_mutex_lock(&durability_of(db)->checkpointing);
        for (int64_t key = 0; key < DATA_MIB * ROWS_PER_MIB; key++) ok(put_row(key, ROW_BYTES));
        Disk *const left = disk_after_kill(disk);
        pthread_mutex_unlock(&durability_of(db)->checkpointing);
        ok(txval_close(db));
        disk_destroy(disk);
        disk = left;
        assert_int_equal(count_files(), 2);
        assert_in_range(disk_used_bytes(disk), 1, (2 * DATA_MIB + 8 + 1) * MIB);
        open_database(true);
    }
    finish(DATA_MIB * ROWS_PER_MIB);
}

/* ---- stalls ---- */

static uint64_t most_unsynced_bytes;
static uint64_t latched_syncs;

static void watch_syncs(void *context, const Disk *now) {
    (void)context;
    most_unsynced_bytes = max_u64(most_unsynced_bytes, disk_dirty_bytes(now));
    latched_syncs += disk_is_syncing(now) && atomic_load(&db->clock.word) & CLOCK_LATCHED;
}

TEST(a_checkpoint_syncs_nothing_in_the_critical_section_and_never_much_at_once) {
    for (int is_backup = 0; is_backup <= 1; is_backup++) {
        start(30, true);
        ok(put_row(-1, 1));
        most_unsynced_bytes = latched_syncs = 0;
        disk_settings(disk)->observe = watch_syncs;
        ok(is_backup ? txval_backup(db, disk_path(disk, BACKUP_FOLDER)) : txval_checkpoint(db));
        disk_settings(disk)->observe = NULL;
        assert_in_range(most_unsynced_bytes, MIB, 5 * MIB);
        assert_int_equal(latched_syncs, 0);
        finish(30 * ROWS_PER_MIB + 1);
    }
}
