/* Real threads, more than there are cores, on a store that yields at random at its racy points. */
#ifndef TXVAL_TESTS_SUPPORT_RACING_H
#define TXVAL_TESTS_SUPPORT_RACING_H

#include <stddef.h>
#include <stdint.h>

#include "txval.h"

enum { MAX_RACERS = 16 };

/* If it is set, this thread calls it at each racy point. */
extern _Thread_local void (*interruption)(void);

/* From 0 to count - 1, by this thread's own generator. */
int below(int count);
/* Aborts if it fails. */
void compact_now_and_then(txval_db *db, int odds);
/* Gives the table a new layout with the same columns, unless that conflicts. */
void relayout_now_and_then(txval_db *db, txval_table table, int odds);
/* Runs `racer` on each of the threads, which are numbered from 0, and waits for all to return. */
void race(void (*racer)(void *context, size_t number), void *context);

#endif
