#include "store/statements/reshape.h"

#include "store/statements/schema.h"
#include "store/transactions/database.h"
#include "store/transactions/index_build.h"
#include "store/transactions/texts.h"

/* Its own indexes must not be numbered by a shape that another has made since. */
static txval_status find_table(Txn *txn, txval_table id, Table **table) {
    const txval_status status = txn_table_to_change(txn, id, "changed", table);
    return status == TXVAL_OK ? indexes_for_use(txn, *table, &(const IndexSet *){NULL}) : status;
}

/* A refusal tells of the table's definition, which has then been read. */
static txval_status reshape(Txn *txn, Table *table, Reshaping how) {
    Table *successor = NULL;
    txval_status status = table_reshape(&txn->db->pages, table, how, &successor);
    if (status == TXVAL_EXISTS && !names_read(txn, table->name)) return report_no_memory();
    return status == TXVAL_OK ? names_succeed(txn, table, successor) : status;
}

txval_status txn_add_column(Txn *txn, txval_table id, const char *column, int64_t initial) {
    Table *table = NULL;
    Reshaping how = {.added = column, .initial = initial};
    txval_status status = column ? find_table(txn, id, &table) : report_null("column");
    if (status == TXVAL_OK && column_is_text(column))
        status = texts_find(txn, initial, NULL, 0, &how.initial_text);
    return status == TXVAL_OK ? reshape(txn, table, how) : status;
}

static txval_status check_not_indexed(const Txn *txn, const Table *table, uint32_t column) {
    const IndexSet *const set = txn_indexes(txn, table);
    for (uint32_t i = 0; i < index_count(set); i++)
        if (index_has_column(&set->indexes[i], column))
            return report(TXVAL_INVALID, "table %s, column %s: index %s has it; drop that first",
                          table->name, table->columns[column], set->indexes[i].name);
    return TXVAL_OK;
}

txval_status txn_drop_column(Txn *txn, txval_table id, uint32_t column) {
    Table *table = NULL;
    txval_status status = find_table(txn, id, &table);
    if (status != TXVAL_OK) return status;
    status = column ? check_not_indexed(txn, table, column)
                    : report(TXVAL_INVALID, "table %s, column %s: the key cannot be dropped",
                             table->name, table->columns[0]);
    return status == TXVAL_OK ? reshape(txn, table, (Reshaping){.dropped = column}) : status;
}

txval_status txn_rename_table(Txn *txn, txval_table id, const char *name) {
    Table *table = NULL;
    txval_status status = find_table(txn, id, &table);
    if (status == TXVAL_OK) status = check_name("table", name);
    if (status == TXVAL_OK) status = txn_check_name_is_free(txn, name);
    return status == TXVAL_OK ? reshape(txn, table, (Reshaping){.name = name}) : status;
}
