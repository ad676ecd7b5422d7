/* View: one table, as a transaction saw it at some moment: the commits up to a snapshot, and over
 * them its own writes until then. Each cursor that it opens starts an *epoch*, and sees the writes
 * of the earlier ones.
 *
 * For the transaction's thread, inside a call. O(width) for a row. */
#ifndef TXVAL_STORE_TRANSACTIONS_VIEW_H
#define TXVAL_STORE_TRANSACTIONS_VIEW_H

#include "store/tables/table_rows.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

typedef struct {
    Txn *txn;
    Table *table;
    Stamp snapshot; /* its own copy, since later calls move that of READ_COMMITTED */
    uint64_t epoch; /* NEVER for all its writes, later ones too */
} View;

static inline View view_now(Txn *txn, Table *table) {
    return (View){txn, table, txn->snapshot, NEVER};
}

/* What its scans may pass over was dormant by then. With priority it may have written keys that it
 * only wants, which keeps them as of its begin. */
static inline Stamp view_time(const View *view) {
    return view->txn->has_priority ? view->txn->began : view->snapshot;
}

/* Copies the row of a key that was found there, and is false if there is none. `*own` is the write
 * that it came from, or NULL. */
static ALWAYS_INLINE bool view_read(const View *view, int64_t key, RowRef ref, Image *image,
                                    Write **own) {
    Write *write = write_set_find(view->txn, view->table, key);
    while (write && write->epoch >= view->epoch) write = write->earlier;
    *own = write && write->kind != WRITE_NOTHING ? write : NULL;
    image->values[0] = key;
    if (!*own) return ref_read(ref, view->snapshot, &view->txn->db->archive, image);
    if (write->kind == WRITE_DELETE) return false;
    image_fill(image, write->table->layout, write_row_of(write));
    return true;
}

/* Between the steps of a long scan, when no record that it holds can be removed. Those that were
 * then need not be kept for it. */
static inline void txn_move_pin(Txn *txn) {
    if (!txn_is_pinned(txn)) horizon_pin_call(&txn->db->horizon, &txn->seat);
}

#endif
