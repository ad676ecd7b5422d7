#include "store/transactions/index_load.h"

#include "base/sorter.h"
#include "store/tables/index_key.h"
#include "store/transactions/database.h"

typedef struct {
    Txn *txn;
    const Index *index;
    IndexKey key;
    Sorter sorter;
    KeyNode *last_leaf;
} Load;

static bool add_row(void *context, Row row) {
    Load *const load = context;
    return index_key_set_entry(&load->key, load->index, row) &&
           sorter_add(&load->sorter, index_key_bytes(&load->key));
}

static bool append_entry(void *context, Bytes entry) {
    Load *const load = context;
    const bool is_added =
        key_tree_append(&load->index->tree->entries, &load->txn->cache, entry, &load->last_leaf);
    txn_tally(load->txn, TALLY_ENTRIES, is_added);
    return is_added;
}

bool index_load(Txn *txn, const Table *table, const Index *index, Stamp snapshot) {
    Load load = {txn, index, .sorter = sorter_make(&txn->db->pages)};
    index_key_init(&load.key, &txn->scratch);
    TableScan scan = table_scan_all(snapshot);
    bool ok = true;
    while (ok && table_scan_step(table, &scan))
        ok = table_visit_step(table, &scan, &txn->db->archive, add_row, &load);
    ok = ok && sorter_finish(&load.sorter, append_entry, &load);
    index_key_free(&load.key);
    sorter_free(&load.sorter);
    return ok;
}
