#include "store/transactions/unique.h"

#include <inttypes.h>

#include "store/transactions/entries.h"
#include "store/transactions/index_scan.h"
#include "store/transactions/select.h"

/* The row's own entry, and one more. */
enum { FIRST_STEP_ENTRIES = 2 };

/* Frees the scan, whose `low` has the values. */
static txval_status find_in(IndexScan *scan, const View *view, const int64_t *except,
                            int64_t *key) {
    index_scan_keep_prefix(scan);
    Hits hits;
    txval_status status;
    while ((status = index_scan_step(scan, view, &hits)) == TXVAL_OK) {
        const uint32_t first = hits.count && except && hits.keys[0] == *except;
        if (first == hits.count) continue;
        *key = hits.keys[first];
        break;
    }
    index_scan_free(scan);
    return status;
}

txval_status unique_find_entry(const View *view, const Index *index, Bytes values,
                               const int64_t *except, int64_t *key) {
    IndexScan scan;
    index_scan_init(&scan, view->txn, index, false, FIRST_STEP_ENTRIES);
    index_key_set(&scan.low, values);
    return find_in(&scan, view, except, key);
}

static txval_status find_rival(const View *view, const Index *index, Row row, int64_t *key) {
    IndexScan scan;
    index_scan_init(&scan, view->txn, index, false, FIRST_STEP_ENTRIES);
    index_key_add_columns(&scan.low, index, row, index->count);
    return find_in(&scan, view, &row.values[0], key);
}

static txval_status refuse(Txn *txn, Table *table, const Index *index, Row row, int64_t rival) {
    if (txn_checks_reads(txn) && !select_add_equalities(txn, table, index, row))
        return report_no_memory();
    return report(TXVAL_EXISTS,
                  "table %s, key %" PRId64 ": the row with key %" PRId64
                  " has the same values in the unique index %s",
                  table->name, row.values[0], rival, index->name);
}

/* Any commit that could match values that are kept has changed this very row, which is a conflict
 * anyway unless writes hold nothing. False if memory ran out. */
static bool note_reads(Txn *txn, Table *table, const IndexSet *set, Row row, uint64_t kept) {
    for (uint32_t i = 0; i < set->count; i++) {
        const Index *const index = &set->indexes[i];
        const bool is_guarded =
            index->bit & kept && txn->mode != MODE_OCC && !index_is_private(index);
        if (index->is_unique && !is_guarded && !select_add_equalities(txn, table, index, row))
            return false;
    }
    return true;
}

/* With one snapshot throughout, values that are kept have no rival. */
txval_status unique_test(Txn *txn, Table *table, const IndexSet *set, Row row, uint64_t kept) {
    View view = view_now(txn, table);
    if (txn->mode == MODE_READ_COMMITTED || txn->mode == MODE_LOCKED) kept = 0;
    for (uint32_t i = 0; i < set->count; i++) {
        const Index *const index = &set->indexes[i];
        if (!index->is_unique || index->bit & kept) continue;
        if (txn->mode == MODE_LOCKED)
            view.snapshot = txn_extras(txn)->tested_at = commit_clock_snapshot(&txn->db->clock);
        int64_t rival = 0;
        const txval_status status = find_rival(&view, index, row, &rival);
        if (status == TXVAL_NOT_FOUND) continue;
        return status == TXVAL_OK ? refuse(txn, table, index, row, rival) : status;
    }
    return !txn_checks_reads(txn) || note_reads(txn, table, set, row, kept) ? TXVAL_OK
                                                                            : report_no_memory();
}

txval_status unique_check_row(const View *view, const Index *index, Row row) {
    int64_t rival = 0;
    const txval_status status = find_rival(view, index, row, &rival);
    if (status != TXVAL_OK) return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
    (void)txn_conflict(view->txn, TALLY_UNIQUE, view->table, row.values[0], "");
    return report(TXVAL_CONFLICT,
                  "table %s, key %" PRId64
                  ": since another transaction committed, the row with key %" PRId64
                  " has the same values in the unique index %s",
                  view->table->name, row.values[0], rival, index->name);
}

/* A put that carries on its row's run takes no values that were not that row's. */
txval_status unique_check_writes(Txn *txn, Stamp newest) {
    txval_status status = TXVAL_OK;
    for (const Write *write = txn->writes; write && status == TXVAL_OK; write = write->next) {
        if (!write->entries || !write_takes_effect(txn, write) ||
            !table_may_have_changed(write->table->data, txn->began))
            continue;
        const View view = {txn, write->table, newest, NEVER};
        const IndexSet *const set = txn_indexes(txn, write->table);
        const uint64_t held = entries_held(write);
        for (uint32_t i = 0; i < index_count(set) && status == TXVAL_OK; i++)
            if (set->indexes[i].is_unique && set->indexes[i].bit & held)
                status = unique_check_row(&view, &set->indexes[i], write_row_of(write));
    }
    return status;
}
