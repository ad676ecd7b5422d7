/* Timeline: the order in which transactions arrived, and how much of it is forgotten.
 *
 * Ids may repeat and jump, so the engine counts timestamps. Each transaction takes two, so that its
 * deletes can be told from its inserts. A range of ids is turned into a Window of timestamps when
 * its validation arrives, and nothing that arrives later can change what that means.
 *
 * Writer only. Zeroed is empty. Each call is a lookup in, or an addition to, a StepFunction, or
 * mere arithmetic while ids go up by one. */
#ifndef TXVAL_SOLVER_TIMELINE_H
#define TXVAL_SOLVER_TIMELINE_H

#include "log/row_log.h"

enum { DELETE_PHASE, INSERT_PHASE, PHASES };

typedef struct {
    StepFunction ids; /* id -> the timestamp after its transaction, for those before the streak */
    Timestamp streak_start; /* the transactions from here on have consecutive ids */
    uint64_t streak_id;     /* of the first of them */
    Timestamp now;          /* the timestamp after the newest transaction */
    Timestamp floor;
    uint64_t first_id;
    uint64_t newest_id;
    uint64_t last_forgotten_id; /* if floor is not 0 */
} Timeline;

void timeline_free(Timeline *timeline, Heap *heap);
/* `id` is not below the last one. False if memory ran out. */
bool timeline_add(Timeline *timeline, Heap *heap, uint64_t id);
/* Forgets the transactions received so far with ids up to `id`. */
void timeline_forget(Timeline *timeline, uint64_t id);
Window timeline_window(const Timeline *timeline, uint64_t from, uint64_t to);
/* Whether [from, to] overlaps the span of ids that were forgotten. */
bool timeline_reaches_forgotten(const Timeline *timeline, uint64_t from, uint64_t to);
/* The transaction that a remembered timestamp belongs to. */
uint64_t timeline_id_at(const Timeline *timeline, Timestamp timestamp);

#endif
