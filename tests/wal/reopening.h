/* Opening what a simulated disk holds, and comparing it with a database that is running. */
#ifndef TXVAL_TESTS_WAL_REOPENING_H
#define TXVAL_TESTS_WAL_REOPENING_H

#include "../support/digest.h"
#include "../support/disk.h"
#include "../support/store_helpers.h"

static inline txval_db *open_on(const Disk *disk, int folder, txval_recovery how) {
    txval_db *db;
    ok(txval_open_with(disk_path(disk, folder), NULL, &how, &db));
    return db;
}

static inline txval_db *open_main(const Disk *disk) {
    return open_on(disk, MAIN_FOLDER, (txval_recovery){0});
}

/* Returns its data_bytes. */
static inline uint64_t close_as(txval_db *db, uint64_t digest) {
    assert_null(txval_damage(db));
    assert_int_equal(digest_of(db), digest);
    const uint64_t bytes = stats_of(db).data_bytes;
    ok(txval_close(db));
    return bytes;
}

/* What a crash would leave opens as the same, in every way. Returns the true data_bytes. */
static inline uint64_t check_recovery(txval_db *db, const Disk *disk) {
    const uint64_t digest = digest_of(db);
    Disk *const copy = disk_after_kill(disk);
    close_as(open_on(copy, MAIN_FOLDER, (txval_recovery){.read_only = true}), digest);
    txval_db *const salvaged = open_on(copy, MAIN_FOLDER, (txval_recovery){.salvage = true});
    ok(txval_backup(salvaged, disk_path(copy, BACKUP_FOLDER)));
    close_as(salvaged, digest);
    const uint64_t bytes = close_as(open_on(copy, BACKUP_FOLDER, (txval_recovery){0}), digest);
    txval_db *const reopened = open_main(copy);
    ok(txval_checkpoint(reopened));
    assert_int_equal(close_as(reopened, digest), bytes);
    assert_int_equal(close_as(open_main(copy), digest), bytes);
    disk_destroy(copy);
    return bytes;
}

static inline int64_t text_of_size(txval_txn txn, size_t size) {
    static uint8_t bytes[TXVAL_MAX_TEXT];
    for (size_t i = 0; i < size; i++) bytes[i] = (uint8_t)(i * size);
    return txval_text(txn, bytes, size);
}

#endif
