#include "store/transactions/schema.h"

#include "store/transactions/call.h"
#include "store/transactions/select.h"

/* With the catalog's lock. NULL if the transaction sees none. */
static Table *find_visible(const Txn *txn, const char *name) {
    const TableList named = catalog_named(&txn->db->catalog, name);
    for (size_t i = named.count; i > 0; i--)
        if (txn_sees_table(txn, named.tables[i - 1])) return named.tables[i - 1];
    return NULL;
}

/* Notes that the transaction has read the name. False if memory ran out. */
static bool read_name(Txn *txn, const char *name) {
    NameRead *const last = txn->extras.name_reads;
    if (!txn_checks_reads(txn) || (last && strcmp(last->name, name) == 0)) return true;
    const size_t bytes = strlen(name) + 1;
    NameRead *const read = arena_alloc(&txn->arena, sizeof *read + bytes);
    if (!read) return false;
    read->next = last;
    memcpy(read->name, name, bytes);
    txn_extras(txn)->name_reads = read;
    return true;
}

static txval_status check_may_change_tables(const Txn *txn) {
    if (txn->mode == MODE_LOCKED)
        return report(TXVAL_INVALID, "a locked transaction cannot create or drop tables");
    return txn_check_may_write(txn);
}

/* With the catalog's lock. */
static txval_status write_name(Txn *txn, Table *table, bool is_drop) {
    const bool holds = txn->mode != MODE_OCC;
    txval_status status = holds ? names_check_unheld(txn, table->name) : TXVAL_OK;
    if (holds && status == TXVAL_OK)
        status = names_check_unchanged(txn, table->name, txn->snapshot);
    if (status != TXVAL_OK) return status;
    TableChange *const change = arena_alloc(&txn->arena, sizeof *change);
    if (!change || (!is_drop && !catalog_add(&txn->db->catalog, table))) return report_no_memory();
    TxnExtras *const extras = txn_extras(txn);
    *change = (TableChange){extras->table_changes, table, txn->snapshot, is_drop};
    extras->table_changes = change;
    extras->drop_count += is_drop;
    if (holds && !table->name_holder) table->name_holder = txn;
    txn->has_written = true;
    txn->last_table = NULL;
    return TXVAL_OK;
}

txval_status txn_create_table(Txn *txn, const char *name, const char *const *columns, size_t count,
                              txval_table *id) {
    Table *table = NULL;
    txval_status status = check_may_change_tables(txn);
    if (status == TXVAL_OK) status = table_create(&txn->db->pages, name, columns, count, &table);
    if (status != TXVAL_OK) return status;
    atomic_init(&table->creator, txn);
    catalog_lock(&txn->db->catalog);
    if (!find_visible(txn, name))
        status = write_name(txn, table, false);
    else if (read_name(txn, name))
        status = report(TXVAL_EXISTS, "table %s exists already", name);
    else
        status = report_no_memory();
    catalog_unlock(&txn->db->catalog);
    if (status != TXVAL_OK) {
        table_destroy(table, &txn->cache);
        return status;
    }
    Journal *const journal = txn->db->journal;
    if (journal) status = journal->reserve_id(journal, table->id);
    if (status == TXVAL_OK && id) *id = table->id;
    return status;
}

txval_status txn_drop_table(Txn *txn, txval_table id) {
    txval_status status = check_may_change_tables(txn);
    if (status != TXVAL_OK) return status;
    Table *const table = txn_table(txn, id);
    if (!table) return TXVAL_INVALID;
    for (const Visit *visit = txn->visits; visit; visit = visit->outer)
        if (visit->table == table)
            return report(TXVAL_INVALID, "table %s cannot be dropped by its visitor", table->name);
    catalog_lock(&txn->db->catalog);
    status = write_name(txn, table, true);
    catalog_unlock(&txn->db->catalog);
    return status;
}

txval_status txn_find_table(Txn *txn, const char *name, txval_table *id) {
    *id = 0;
    if (check_name("table", name) != TXVAL_OK) return TXVAL_INVALID;
    if (!read_name(txn, name)) return report_no_memory();
    catalog_lock(&txn->db->catalog);
    const Table *const table = find_visible(txn, name);
    catalog_unlock(&txn->db->catalog);
    if (!table) return report(TXVAL_NOT_FOUND, "there is no table %s", name);
    *id = table->id;
    return TXVAL_OK;
}

txval_status txn_describe_table(Txn *txn, txval_table id, txval_table_info *info) {
    const Table *const table = txn_table(txn, id);
    if (!table) return TXVAL_INVALID;
    *info = table_info(table);
    return read_name(txn, table->name) ? TXVAL_OK : report_no_memory();
}

txval_status txn_list_tables(Txn *txn, const txval_table_info **tables, size_t *count) {
    *count = 0;
    catalog_lock(&txn->db->catalog);
    const TableList all = catalog_all(&txn->db->catalog);
    txval_table_info *const infos = arena_alloc(&txn->arena, (all.count + 1) * sizeof *infos);
    for (size_t i = 0; infos && i < all.count; i++)
        if (txn_sees_table(txn, all.tables[i])) infos[(*count)++] = table_info(all.tables[i]);
    catalog_unlock(&txn->db->catalog);
    *tables = infos;
    if (txn_checks_reads(txn)) txn_extras(txn)->has_listed_tables = true;
    return infos ? TXVAL_OK : report_no_memory();
}
