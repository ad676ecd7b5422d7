/* Passes events to the engine, those that change it, and prefetches for the deletes that are next.
 * For the engine's writer, inside an open batch; costs what the engine's calls cost. */
#ifndef TXVAL_SOLVER_APPLY_H
#define TXVAL_SOLVER_APPLY_H

#include "solver/engine.h"
#include "wire/decoder.h"

/* For one array of events, which are applied in order. */
typedef struct {
    const Event *end;
    uint32_t prefetched; /* keys that are still to be deleted; starts at 0 */
} Lookahead;

/* False if memory ran out. */
bool apply_event(Engine *engine, const Event *event, Lookahead *lookahead);

#endif
