#include "store/persistence/backup.h"

#include "store/persistence/durability.h"
#include "store/persistence/snapshot.h"
#include "store/transactions/lifecycle.h"

static txval_status open_empty(Home *home, const char *directory, Error *error) {
    Inventory inventory;
    const txval_status status = home_open(home, directory, HOME_CREATE, &inventory, error);
    if (status != TXVAL_OK && status != TXVAL_BUSY) return status;
    /* What an unfinished backup left is ours to replace. */
    if (status == TXVAL_BUSY || inventory.has_checkpoint || inventory.stranger[0] ||
        (inventory.last_log && !inventory.has_new_backup)) {
        error_set(error, "%s is not empty; a backup needs a directory of its own", home->path);
        return TXVAL_EXISTS;
    }
    return home_found(home, error) ? TXVAL_OK : TXVAL_IO;
}

/* A backup is its maker's, and is open to others only if the database is open to everyone. */
static Access access_for(const Durability *source) {
    enum { OWNER_ONLY = 0600, SEARCHED_BY_ALL = 0011, READ_BY_ALL = 0044 };
    Access access;
    const bool is_open =
        !source || (home_checkpoint_access(&source->home, &access) && !access.acl_bytes &&
                    (access.mode & READ_BY_ALL) == READ_BY_ALL &&
                    (source->home.folder.mode & SEARCHED_BY_ALL) == SEARCHED_BY_ALL);
    return is_open ? DEFAULT_ACCESS : (Access){.mode = OWNER_ONLY};
}

static void write_backup(txval_db *db, const Home *home, Snapshot *snapshot) {
    Error *const error = &snapshot->error;
    Header header = home_header(home, KIND_LOG, FIRST_LOG + 1);
    header.size = HEADER_BYTES;
    Durability *const source = durability_of(db);
    const Access access = access_for(source);
    const CheckpointPlan plan = {home,          NEW_BACKUP_NAME,
                                 header.number, source ? atomic_load(&source->stored_bytes) : 0,
                                 &access,       source ? &source->log.room : NULL};
    if (!checkpoint_writer_open(&snapshot->file, plan, error)) {
        snapshot_fail(snapshot, TXVAL_IO);
        return;
    }
    Txn *const txn = txn_acquire(db);
    if (!txn) {
        snapshot_fail(snapshot, TXVAL_NO_MEMORY);
        return;
    }
    txn_open(txn, MODE_READ_ONLY);
    catalog_lock(&db->catalog);
    const txval_table last_id = db->catalog.last_id;
    catalog_unlock(&db->catalog);
    File log = CLOSED_FILE;
    if (snapshot_write(snapshot, txn, last_id) &&
        !(home_create_log(home, &header, &access, &log, error) &&
          checkpoint_writer_finish(&snapshot->file, error)))
        snapshot_fail(snapshot, TXVAL_IO);
    file_close(&log);
    /* Unless the checkpoint is in place, which it is once its writer has closed it. */
    if (snapshot->file.file.fd >= 0) home_keep_logs(home, 0, 0);
    txn->own_steps = INT64_MAX; /* the versions that were kept for it */
    txn_release(txn);
}

txval_status backup_write(txval_db *db, const char *directory) {
    Home home;
    Snapshot snapshot = {.file.file = CLOSED_FILE};
    snapshot.status = open_empty(&home, directory, &snapshot.error);
    if (snapshot.status == TXVAL_OK) write_backup(db, &home, &snapshot);
    checkpoint_writer_close(&snapshot.file);
    home_close(&home);
    return snapshot_report(&snapshot);
}
