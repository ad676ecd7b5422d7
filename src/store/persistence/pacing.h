/* Pacing: keeps writers from outrunning a checkpoint, and so bounds the directory.
 *
 * From when a checkpoint is due until it is done, the log has an *allowance*. The first quarter of
 * that is free. The rest is spread over the time that the checkpoint seems still to need, by a
 * short pause after each commit.
 *
 * For the critical section, but that any thread may set `written` and read `paused_ns`. O(1). */
#ifndef TXVAL_STORE_PERSISTENCE_PACING_H
#define TXVAL_STORE_PERSISTENCE_PACING_H

#include <stdatomic.h>

#include "base/bytes.h"

/* Zeroed is idle. */
typedef struct {
    uint64_t began_ns;          /* 0 unless a checkpoint is due or running */
    uint64_t logged;            /* bytes since then */
    uint64_t paid_ns;           /* when those will have been paid for */
    _Atomic uint64_t written;   /* bytes of the checkpoint */
    _Atomic uint64_t paused_ns; /* by all commits, ever */
} Pacing;

/* Does nothing if it has begun. */
void pacing_begin(Pacing *pacing);

static inline void pacing_end(Pacing *pacing) {
    pacing->began_ns = 0;
}

/* Once it has begun: the pause that a commit owes for a record of so many bytes. */
uint64_t pacing_charge(Pacing *pacing, uint64_t bytes, uint64_t stored_bytes);

#endif
