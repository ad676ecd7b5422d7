#include "store/persistence/durability.h"

#include "store/persistence/checkpoint.h"
#include "store/persistence/redo.h"
#include "store/transactions/database.h"

/* Ids are reserved this many at a time, since each reservation takes a sync. */
enum { IDS_AT_ONCE = 1024 };

#define UNTIL_REOPENED "no write is accepted until the database is opened again"

static txval_status report_unknown(const Durability *durability) {
    return report(TXVAL_IO, "%s; the outcome of the commit is unknown, and " UNTIL_REOPENED,
                  log_writer_failure(&durability->log));
}

txval_status durability_check(const txval_db *db) {
    const LogWriter *const log = &db->durability->log;
    return log_writer_has_failed(log)
               ? report(TXVAL_IO, UNTIL_REOPENED ", after this: %s", log_writer_failure(log))
               : TXVAL_OK;
}

txval_status durability_append(txval_db *db, RecordBytes record, Stamp stamp) {
    Durability *const durability = db->durability;
    LogWriter *const log = &durability->log;
    /* An empty record would end the log. */
    if (record.size == FRAME_BYTES) return TXVAL_OK;
    if (!log_writer_append(log, record, stamp)) return report_unknown(durability);
    if (log_writer_end(log) >=
        atomic_load_explicit(&durability->checkpoint_at, memory_order_relaxed))
        checkpoint_soon(durability);
    return TXVAL_OK;
}

txval_status durability_await(Txn *txn) {
    Durability *const durability = txn->db->durability;
    if (!durability->waits_for_sync || log_writer_await(&durability->log, txn->snapshot))
        return TXVAL_OK;
    /* The first commit that is in doubt gets here too, and until it has, it holds the horizon. */
    atomic_store(&txn->db->clock.readable_until, log_writer_synced(&durability->log));
    return txn->has_written
               ? report_unknown(durability)
               : report(TXVAL_IO,
                        "%s; the outcome of a commit that this transaction saw is unknown",
                        log_writer_failure(&durability->log));
}

txval_status durability_reserve_id(txval_db *db, txval_table id) {
    Durability *const durability = db->durability;
    if (id <= atomic_load(&durability->durable_ids)) return TXVAL_OK;
    uint8_t bytes[RECORD_OVERHEAD + MAX_NUMBERED_BYTES];
    const Stamp stamp = commit_clock_latch(&db->clock) + 1;
    const txval_table ids = durability->logged_ids =
        max_u64(durability->logged_ids, id + IDS_AT_ONCE);
    const txval_status status = durability_append(
        db, record_bytes_finish(bytes, redo_numbered(bytes + FRAME_BYTES, REDO_IDS, ids)), stamp);
    commit_clock_unlatch(&db->clock, stamp);
    if (status != TXVAL_OK) return status;
    if (!log_writer_await(&durability->log, stamp)) return report_unknown(durability);
    /* A race may lower it, which costs only another reservation. */
    atomic_store(&durability->durable_ids, ids);
    return TXVAL_OK;
}
