/* How many bytes a checkpoint would take for the rows and tables that there are now, but for its
 * frames. It is kept for each table and for the database, so a drop is O(1).
 *
 * For the critical section, or for recovery. O(width) for each row. */
#ifndef TXVAL_STORE_PERSISTENCE_STORED_SIZE_H
#define TXVAL_STORE_PERSISTENCE_STORED_SIZE_H

#include "store/tables/catalog.h"
#include "store/transactions/txn.h"

/* What redo_put takes for a record's row, or 0 if it has none. */
uint64_t stored_record_bytes(const Table *table, const Record *record, int64_t key);
/* About what redo_create takes. Indexes are left out, as they take a few bytes each. */
uint64_t stored_definition_bytes(const Table *table);

/* Sizes go up and down modulo 2^64, and no estimate takes one below 0. It writes nothing for no
 * change, which spares a cache miss. */
static inline void stored_size_add(Table *table, uint64_t *total, uint64_t change) {
    if (change == 0) return;
    if ((int64_t)(table->data->stored_bytes + change) < 0) change = -table->data->stored_bytes;
    table->data->stored_bytes += change;
    *total += change;
}

/* The change for a table that gets another shape, as of a stamp. That for dropped columns is an
 * estimate from a few hundred rows, so that it is O(1) too. */
uint64_t stored_reshaping_bytes(txval_db *db, const Table *old, const Table *table, Stamp stamp);

/* A checkpoint corrects the estimates. It notes the sizes as it takes its snapshot, in O(tables).
 */
void stored_size_mark(Catalog *catalog);
/* Then, outside the critical section, it tells what each table's rows took. Returns what the marked
 * size lacked. */
uint64_t stored_size_correct(txval_db *db, Table *table, uint64_t row_bytes_at_mark);

/* Just before a transaction is installed. Returns the change to the database's. */
uint64_t stored_size_commit(const Txn *txn, Stamp stamp);

#endif
