#include "store/statements/index_schema.h"

#include <inttypes.h>

#include "store/statements/rows.h"
#include "store/statements/schema.h"
#include "store/transactions/entries.h"
#include "store/transactions/index_build.h"

/* NULL, after reporting INVALID, unless the transaction sees it. */
static const Index *seen_index(Txn *txn, txval_index id, Table **table) {
    const IndexTree *const tree = catalog_index(&txn->db->catalog, id);
    *table = tree ? txn_table(txn, tree->table) : NULL;
    const Index *const index = *table ? index_set_find(txn_indexes(txn, *table), tree) : NULL;
    if (index) return index;
    report(TXVAL_INVALID, "the transaction sees no index with the id %" PRIu64, id);
    return NULL;
}

txval_status txn_use_index(Txn *txn, txval_index id, const Index **index, Table **table) {
    *index = seen_index(txn, id, table);
    if (!*index) return TXVAL_INVALID;
    return txn->mode == MODE_READ_COMMITTED
               ? indexes_for_use(txn, *table, &(const IndexSet *){NULL})
               : TXVAL_OK;
}

/* ---- creating ---- */

static txval_status check_has_room(Txn *txn, const Table *table, const char *name) {
    const IndexSet *const set = txn_indexes(txn, table);
    if (index_set_named(set, name))
        return names_read(txn, table->name)
                   ? report(TXVAL_EXISTS, "table %s has an index %s already", table->name, name)
                   : report_no_memory();
    return index_count(set) < TXVAL_MAX_INDEXES
               ? TXVAL_OK
               : report(TXVAL_INVALID, "table %s has %d indexes, which is the most", table->name,
                        TXVAL_MAX_INDEXES);
}

/* The user learns of those two rows, so they have been read. */
static txval_status report_duplicates(Txn *txn, Table *table, const Index *index,
                                      const int64_t *keys) {
    if (read_presence(txn, table, keys[0]) != TXVAL_OK ||
        read_presence(txn, table, keys[1]) != TXVAL_OK)
        return TXVAL_NO_MEMORY;
    return report(TXVAL_EXISTS,
                  "table %s: the rows with keys %" PRId64 " and %" PRId64
                  " have the same values, so index %s cannot be unique",
                  table->name, keys[0], keys[1], index->name);
}

static void abandon(Txn *txn, const Index *index) {
    entries_forget(txn, index);
    uint64_t entries = 0;
    while (!index_destroy_some(index->tree, &txn->cache, &entries)) continue;
    txn_tally(txn, TALLY_ENTRIES, -(int64_t)entries);
}

/* The name is written last, since EXISTS must change nothing. */
static txval_status build(Txn *txn, Table *table, const Index *index) {
    int64_t duplicates[2];
    txval_status status = check_has_room(txn, table, index->name);
    if (status != TXVAL_OK) return status;
    status = index_build_start(txn, table, index, duplicates);
    if (status == TXVAL_EXISTS) return report_duplicates(txn, table, index, duplicates);
    return status == TXVAL_OK ? names_change_indexes(txn, table, index, NULL) : status;
}

txval_status txn_create_index(Txn *txn, txval_table table, txval_index_info info, txval_index *id) {
    Table *found = NULL;
    Index index;
    txval_status status = txn_table_to_change(txn, table, "changed", &found);
    if (status == TXVAL_OK) status = table_create_index(found, &txn->db->pages, info, &index);
    if (status != TXVAL_OK) return status;
    index.bit = index_set_free_bit(txn_indexes(txn, found));
    status = build(txn, found, &index);
    if (status != TXVAL_OK) {
        abandon(txn, &index);
        return status;
    }
    Journal *const journal = txn->db->journal;
    if (journal) status = journal->reserve_id(journal, index.tree->id);
    if (status == TXVAL_OK && id) *id = index.tree->id;
    return status;
}

/* ---- the rest ---- */

txval_status txn_drop_index(Txn *txn, txval_index id) {
    Table *table = NULL;
    const Index *const index = seen_index(txn, id, &table);
    const txval_status status =
        index ? txn_table_to_change(txn, index->tree->table, "changed", &table) : TXVAL_INVALID;
    return status == TXVAL_OK ? names_change_indexes(txn, table, NULL, index) : status;
}

txval_status txn_find_index(Txn *txn, txval_table table, const char *name, txval_index *id) {
    *id = 0;
    const Table *found = NULL;
    txval_status status = check_name("index", name);
    if (status == TXVAL_OK) status = txn_read_definition(txn, table, &found);
    if (status != TXVAL_OK) return status;
    const Index *const index = index_set_named(txn_indexes(txn, found), name);
    if (!index) return report(TXVAL_NOT_FOUND, "table %s has no index %s", found->name, name);
    *id = index->tree->id;
    return TXVAL_OK;
}

txval_status txn_list_indexes(Txn *txn, txval_table table, const txval_index_info **indexes,
                              size_t *count) {
    *indexes = NULL;
    *count = 0;
    const Table *found = NULL;
    const txval_status status = txn_read_definition(txn, table, &found);
    if (status != TXVAL_OK) return status;
    const IndexSet *const set = txn_indexes(txn, found);
    txval_index_info *const infos =
        arena_alloc(&txn->arena, (index_count(set) + 1) * sizeof *infos);
    if (!infos) return report_no_memory();
    for (; *count < index_count(set); ++*count) infos[*count] = index_info(&set->indexes[*count]);
    *indexes = infos;
    return TXVAL_OK;
}
