/* The handles by which a user passes texts. A handle names a slot of its transaction, and how often
 * that has been used. It is scrambled with a number of the transaction's own, so any other value
 * passes for one only by a chance of slots in 2^64, and never leads to memory that is not a text's.
 *
 * The bytes themselves last as long as the transaction, even if the handle does not.
 * For the transaction's thread. Amortised O(1) for a handle, and O(bytes) to copy. */
#ifndef TXVAL_STORE_TRANSACTIONS_TEXTS_H
#define TXVAL_STORE_TRANSACTIONS_TEXTS_H

#include "store/transactions/txn.h"

/* As txval_text. */
int64_t texts_add(Txn *txn, const void *bytes, size_t size);
/* INVALID, or NO_MEMORY if that is why it is 0. A message names the table's column, if there is a
 * table. */
txval_status texts_find(const Txn *txn, int64_t handle, const Table *table, uint32_t column,
                        Bytes *text);

/* For texts_show. */
bool texts_make_handles(Txn *txn, const Table *table, Image image);

/* Turns a stored row into one for the user. False if memory ran out. */
static inline bool texts_show(Txn *txn, const Table *table, Image image) {
    return !table->text_count || texts_make_handles(txn, table, image);
}

/* Ends the handles in a row that was shown. */
void texts_withdraw(Txn *txn, const Table *table, const int64_t *shown);
/* Whether those are the values of this very row. */
bool texts_are_shown(const Txn *txn, const Table *table, const int64_t *shown, Row row);

/* Turns a user's row of a table with text into a stored one. If all of its bytes are in one payload
 * already, it gets that; otherwise a new one, and `*is_new` is set. INVALID or NO_MEMORY on
 * failure. */
txval_status texts_store(Txn *txn, const Table *table, const txval_row *row, Image *image,
                         bool *is_new);

#endif
