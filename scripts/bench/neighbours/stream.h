/* The stream: small transactions, one after another, each of them timed. A process has one.
 *
 * Its table starts with the keys 0, KEY_STRIDE, 2 * KEY_STRIDE and so on, and counts of 0. Keys
 * that are not multiples of the stride are left to its neighbour. These functions are for the main
 * thread; between `stream_start` and `stream_stop` the transactions run on another. */
#ifndef TXVAL_BENCH_STREAM_H
#define TXVAL_BENCH_STREAM_H

#include "calls.h"

enum { KEY_STRIDE = 8 }; /* leaves room for a short range between two rows */

#define STREAM_TABLE "stream"
/* A neighbour may create this, with the key 0 as the last that it puts, and a count of 1 there. */
#define LOADED_TABLE "loaded"

typedef enum {
    STREAM_UPDATES,   /* adds 1 to the count of a random row */
    STREAM_SCATTERED, /* the same, where the counts start at random and add up to 0 */
    STREAM_REWRITES,  /* as the first, and replaces the row's payload of 1 MiB */
    STREAM_QUEUE,     /* by turns, inserts after the last row, and selects and deletes the first */
    STREAM_READS      /* read-only: finds its table and gets a row, and looks for LOADED_TABLE */
} StreamKind;

typedef struct {
    int64_t key;
    int64_t count;
} Update;

/* Creates and fills the table. */
txval_table stream_load(txval_db *db, StreamKind kind, int64_t rows);
/* Runs one transaction of an updating stream on this thread, while the stream's is not running. */
Update stream_update_once(void);

void stream_start(void);
/* It will begin no transaction after this time of `clock_ns`. */
void stream_set_deadline(uint64_t deadline_ns);
/* Before a change of its table: one more commit may conflict, and that transaction is repeated. */
void stream_excuse_conflict(void);
/* Returns the nanoseconds of the longest transaction so far, from its begin to its end. */
uint64_t stream_stop(void);
/* While it runs, this may be one behind. */
int64_t stream_commits(void);

/* Ends the program unless `txn` sees the stream's rows as they were after `least` to `most` of its
 * commits. The transaction may be of a copy of the database. O(rows). */
void stream_check(txval_txn txn, int64_t least, int64_t most);

#endif
