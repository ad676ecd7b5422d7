#include "store/persistence/durability.h"

#include "store/persistence/redo.h"
#include "store/persistence/stored_size.h"
#include "store/transactions/lifecycle.h"

enum {
    /* Ids are reserved this many at a time, since each reservation takes a sync. */
    IDS_AT_ONCE = 1024,
    /* Replaying a byte of log takes several times as long as loading one of a checkpoint. At this
     * fraction the two take about as long, and each byte that is logged costs five of writing. */
    BACKLOG_DIVISOR = 4,
    /* Below this, the syncs of a checkpoint would cost more than the backlog does. */
    MIN_BACKLOG_BYTES = 8 << 20,
};

#define UNTIL_REOPENED "no write is accepted until the database is opened again"

static txval_status report_unknown(const Durability *durability) {
    return report(TXVAL_IO, "%s; the outcome of the commit is unknown, and " UNTIL_REOPENED,
                  log_writer_failure(&durability->log));
}

static txval_status check_writable(const Journal *journal) {
    const Durability *const durability = (const Durability *)journal;
    if (durability->why_read_only) return report(TXVAL_INVALID, "%s", durability->why_read_only);
    const LogWriter *const log = &durability->log;
    return log_writer_has_failed(log)
               ? report(TXVAL_IO, UNTIL_REOPENED ", after this: %s", log_writer_failure(log))
               : TXVAL_OK;
}

static uint64_t stored_bytes(const Durability *durability) {
    return atomic_load_explicit(&durability->stored_bytes, memory_order_relaxed);
}

uint64_t durability_backlog(const Durability *durability) {
    return durability_log_bytes(durability) - HEADER_BYTES +
           excess(durability->stored_at_checkpoint, stored_bytes(durability));
}

uint64_t durability_backlog_limit(const Durability *durability) {
    const uint64_t rows = min_u64(durability->stored_at_checkpoint, stored_bytes(durability));
    return max_u64(rows / BACKLOG_DIVISOR, MIN_BACKLOG_BYTES);
}

void durability_check_backlog(Durability *durability) {
    if (durability->has_asked ||
        durability_backlog(durability) <
            max_u64(durability_backlog_limit(durability), durability->retry_at))
        return;
    durability->has_asked = true;
    pacing_begin(&durability->pacing, durability_log_bytes(durability));
    pthread_mutex_lock(&durability->lock);
    durability->wants_checkpoint = true;
    pthread_cond_signal(&durability->is_wanted);
    pthread_mutex_unlock(&durability->lock);
}

/* Where no sync would notice that it has been removed: once for each tick of the kernel's clock. */
static bool check_log_now_and_then(Durability *durability, const Txn *txn) {
    const uint64_t began_ms = atomic_load_explicit(&txn->seat.began_ms, memory_order_relaxed);
    if (durability->waits_for_sync || began_ms <= durability->log_seen_ms) return true;
    durability->log_seen_ms = began_ms;
    return log_writer_check_in_place(&durability->log);
}

static txval_status append(Journal *journal, Txn *txn, RecordBytes record, Stamp stamp) {
    Durability *const durability = (Durability *)journal;
    /* An empty record would end the log. */
    if (record.size == FRAME_BYTES) return TXVAL_OK;
    if (!check_log_now_and_then(durability, txn) ||
        !log_writer_append(&durability->log, record, stamp))
        return report_unknown(durability);
    const uint64_t change = stored_size_commit(txn, stamp);
    if (change)
        atomic_store_explicit(&durability->stored_bytes, stored_bytes(durability) + change,
                              memory_order_relaxed);
    if (durability->pacing.began_ns)
        txn->pause = pacing_charge(&durability->pacing, record.size,
                                   durability_log_bytes(durability), stored_bytes(durability));
    durability_check_backlog(durability);
    return TXVAL_OK;
}

static txval_status await(Journal *journal, Txn *txn) {
    Durability *const durability = (Durability *)journal;
    if (txn->pause.until_ns) pacing_pause(&durability->pacing, txn->pause, &durability->log);
    txn->pause.until_ns = 0;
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
    const bool is_appended = log_writer_append(
        &durability->log,
        record_bytes_finish(bytes, redo_numbered(bytes + FRAME_BYTES, REDO_IDS, ids)), stamp);
    commit_clock_unlatch(durability->clock, stamp);
    if (!is_appended || !log_writer_await(&durability->log, stamp))
        return report_unknown(durability);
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
                     .log = {.file = CLOSED_FILE, .old = CLOSED_FILE},
                     .home.folder.fd = -1,
                     .checkpointing = PTHREAD_MUTEX_INITIALIZER,
                     .txn = txn,
                     .lock = PTHREAD_MUTEX_INITIALIZER,
                     .is_wanted = PTHREAD_COND_INITIALIZER};
    db->journal = &durability->journal;
    return durability;
}

void durability_get_stats(const Durability *durability, txval_stats *stats) {
    enum { NS_PER_MS = 1000 * 1000 };
    stats->data_bytes = stored_bytes(durability);
    if (durability->why_read_only) return;
    stats->log_bytes = log_writer_end(&durability->log);
    stats->checkpoints = atomic_load(&durability->checkpoints);
    stats->failed_checkpoints = atomic_load(&durability->failed_checkpoints);
    stats->directory_bytes =
        atomic_load(&durability->checkpoint_bytes) + durability_log_bytes(durability);
    stats->paused_ms = atomic_load(&durability->pacing.paused_ns) / NS_PER_MS;
}
