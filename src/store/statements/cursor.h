/* Cursors, as txval.h describes them, once their arguments have been checked. A handle has the
 * ticket of the cursor's transaction, and a number that no other cursor of that ticket has.
 *
 * For the transaction's thread, inside a call. O(log open cursors) to find; see access.h for the
 * rest. */
#ifndef TXVAL_STORE_STATEMENTS_CURSOR_H
#define TXVAL_STORE_STATEMENTS_CURSOR_H

#include "store/transactions/txn.h"
#include "store/transactions/where.h"

typedef struct Cursor Cursor;

/* `index` is ready for use, or NULL. OK or NO_MEMORY. */
txval_status cursor_open(Txn *txn, Table *table, const Index *index, const Where *where,
                         txval_order order, txval_cursor *handle);

/* Any thread, outside a call. The handle of its transaction if that is open; else a zeroed one. */
static inline txval_txn cursor_txn(txval_cursor handle) {
    Ticket *const ticket = handle.opaque;
    return ticket && handle.serial >
                         atomic_load_explicit(&ticket->ended_cursors, memory_order_relaxed)
               ? (txval_txn){ticket, atomic_load_explicit(&ticket->serial, memory_order_relaxed)}
               : (txval_txn){0};
}

/* NULL if it has been closed. */
Cursor *cursor_find(const Txn *txn, txval_cursor handle);
txval_status cursor_next(Cursor *cursor, txval_row *row);
void cursor_close(Cursor *cursor);

#endif
