#include "store/statements/schema.h"

#include "store/transactions/call.h"
#include "store/transactions/drop_check.h"

static txval_status check_may_change_tables(const Txn *txn) {
    if (txn->mode == MODE_LOCKED)
        return report(TXVAL_INVALID,
                      "a locked transaction cannot create, change or drop tables or indexes");
    return txn_check_may_write(txn);
}

txval_status txn_table_to_change(Txn *txn, txval_table id, const char *verb, Table **table) {
    const txval_status status = check_may_change_tables(txn);
    if (status != TXVAL_OK) return status;
    *table = txn_table(txn, id);
    if (!*table) return TXVAL_INVALID;
    for (const Visit *visit = txn->callbacks.visits; visit; visit = visit->outer)
        if (visit->table == id)
            return report(TXVAL_INVALID, "table %s cannot be %s by its visitor", (*table)->name,
                          verb);
    return TXVAL_OK;
}

txval_status txn_check_name_is_free(Txn *txn, const char *name) {
    if (!names_find(txn, name_of(name))) return TXVAL_OK;
    return names_read(txn, name) ? report(TXVAL_EXISTS, "table %s exists already", name)
                                 : report_no_memory();
}

txval_status txn_create_table(Txn *txn, const char *name, const char *const *columns, size_t count,
                              txval_table *id) {
    Table *table = NULL;
    txval_status status = check_may_change_tables(txn);
    if (status == TXVAL_OK)
        status =
            table_create(&txn->db->pages, &txn->db->record_pages, name, columns, count, &table);
    if (status != TXVAL_OK) return status;
    status = txn_check_name_is_free(txn, name);
    if (status == TXVAL_OK) status = names_create(txn, table);
    if (status != TXVAL_OK) {
        table_destroy(table, &txn->cache, &txn->record_cache);
        return status;
    }
    Journal *const journal = txn->db->journal;
    if (journal) status = journal->reserve_id(journal, table->id);
    if (status == TXVAL_OK && id) *id = table->id;
    return status;
}

txval_status txn_drop_table(Txn *txn, txval_table id) {
    Table *table = NULL;
    txval_status status = txn_table_to_change(txn, id, "dropped", &table);
    if (status != TXVAL_OK) return status;
    status = names_drop(txn, table);
    return status == TXVAL_OK && drop_check_applies(txn) ? drop_check_table(txn, table) : status;
}

txval_status txn_find_table(Txn *txn, const char *name, txval_table *id) {
    *id = 0;
    if (check_name("table", name) != TXVAL_OK) return TXVAL_INVALID;
    if (!names_read(txn, name)) return report_no_memory();
    const Table *const table = names_find(txn, name_of(name));
    if (!table) return report(TXVAL_NOT_FOUND, "there is no table %s", name);
    *id = table->id;
    return TXVAL_OK;
}

txval_status txn_read_definition(Txn *txn, txval_table id, const Table **table) {
    *table = txn_table(txn, id);
    if (!*table) return TXVAL_INVALID;
    return names_read(txn, (*table)->name) ? TXVAL_OK : report_no_memory();
}

static Table *seen_shape(const void *txn, Table *table) {
    return names_shape(txn, table);
}

txval_status txn_list_tables(Txn *txn, const txval_table_info **tables, size_t *count) {
    Buffer list = {.pages = &txn->db->pages};
    txval_table_info *const infos = catalog_list(&txn->db->catalog, seen_shape, txn, &list)
                                        ? arena_alloc(&txn->arena, list.size + sizeof *infos)
                                        : NULL;
    *tables = infos;
    *count = infos ? list.size / sizeof *infos : 0;
    if (*count) memcpy(infos, list.data, list.size);
    buffer_free(&list);
    sort_by_name(infos, *count);
    if (txn_checks_reads(txn)) txn_extras(txn)->has_listed_tables = true;
    return infos ? TXVAL_OK : report_no_memory();
}
