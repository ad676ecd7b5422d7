/* Verdict: which line of a plot is best at each of its settings, or that the runs cannot say.
 * Any thread; O(points squared). */
#ifndef TXVAL_OLTP_VERDICT_H
#define TXVAL_OLTP_VERDICT_H

#include "oltp/plot.h"

/* As the plot's caption. A line is best only if it is different from every other. With one line
 * there is nothing to compare, and so no caption. */
void verdicts_write(Output *output, const Plot *plot, bool is_higher_better);

#endif
