/* Scratch: memory that is freed piece by piece, and whatever is left all together. So it suits work
 * that an exception or a longjmp may abandon. Zeroed, with a cache, is empty.
 *
 * One thread at a time. O(1) for each piece. */
#ifndef TXVAL_BASE_SCRATCH_H
#define TXVAL_BASE_SCRATCH_H

#include "base/list.h"
#include "base/pool.h"

typedef struct {
    List pieces;
    PoolCache *cache;
} Scratch;

/* Aligned for 64-bit values, and not cleared. NULL if memory ran out. */
void *scratch_alloc(Scratch *scratch, size_t size);
/* Accepts NULL. */
void scratch_free(Scratch *scratch, void *memory);
void scratch_free_all(Scratch *scratch);

#endif
