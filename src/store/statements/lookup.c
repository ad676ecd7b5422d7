#include "store/statements/lookup.h"

#include "store/statements/rows.h"
#include "store/transactions/index_scan.h"

static txval_status find_first(const View *view, const Index *index, const Where *where,
                               Hits *hits) {
    IndexScan scan;
    index_scan_init(&scan, view->txn, index, false, 1);
    index_scan_narrow(&scan, where);
    txval_status status;
    while ((status = index_scan_step(&scan, view, hits)) == TXVAL_OK && hits->count == 0) continue;
    index_scan_free(&scan);
    return status;
}

/* Under a unique index, no other committed row can take a row's values unless that row changes. So
 * all that was read is then the row itself, which is the cheapest read to check. */
static bool is_only_row(const Index *index, const Where *where) {
    return index->is_unique && !index_is_private(index) &&
           where->number_count + where->text_count == index->count;
}

/* False if memory ran out. */
static bool note_read(const View *view, const Index *index, const Where *where, const Hits *hits) {
    Txn *const txn = view->txn;
    if (hits && is_only_row(index, where) && !write_set_find(txn, view->table, hits->keys[0]))
        return true;
    Select *const select = select_add(txn, view->table, where, where_keys(where, &(bool){0}));
    if (!select || !hits) return select != NULL;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(view->table, values);
    (void)view_read(view, hits->keys[0], hits->values[0], &image, &(Write *){NULL});
    return select_stop_at(txn, select, index, false, image_row(image));
}

/* A get of the row's key adds nothing to what was read, for that row matches. */
txval_status txn_get_by(Txn *txn, Table *table, const Index *index, const Where *where,
                        txval_row *row) {
    const View view = view_now(txn, table);
    Hits hits;
    const txval_status status = find_first(&view, index, where, &hits);
    if (status == TXVAL_NO_MEMORY) return status;
    if (txn_checks_reads(txn) && !note_read(&view, index, where, status == TXVAL_OK ? &hits : NULL))
        return report_no_memory();
    return status == TXVAL_OK
               ? txn_get(txn, table, hits.keys[0], row)
               : report_plainly(TXVAL_NOT_FOUND, "the index has no row with those values");
}
