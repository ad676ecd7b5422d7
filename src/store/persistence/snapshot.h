/* Snapshot: all that a read-only transaction sees, on its way into a checkpoint file.
 * For the transaction's thread, beside the writers. O(rows), and the memory of one record. */
#ifndef TXVAL_STORE_PERSISTENCE_SNAPSHOT_H
#define TXVAL_STORE_PERSISTENCE_SNAPSHOT_H

#include "base/buffer.h"
#include "store/transactions/txn.h"
#include "wal/checkpoint_writer.h"

/* It starts zeroed, and the caller opens and finishes the file. */
typedef struct {
    CheckpointWriter file;
    _Atomic uint64_t *written; /* where it shows how far the file has got, or NULL */
    Buffer record;
    uint32_t version;    /* that its definitions need */
    const Table *table;  /* that rows are being added from, or NULL */
    uint64_t row_bytes;  /* of that table, so far */
    bool corrects_sizes; /* set by the caller, after stored_size_mark */
    uint64_t correction; /* of the database's size as of the snapshot */
    txval_status status;
    Error error;
} Snapshot;

/* Sets the status, and for NO_MEMORY the error, and is false. */
bool snapshot_fail(Snapshot *snapshot, txval_status status);
/* Also commits the transaction, so all that was written is durable in the database's own
 * log. Table ids up to `last_id` are recorded as used. */
bool snapshot_write(Snapshot *snapshot, Txn *txn, txval_table last_id);

/* The status, after reporting any failure. */
static inline txval_status snapshot_report(const Snapshot *snapshot) {
    return snapshot->status ? report(snapshot->status, "%s", snapshot->error.text) : TXVAL_OK;
}

#endif
