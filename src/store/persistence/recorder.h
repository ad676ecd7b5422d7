/* Recorder: writes what a database does as a contest workload, in the .test form, with the verdicts
 * of its own commit checks as the expected answers. docs/experiments.md says how each thing is
 * translated. The schema comes first in a workload and is known last, so it is put in at the close.
 *
 * A failure ends the recording and nothing else, and is reported then.
 * For the commit's critical section, but to open and close. O(bytes recorded). */
#ifndef TXVAL_STORE_PERSISTENCE_RECORDER_H
#define TXVAL_STORE_PERSISTENCE_RECORDER_H

#include "store/transactions/txn.h"

typedef struct Recorder Recorder;

/* Gives the database its recorder, even if it fails, and records the rows that it has already. */
txval_status recorder_open(txval_db *db, const char *path);
/* Finishes the file. OK, IO or NO_MEMORY. */
txval_status recorder_finish(Recorder *recorder);
/* Accepts NULL. */
void recorder_free(Recorder *recorder);

/* NULL if it has none. */
Recorder *recorder_of(const txval_db *db);

#endif
