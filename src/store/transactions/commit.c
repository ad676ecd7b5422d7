#include "store/transactions/commit.h"

#include "store/transactions/brake.h"
#include "store/transactions/drop_check.h"
#include "store/transactions/entries.h"
#include "store/transactions/index_build.h"
#include "store/transactions/lifecycle.h"
#include "store/transactions/read_check.h"
#include "store/transactions/undo_reclaim.h"
#include "store/transactions/unique.h"

/* At most: a version is kept for a reader, its key is swept, and both are freed. */
enum { STEPS_PER_CHANGE = 8 };
/* What a commit of two small rows fills. */
enum { UNDO_LINES_AHEAD = 3 };

/* ---- checking, in the critical section ---- */

/* A key that is only locked counts too, since it may have been read. */
static txval_status check_tables_remain(Txn *txn) {
    for (const Write *write = txn->writes; write; write = write->next)
        if (table_was_redefined(write->table, write->seen))
            return conflict_table_changed(txn, write->table);
    if (!txn_checks_reads(txn)) return TXVAL_OK;
    for (const Read *read = txn->reads; read; read = read->next)
        if (table_was_redefined(read->table, txn->began))
            return conflict_table_changed(txn, read->table);
    for (const Select *select = txn->selects; select; select = select->next)
        if (table_was_redefined(select->table, txn->began))
            return conflict_table_changed(txn, select->table);
    return TXVAL_OK;
}

/* A key that it holds can have changed only if a transaction with priority passed over the hold. */
static ALWAYS_INLINE txval_status check_writes(Txn *txn) {
    const Stamp since = txn_unchanged_since(txn);
    for (Write *write = txn->writes; write; write = write->next) {
        txval_status status = write->flags ? TXVAL_OK : write_claim(txn, write);
        if (status != TXVAL_OK) return status;
        const uint64_t state = record_state(write->record);
        if (stamp_of(state) <= since && !(state & RECORD_REMOVED) &&
            record_capacity(write->record) == write->table->width)
            continue;
        status = write_fit_record(txn, write);
        if (status != TXVAL_OK) return status;
    }
    return TXVAL_OK;
}

static txval_status check_indexes(Txn *txn, Stamp newest) {
    const txval_status status =
        txn->extras.has_changed_indexes ? index_build_finish(txn, newest) : TXVAL_OK;
    if (status != TXVAL_OK || newest <= txn->began) return status;
    if (!entries_revise(txn)) return report_no_memory();
    return txn_checks_reads(txn) ? TXVAL_OK : unique_check_writes(txn, newest);
}

/* Sets `*is_done`, unless a long check of its reads, or a new index, must first catch up again. */
static ALWAYS_INLINE txval_status check(Txn *txn, Stamp newest, ReadCheck *reads, bool *is_done) {
    txval_status status = TXVAL_OK;
    *is_done = !txn->extras.has_changed_indexes || index_build_is_near(txn);
    if (!*is_done) return status;
    if (txn->db->clock.tables_changed > txn->began) status = check_tables_remain(txn);
    if (status == TXVAL_OK && txn->extras.is_used) status = names_check(txn);
    if (status == TXVAL_OK && drop_check_applies(txn)) status = drop_check_commit(txn);
    if (status == TXVAL_OK && txn_checks_reads(txn)) {
        if (reads)
            status = read_check_finish(reads, is_done);
        else if (newest > txn->began)
            status = check_gets(txn);
        if (!*is_done) return status;
        if (txn->db->observer) txn->db->observer->checked(txn, newest, status != TXVAL_OK);
    }
    if (status == TXVAL_OK) status = check_writes(txn);
    return status == TXVAL_OK && (txn->extras.has_indexed_writes || txn->extras.has_changed_indexes)
               ? check_indexes(txn, newest)
               : status;
}

/* ---- installing ---- */

static ALWAYS_INLINE bool changes_row(const Txn *txn, const Write *write) {
    return write_takes_effect(txn, write) &&
           (write->kind == WRITE_PUT || !(record_state(write->record) & RECORD_ABSENT));
}

static ALWAYS_INLINE void install_write(Txn *txn, Write *write, Installing when, Version *undo) {
    const Image row = {write->kind == WRITE_PUT ? write->values : NULL, write->table->width,
                       write->payload, write->table->layout};
    table_note_change(write->table->data, when.stamp);
    undo->data = write->table->data;
    undo->values[0] = write->values[0];
    record_install(write->record, when, &row, write->flags, undo);
    undo->owns_payload = undo->payload != write->payload;
    /* Another commit has replaced the row that it borrowed from. */
    if (write->borrows_payload && undo->owns_payload) payload_share(write->payload);
    if (txn->extras.has_indexed_writes) entries_note_stale(txn, write, undo);
    write->record = NULL;
    write->flags = 0;
    if (write->loan) write->loan->payload = 0;
    txn_tally(txn, TALLY_ROWS, undo->is_absent - undo->was_deleted);
}

/* Never 0, or nobody would free them. A row in an older layout may have texts of dropped columns.
 */
static ALWAYS_INLINE size_t replaced_bytes(const Table *table, const Version *undo) {
    return table->text_count || undo->begin < table->layout->since
               ? payload_block(undo->payload)->size
               : payload_size(undo->payload);
}

/* The transaction's lane has room. */
static ALWAYS_INLINE void install_writes(Txn *txn, Stamp stamp) {
    CommitClock *const clock = &txn->db->clock;
    const UndoLog *const log = &txn->db->undo_log;
    const bool has_shortcuts = atomic_load_explicit(&log->has_shortcuts, memory_order_relaxed);
    const Installing when = {stamp, has_shortcuts ? archive_reach(&txn->db->archive) : NEVER};
    Segment *const segment = log->lanes[txn->seat.lane].open;
    Commit *const commit = segment_commit_at(segment, segment->used);
    Version *undo = commit_first_version(commit);
    size_t count = 0;
    for (Write *write = txn->writes; write; write = write->next) {
        if (!changes_row(txn, write)) continue;
        install_write(txn, write, when, undo);
        if (undo->was_deleted || undo->has_stale_entries) segment->needs_sweep = true;
        if (undo->is_absent) segment->inserted_bytes += hot_row_bytes(write->table);
        if (undo->owns_payload && undo->payload)
            segment->payload_bytes += replaced_bytes(write->table, undo);
        undo = version_after(undo);
        count++;
    }
    if (count == 0) return;
    *commit =
        (Commit){atomic_load_explicit(&clock->newest, memory_order_relaxed),
                 atomic_load_explicit(&clock->newest_stamp, memory_order_relaxed), stamp, count};
    segment->used += (size_t)((uint8_t *)undo - (uint8_t *)commit);
    segment->versions += count;
    /* While an old reader lingers, a segment is no longer in the cache when it is used again. */
    for (size_t line = 1; line <= UNDO_LINES_AHEAD; line++)
        __builtin_prefetch((const uint8_t *)undo + line * CACHE_LINE, 1);
    txn_tally(txn, TALLY_VERSIONS, (int64_t)count);
    txn->own_steps += STEPS_PER_CHANGE * count;
    atomic_store_explicit(&clock->newest, commit, memory_order_release);
    atomic_store_explicit(&clock->newest_stamp, stamp, memory_order_release);
    if (segment_is_heavy(segment)) reclaim_undo_later(txn);
}

/* Nothing can fail once the record is in the log. */
static ALWAYS_INLINE txval_status install(Txn *txn, RecordBytes redo, Stamp stamp) {
    UndoLog *const log = &txn->db->undo_log;
    if (txn->writes && !undo_log_has_room(log, txn->seat.lane, txn->undo_bytes)) {
        if (log->lanes[txn->seat.lane].open) reclaim_undo_later(txn);
        if (!undo_log_make_room(log, txn->seat.lane, txn->undo_bytes)) return report_no_memory();
    }
    if (redo.bytes && txn->db->journal->append(txn->db->journal, txn, redo, stamp) != TXVAL_OK)
        return TXVAL_IO;
    if ((txn->writes || txn->extras.successors.count) && txn->db->observer)
        txn->db->observer->committing(txn, stamp);
    if (txn->extras.successors.count) names_publish_layouts(txn, stamp);
    if (txn->writes) install_writes(txn, stamp);
    if (txn->extras.name_changes) names_apply(txn, stamp);
    /* The versions of a dropped table must be cleaned up before the table is. */
    if (txn->extras.has_dropped) reclaim_undo_later(txn);
    return TXVAL_OK;
}

/* ---- the whole ---- */

/* For one that was found outside the critical section. */
static txval_status record_conflict(const Txn *txn) {
    if (txn->db->observer) {
        const Stamp newest = commit_clock_latch(&txn->db->clock);
        txn->db->observer->checked(txn, newest, true);
        commit_clock_unlatch(&txn->db->clock, newest);
    }
    return TXVAL_CONFLICT;
}

/* The critical section. */
static ALWAYS_INLINE txval_status check_and_install(Txn *txn, RecordBytes redo, ReadCheck *reads,
                                                    Stamp *stamp) {
    CommitClock *const clock = &txn->db->clock;
    Stamp newest = 0;
    if (txn->mode == MODE_LOCKED)
        newest = commit_clock_latch(clock);
    else if (priority_latch(txn, &newest) != TXVAL_OK)
        return TXVAL_CONFLICT;
    bool is_checked;
    txval_status status = check(txn, newest, reads, &is_checked);
    if (status == TXVAL_OK && is_checked) status = install(txn, redo, newest + 1);
    if (status == TXVAL_OK && is_checked) {
        *stamp = txn->snapshot = ++newest;
        if (atomic_load_explicit(&clock->priority_thread, memory_order_relaxed))
            priority_note_commit(txn);
    }
    write_set_unclaim(txn);
    commit_clock_unlatch(clock, newest);
    return status;
}

/* Does as much of the check as it can outside the critical section. */
__attribute__((noinline)) static txval_status commit_after_long_check(Txn *txn, RecordBytes redo,
                                                                      Stamp *stamp) {
    ReadCheck reads = read_check_start(txn);
    txval_status status = TXVAL_OK;
    const bool has_reads = needs_read_check(txn);
    while (status == TXVAL_OK && !*stamp) {
        if (has_reads && read_check_catch_up(&reads) != TXVAL_OK) status = record_conflict(txn);
        if (status == TXVAL_OK && txn->extras.has_changed_indexes)
            status = index_build_catch_up(txn);
        if (status == TXVAL_OK)
            status = check_and_install(txn, redo, has_reads ? &reads : NULL, stamp);
    }
    read_check_free(&reads);
    index_build_end(txn);
    return status;
}

static txval_status commit_writes(Txn *txn, Stamp *stamp) {
    const txval_db *const db = txn->db;
    if (db->journal && db->journal->check_writable(db->journal) != TXVAL_OK) return TXVAL_IO;
    if (txn->extras.successors.count && !write_set_reshape(txn)) return report_no_memory();
    RecordBytes redo = {0};
    if (db->journal && !db->journal->encode(txn, &redo)) return report_no_memory();
    if (atomic_load_explicit(&db->brakes, memory_order_relaxed)) brake_obey(txn);
    if (drop_check_applies(txn) && drop_check_commit(txn) != TXVAL_OK) return TXVAL_CONFLICT;
    const txval_status status = needs_read_check(txn) || txn->extras.has_changed_indexes
                                    ? commit_after_long_check(txn, redo, stamp)
                                    : check_and_install(txn, redo, NULL, stamp);
    /* Before the sync, which others' commits can then share. */
    if (status == TXVAL_OK && txn->has_priority) priority_end_turn(txn);
    return status;
}

txval_status txn_commit(Txn *txn) {
    Stamp stamp = 0;
    txval_status status = txn->has_written ? commit_writes(txn, &stamp) : TXVAL_OK;
    if (status == TXVAL_OK && txn->db->journal) {
        txn->snapshot = max_u64(txn->snapshot, txn->extras.tested_at);
        status = txn->db->journal->await(txn->db->journal, txn);
    }
    txn_tally(txn, TALLY_COMMITS, status == TXVAL_OK && !txn->is_action);
    txn_end(txn, status, stamp);
    return status;
}
