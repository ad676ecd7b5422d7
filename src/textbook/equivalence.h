/* Two schedules are conflict-equivalent if they have the same transactions, each with the same
 * steps in the same order, and have the steps of each conflict in the same order. As in the
 * conflict graph, the steps of a transaction that aborts conflict with none. One thread; O(steps).
 */
#ifndef TXVAL_TEXTBOOK_EQUIVALENCE_H
#define TXVAL_TEXTBOOK_EQUIVALENCE_H

#include "textbook/schedule.h"

typedef enum {
    EQUIVALENT,
    ONLY_IN_FIRST, /* these three are of a transaction */
    ONLY_IN_SECOND,
    OTHER_STEPS,
    OTHER_ORDER,
} Likeness;

typedef struct {
    Likeness likeness;
    uint32_t number;  /* of that transaction */
    uint32_t earlier; /* these two are steps of the first that the second has the other way round */
    uint32_t later;
} Equivalence;

/* False if memory ran out. */
bool equivalence_find(const Schedule *first, const Schedule *second, Equivalence *found);

#endif
