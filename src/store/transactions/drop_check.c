#include "store/transactions/drop_check.h"

#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

/* The shape of the version's table that it began with, or else the first that came later. */
static const Table *table_of(const Txn *txn, const Version *version) {
    return table_shape_at(catalog_table(&txn->db->catalog, version->data->id), txn->began);
}

static txval_status conflict(Txn *txn, const Version *version) {
    return txn_conflict(txn, TALLY_CHANGED, table_of(txn, version), version->values[0],
                        CHANGED_TEXT ", and its table is to be dropped");
}

typedef txval_status ChangeVisitor(Txn *txn, Version *version);

/* Visits the changes that it has not seen yet, but only one of each run in the same table. */
static txval_status visit_new_changes(Txn *txn, ChangeVisitor *visit) {
    const Stamp since = max_u64(txn->began, txn->extras.changes_seen_to);
    const Commit *commit = newest_commit_after(&txn->db->clock, since);
    if (commit) txn_extras(txn)->changes_seen_to = commit->stamp;
    for (const TableData *last = NULL; commit; commit = previous_commit_after(commit, since)) {
        Version *version = commit_first_version(commit);
        for (size_t i = 0; i < commit->count; i++, version = version_after(version)) {
            const txval_status status = version->data == last ? TXVAL_OK : visit(txn, version);
            if (status != TXVAL_OK) return status;
            last = version->data;
        }
    }
    return TXVAL_OK;
}

static txval_status check_not_dropped(Txn *txn, Version *version) {
    return txn_has_dropped(txn, table_of(txn, version)) ? conflict(txn, version) : TXVAL_OK;
}

/* For the drops that may follow. */
static txval_status remember(Txn *txn, Version *version) {
    KeyMap *const changed = &txn->extras.changed_tables;
    if (!key_map_reserve(changed, &txn->db->pages, changed->count + 1)) return report_no_memory();
    key_map_set(changed, version->data->id, 0, version);
    return TXVAL_OK;
}

/* If an earlier drop has met a change by now, that is left for the commit to find. */
txval_status drop_check_table(Txn *txn, const Table *table) {
    if (!table_may_have_changed(table->data, txn->began)) return TXVAL_OK;
    const txval_status status = visit_new_changes(txn, remember);
    const Version *const version = key_map_find(&txn->extras.changed_tables, table->id, 0);
    return status == TXVAL_OK && version ? conflict(txn, version) : status;
}

txval_status drop_check_commit(Txn *txn) {
    bool are_quiet = true;
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next) {
        if (!change->dropped || txn_successor(txn, change->dropped) ||
            !table_may_have_changed(change->dropped->data, txn->began))
            continue;
        are_quiet = false;
        const Version *const version =
            key_map_find(&txn->extras.changed_tables, change->dropped->id, 0);
        if (version) return conflict(txn, version);
    }
    return are_quiet ? TXVAL_OK : visit_new_changes(txn, check_not_dropped);
}
