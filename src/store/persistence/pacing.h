/* Pacing: keeps writers from outrunning a checkpoint, and so bounds the directory.
 *
 * From when a checkpoint is due until it is done, which is a *round*, the log has an *allowance*.
 * The first quarter of that is free. The rest is spread over the time that the checkpoint seems
 * still to need, by a pause after each commit. No pause outlasts its round.
 *
 * For the critical section, but for pacing_pause and the atomic members. O(1). */
#ifndef TXVAL_STORE_PERSISTENCE_PACING_H
#define TXVAL_STORE_PERSISTENCE_PACING_H

#include "store/transactions/txn.h"
#include "wal/log_writer.h"

/* Zeroed is idle. */
typedef struct {
    uint64_t began_ns; /* 0 between rounds */
    uint64_t began_at; /* the size of the logs then */
    /* When what has been logged since will have been paid for. Small commits do not wait behind
     * large ones. */
    uint64_t small_paid_ns;
    uint64_t large_paid_ns;
    _Atomic uint64_t written;   /* bytes of the checkpoint */
    _Atomic uint64_t ended_ns;  /* of the last round */
    _Atomic uint64_t paused_ns; /* by all commits, ever */
} Pacing;

/* Does nothing during a round. */
void pacing_begin(Pacing *pacing, uint64_t log_bytes);
void pacing_end(Pacing *pacing);

/* During a round: the pause that a commit owes for a record of so many bytes, which `log_bytes`
 * has. It writes nothing while the log is within its free quarter. */
Pause pacing_charge(Pacing *pacing, uint64_t bytes, uint64_t log_bytes, uint64_t stored_bytes);
/* It also ends if the log fails, for then no checkpoint will. */
void pacing_pause(Pacing *pacing, Pause pause, const LogWriter *log);

#endif
