#include "store/transactions/names.h"

#include <inttypes.h>

#include "store/transactions/database.h"
#include "store/transactions/reclaim.h"

/* ---- what a transaction sees ---- */

bool txn_has_dropped(const Txn *txn, const Table *table) {
    if (!txn->extras.drop_count) return false;
    for (const TableChange *change = txn->extras.table_changes; change; change = change->next)
        if (change->table == table) return change->is_drop;
    return false;
}

bool txn_sees_table(const Txn *txn, const Table *table) {
    const bool exists =
        (table_created(table) <= txn->snapshot && table_dropped(table) > txn->snapshot) ||
        atomic_load_explicit(&table->creator, memory_order_relaxed) == txn;
    return exists && !txn_has_dropped(txn, table);
}

Table *names_table(Txn *txn, txval_table id) {
    Table *const table = id <= INT64_MAX ? btree_find(&txn->db->catalog.by_id, (int64_t)id) : NULL;
    if (table && txn_sees_table(txn, table)) return txn->last_table = table;
    report(TXVAL_INVALID, "the transaction sees no table with the id %" PRIu64, id);
    return NULL;
}

/* ---- conflicts ---- */

static txval_status conflict(Txn *txn, const Table *table, const char *what) {
    txn_tally(txn, TALLY_TABLE, 1);
    return report(TXVAL_CONFLICT, "table %s: %s", table->name, what);
}

txval_status conflict_dropped(Txn *txn, const Table *table) {
    return conflict(txn, table, "dropped since this transaction began");
}

static txval_status check_tables_unchanged(Txn *txn, TableList list, Stamp since) {
    for (size_t i = 0; i < list.count; i++) {
        const Table *const table = list.tables[i];
        if (table_created(table) == NEVER) continue;
        if (table_created(table) > since)
            return conflict(txn, table, "created since this transaction began");
        if (table_dropped(table) != NEVER && table_dropped(table) > since)
            return conflict_dropped(txn, table);
    }
    return TXVAL_OK;
}

txval_status names_check_unchanged(Txn *txn, const char *name, Stamp since) {
    return check_tables_unchanged(txn, catalog_named(&txn->db->catalog, name), since);
}

txval_status names_check_unheld(Txn *txn, const char *name) {
    const TableList named = catalog_named(&txn->db->catalog, name);
    for (size_t i = 0; !txn->has_priority && i < named.count; i++)
        if (named.tables[i]->name_holder && named.tables[i]->name_holder != txn)
            return conflict(txn, named.tables[i], "its name is held by another transaction");
    return TXVAL_OK;
}

txval_status names_check_commit(Txn *txn) {
    const TxnExtras *const extras = &txn->extras;
    txval_status status = TXVAL_OK;
    for (const TableChange *change = extras->table_changes; change && status == TXVAL_OK;
         change = change->next) {
        status = names_check_unchanged(txn, change->table->name, change->since);
        if (status == TXVAL_OK && txn->mode == MODE_OCC)
            status = names_check_unheld(txn, change->table->name);
    }
    for (const NameRead *read = extras->name_reads; read && status == TXVAL_OK; read = read->next)
        status = names_check_unchanged(txn, read->name, txn->began);
    if (status == TXVAL_OK && extras->has_listed_tables)
        status = check_tables_unchanged(txn, catalog_all(&txn->db->catalog), txn->began);
    return status;
}

/* ---- ending ---- */

/* The newest change comes first. So a table that one transaction both created and dropped is marked
 * dead by the drop, and the create then leaves it alone. */
void names_apply(Txn *txn, Stamp stamp) {
    for (const TableChange *change = txn->extras.table_changes; change; change = change->next) {
        Table *const table = change->table;
        const Stamp dropped = table_created(table) == NEVER ? 0 : stamp;
        if (change->is_drop)
            atomic_store_explicit(&table->dropped, dropped, memory_order_release);
        else if (table_dropped(table) == NEVER)
            atomic_store_explicit(&table->created, stamp, memory_order_release);
    }
    txn->db->clock.tables_changed = stamp;
    txn->extras.has_applied_tables = true;
}

void names_release(Txn *txn) {
    catalog_lock(&txn->db->catalog);
    for (const TableChange *change = txn->extras.table_changes; change; change = change->next) {
        Table *const table = change->table;
        if (table->name_holder == txn) table->name_holder = NULL;
        if (change->is_drop) {
            if (txn->extras.has_applied_tables && table_created(table) != NEVER)
                reclaim_table_later(txn, table);
            continue;
        }
        atomic_store_explicit(&table->creator, NULL, memory_order_relaxed);
        if (table_created(table) != NEVER) continue;
        atomic_store_explicit(&table->dropped, 0, memory_order_release);
        reclaim_table_later(txn, table);
    }
    catalog_unlock(&txn->db->catalog);
}
