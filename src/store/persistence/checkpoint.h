/* Checkpoint: a read-only transaction that writes its snapshot out, beside the writers.
 *
 * A checkpoint switches to a new log and takes its snapshot in one critical section, so the two
 * meet exactly. Once it is durable the older logs go. A thread of the database's own takes one
 * whenever the log has grown to a quarter of the size of the last.
 *
 * Any thread; checkpoints take turns. O(rows). */
#ifndef TXVAL_STORE_PERSISTENCE_CHECKPOINT_H
#define TXVAL_STORE_PERSISTENCE_CHECKPOINT_H

#include "store/persistence/durability.h"

/* Writes an empty checkpoint, which makes a directory a database. */
txval_status checkpoint_write_first(const Home *home, Error *error);

/* On the caller's thread. */
txval_status checkpoint_now(txval_db *db);

/* False if the thread was refused. */
bool checkpointer_start(txval_db *db);
/* With `is_closing`, it first takes a last checkpoint, if that would spare the next open much. */
void checkpointer_stop(txval_db *db, bool is_closing);

#endif
