/* What `txval schedule` prints of a schedule as it is written. One thread; the cost of finding each
 * thing, and O(bytes written). */
#ifndef TXVAL_TEXTBOOK_EXPLANATION_H
#define TXVAL_TEXTBOOK_EXPLANATION_H

#include "io/output.h"
#include "textbook/schedule.h"

/* The edges of its conflict graph, and the classes that it is in. */
bool explain_schedule(Output *output, const Schedule *schedule, Error *error);
/* That graph for Graphviz, with any cycle in red. */
bool explain_in_dot(Output *output, const Schedule *schedule, Error *error);
bool explain_equivalence(Output *output, const Schedule *first, const Schedule *second,
                         Error *error);

#endif
