#include "store/transactions/commit.h"

#include "store/transactions/lifecycle.h"
#include "store/transactions/reclaim.h"
#include "store/transactions/select_check.h"
#include "store/transactions/write_set.h"

/* If a large commit slips in before the latch, it is checked outside again, but only so often. */
enum { MAX_RECHECKS = 2 };

/* ---- checking, in the critical section ---- */

static txval_status check_gets(Txn *txn) {
    for (const Read *read = txn->reads; read; read = read->next) {
        /* An absent key's record may have come or gone since. One that changed has stayed. */
        const Record *const record =
            read->record ? read->record : btree_find(&read->table->index, read->values[0]);
        if (record && stamp_of(record_state(record)) > txn->began)
            return txn_conflict(txn, TALLY_GET, read->table, read->values[0],
                                "read, and " CHANGED_TEXT);
    }
    return TXVAL_OK;
}

static txval_status check_tables_remain(Txn *txn) {
    for (const Write *write = txn->writes; write; write = write->next)
        if (write->kind != WRITE_NOTHING && table_dropped(write->table) != NEVER)
            return conflict_dropped(txn, write->table);
    if (!txn_checks_reads(txn)) return TXVAL_OK;
    for (const Read *read = txn->reads; read; read = read->next)
        if (table_dropped(read->table) != NEVER) return conflict_dropped(txn, read->table);
    for (const Select *select = txn->selects; select; select = select->next)
        if (table_dropped(select->table) != NEVER) return conflict_dropped(txn, select->table);
    return TXVAL_OK;
}

/* A key that it holds can have changed only if a transaction with priority passed over the hold. */
static txval_status check_writes(Txn *txn) {
    const Stamp since = txn_unchanged_since(txn);
    for (Write *write = txn->writes; write; write = write->next) {
        if (stamp_of(record_state(write->record)) > since)
            return txn_conflict(txn, TALLY_CHANGED, write->table, write->values[0], CHANGED_TEXT);
        if (!write->flags && write_claim(txn, write) != TXVAL_OK) return TXVAL_CONFLICT;
    }
    return TXVAL_OK;
}

/* `checked` is how far its selects have been checked. */
static txval_status check_reads(Txn *txn, Stamp newest, Stamp checked) {
    txval_status status = txn->selects ? select_check_directly(txn, &checked) : TXVAL_OK;
    if (status == TXVAL_OK && newest > txn->began) status = check_gets(txn);
    if (txn->db->observer) txn->db->observer->checked(txn, newest, status != TXVAL_OK);
    return status;
}

static txval_status check(Txn *txn, Stamp newest, Stamp checked, bool has_catalog) {
    txval_status status = TXVAL_OK;
    if (txn->db->clock.tables_changed > txn->began) status = check_tables_remain(txn);
    if (status == TXVAL_OK && has_catalog) status = names_check_commit(txn);
    if (status == TXVAL_OK && txn_checks_reads(txn)) status = check_reads(txn, newest, checked);
    return status == TXVAL_OK ? check_writes(txn) : status;
}

/* ---- installing ---- */

static bool changes_row(const Txn *txn, const Write *write) {
    return write_takes_effect(txn, write) &&
           (write->kind == WRITE_PUT || !(record_state(write->record) & RECORD_ABSENT));
}

static void install_write(Txn *txn, Write *write, Stamp stamp, Version *undo) {
    const Image row = {write->kind == WRITE_PUT ? write->values : NULL, write->table->width,
                       write->payload};
    undo->table = write->table;
    undo->values[0] = write->values[0];
    record_install(write->record, stamp, row, write->flags, undo);
    undo->owns_payload = undo->payload != write->payload;
    /* Another commit has replaced the row that it borrowed from. */
    if (write->borrows_payload && undo->owns_payload) payload_share(write->payload);
    write->record = NULL;
    write->flags = 0;
    if (write->loan) write->loan->payload = 0;
    txn_tally(txn, TALLY_ROWS, undo->is_absent - undo->was_deleted);
}

/* The transaction's lane has room. */
static void install_writes(Txn *txn, Stamp stamp) {
    CommitClock *const clock = &txn->db->clock;
    Segment *const segment = txn->db->undo_log.lanes[txn->seat.lane].open;
    Commit *const commit = segment_commit_at(segment, segment->used);
    Version *undo = commit_first_version(commit);
    size_t count = 0;
    for (Write *write = txn->writes; write; write = write->next) {
        if (!changes_row(txn, write)) continue;
        install_write(txn, write, stamp, undo);
        segment->has_deletes |= undo->was_deleted;
        if (undo->owns_payload) segment->payload_bytes += payload_size(undo->payload);
        undo = version_after(undo);
        count++;
    }
    if (count == 0) return;
    *commit =
        (Commit){atomic_load_explicit(&clock->newest, memory_order_relaxed),
                 atomic_load_explicit(&clock->newest_stamp, memory_order_relaxed), stamp, count};
    segment->used += (size_t)((uint8_t *)undo - (uint8_t *)commit);
    segment->versions += count;
    txn_tally(txn, TALLY_VERSIONS, (int64_t)count);
    atomic_store_explicit(&clock->newest, commit, memory_order_release);
    atomic_store_explicit(&clock->newest_stamp, stamp, memory_order_release);
    if (segment_is_heavy(segment)) reclaim_undo_later(txn);
}

/* Nothing can fail once the record is in the log. */
static txval_status install(Txn *txn, RecordBytes redo, Stamp stamp) {
    UndoLog *const log = &txn->db->undo_log;
    if (txn->writes && !undo_log_has_room(log, txn->seat.lane, txn->undo_bytes)) {
        if (log->lanes[txn->seat.lane].open) reclaim_undo_later(txn);
        if (!undo_log_make_room(log, txn->seat.lane, txn->undo_bytes)) return report_no_memory();
    }
    if (redo.bytes && txn->db->journal->append(txn->db->journal, redo, stamp) != TXVAL_OK)
        return TXVAL_IO;
    if (txn->writes && txn->db->observer) txn->db->observer->committing(txn, stamp);
    if (txn->writes) install_writes(txn, stamp);
    if (txn->extras.table_changes) names_apply(txn, stamp);
    /* The versions of a dropped table must be cleaned up before the table is. */
    if (txn->extras.drop_count) reclaim_undo_later(txn);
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

/* Checks the selects as far as it can outside the critical section, and then enters that, unless it
 * returns CONFLICT. */
static txval_status enter(Txn *txn, Stamp *newest, Stamp *checked) {
    CommitClock *const clock = &txn->db->clock;
    for (uint32_t rechecks = 0;; rechecks++) {
        if (txn->selects && select_check(txn, checked) != TXVAL_OK) return record_conflict(txn);
        if (txn->mode == MODE_LOCKED)
            *newest = commit_clock_latch(clock);
        else if (priority_latch(txn, newest) != TXVAL_OK)
            return TXVAL_CONFLICT;
        if (!txn->selects || rechecks == MAX_RECHECKS || select_check_is_short(txn, *checked))
            return TXVAL_OK;
        commit_clock_unlatch(clock, *newest);
    }
}

static txval_status commit_writes(Txn *txn, Stamp *stamp) {
    Stamp newest = 0;
    Stamp checked = txn->began;
    if (txn->db->journal && txn->db->journal->check_writable(txn->db->journal) != TXVAL_OK)
        return TXVAL_IO;
    RecordBytes redo = {0};
    if (txn->db->journal && !txn->db->journal->encode(txn, &redo)) return report_no_memory();
    if (enter(txn, &newest, &checked) != TXVAL_OK) return TXVAL_CONFLICT;
    const TxnExtras *const extras = &txn->extras;
    const bool has_catalog =
        extras->table_changes || ((extras->name_reads || extras->has_listed_tables) &&
                                  txn->db->clock.tables_changed > txn->began);
    if (has_catalog) catalog_lock(&txn->db->catalog);
    txval_status status = check(txn, newest, checked, has_catalog);
    if (status == TXVAL_OK) status = install(txn, redo, newest + 1);
    if (has_catalog) catalog_unlock(&txn->db->catalog);
    if (status == TXVAL_OK) *stamp = txn->snapshot = ++newest;
    write_set_unclaim(txn);
    commit_clock_unlatch(&txn->db->clock, newest);
    return status;
}

txval_status txn_commit(Txn *txn) {
    Stamp stamp = 0;
    txval_status status = txn->has_written ? commit_writes(txn, &stamp) : TXVAL_OK;
    if (status == TXVAL_OK && txn->db->journal)
        status = txn->db->journal->await(txn->db->journal, txn);
    txn_tally(txn, TALLY_COMMITS, status == TXVAL_OK && !txn->is_action);
    txn_end(txn, status, stamp);
    return status;
}
