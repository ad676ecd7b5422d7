/* Checkpoint: a read-only transaction that writes its snapshot out, beside the writers.
 *
 * A checkpoint switches to a new log and takes its snapshot in one critical section, so the two
 * meet exactly. Once it is durable the older logs go. A thread of the database's own takes one
 * whenever the backlog (durability.h) has reached its limit.
 *
 * Any thread; checkpoints take turns. O(rows). */
#ifndef TXVAL_STORE_PERSISTENCE_CHECKPOINT_H
#define TXVAL_STORE_PERSISTENCE_CHECKPOINT_H

#include "store/persistence/durability.h"

/* Writes an empty checkpoint, which makes a directory a database. */
txval_status checkpoint_write_first(const Home *home, Error *error);

/* On the caller's thread. */
txval_status checkpoint_now(txval_db *db);

/* Until any that is running has ended. */
void checkpoint_await(Durability *durability);
/* The status of the last one, which it reports again if that failed. */
txval_status checkpoint_last_status(Durability *durability);

/* It first takes any that is due on the caller's thread, since a short run would not give its own
 * the time. False if the thread was refused. */
bool checkpointer_start(txval_db *db);
void checkpointer_stop(txval_db *db);
/* After that: takes a last one if that would spare the next opening much, or if files have been
 * removed, and closes the log. OK, or IO. */
txval_status checkpoint_and_close_log(txval_db *db);

#endif
