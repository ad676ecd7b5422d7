#include "store/persistence/durability.h"

#include "store/persistence/redo.h"
#include "store/transactions/lifecycle.h"

/* Ids are reserved this many at a time, since each reservation takes a sync. */
enum { IDS_AT_ONCE = 1024 };

#define UNTIL_REOPENED "no write is accepted until the database is opened again"

static txval_status report_unknown(const Durability *durability) {
    return report(TXVAL_IO, "%s; the outcome of the commit is unknown, and " UNTIL_REOPENED,
                  log_writer_failure(&durability->log));
}

static txval_status check_writable(const Journal *journal) {
    const Durability *const durability = (const Durability *)journal;
    if (durability->damage) return report(TXVAL_INVALID, SALVAGED_TEXT);
    const LogWriter *const log = &durability->log;
    return log_writer_has_failed(log)
               ? report(TXVAL_IO, UNTIL_REOPENED ", after this: %s", log_writer_failure(log))
               : TXVAL_OK;
}

void durability_check_log_size(Durability *durability) {
    if (log_writer_end(&durability->log) < durability->checkpoint_at) return;
    durability->checkpoint_at = NEVER;
    pthread_mutex_lock(&durability->lock);
    durability->wants_checkpoint = true;
    pthread_cond_signal(&durability->is_wanted);
    pthread_mutex_unlock(&durability->lock);
}

static txval_status append(Journal *journal, RecordBytes record, Stamp stamp) {
    Durability *const durability = (Durability *)journal;
    LogWriter *const log = &durability->log;
    /* An empty record would end the log. */
    if (record.size == FRAME_BYTES) return TXVAL_OK;
    if (!log_writer_append(log, record, stamp)) return report_unknown(durability);
    durability_check_log_size(durability);
    return TXVAL_OK;
}

static txval_status await(Journal *journal, Txn *txn) {
    Durability *const durability = (Durability *)journal;
    if (!durability->waits_for_sync || log_writer_await(&durability->log, txn->snapshot))
        return TXVAL_OK;
    /* The first commit that is in doubt gets here too, and until it has, it holds the horizon. */
    atomic_store(&durability->clock->readable_until, log_writer_synced(&durability->log));
    return txn->has_written
               ? report_unknown(durability)
               : report(TXVAL_IO,
                        "%s; the outcome of a commit that this transaction saw is unknown",
                        log_writer_failure(&durability->log));
}

static txval_status reserve_id(Journal *journal, txval_table id) {
    Durability *const durability = (Durability *)journal;
    if (id <= atomic_load(&durability->durable_ids)) return TXVAL_OK;
    uint8_t bytes[RECORD_OVERHEAD + MAX_NUMBERED_BYTES];
    const Stamp stamp = commit_clock_latch(durability->clock) + 1;
    const txval_table ids = durability->logged_ids =
        max_u64(durability->logged_ids, id + IDS_AT_ONCE);
    const txval_status status = append(
        journal, record_bytes_finish(bytes, redo_numbered(bytes + FRAME_BYTES, REDO_IDS, ids)),
        stamp);
    commit_clock_unlatch(durability->clock, stamp);
    if (status != TXVAL_OK) return status;
    if (!log_writer_await(&durability->log, stamp)) return report_unknown(durability);
    /* A race may lower it, which costs only another reservation. */
    atomic_store(&durability->durable_ids, ids);
    return TXVAL_OK;
}

Durability *durability_create(txval_db *db) {
    Durability *const durability =
        pages_alloc_aligned(&db->pages, sizeof *durability, _Alignof(Durability));
    Txn *const txn = txn_acquire_idle(db);
    if (!durability || !txn) return NULL;
    txn->seat.is_maintainer = txn->seat.is_checkpointer = true;
    *durability =
        (Durability){.journal = {check_writable, redo_transaction, append, await, reserve_id},
                     .clock = &db->clock,
                     .log.file = CLOSED_FILE,
                     .checkpointing = PTHREAD_MUTEX_INITIALIZER,
                     .txn = txn,
                     .lock = PTHREAD_MUTEX_INITIALIZER,
                     .is_wanted = PTHREAD_COND_INITIALIZER};
    db->journal = &durability->journal;
    return durability;
}
