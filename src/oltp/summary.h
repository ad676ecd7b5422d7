/* The columns of summary.csv. A file may have only the first so many, as one does that the course
 * project or an earlier version began. None holds the user's own text, so none needs quotes.
 * Main thread; a row is O(runs log runs). */
#ifndef TXVAL_OLTP_SUMMARY_H
#define TXVAL_OLTP_SUMMARY_H

#include "io/output.h"
#include "oltp/trial.h"

/* Returns how many columns it has. */
size_t summary_write_header(Output *output);
/* How many columns the header at the start of `text` has, or 0 if they are not the first of ours.
 */
size_t summary_parse_header(const char *text);
/* Whether so many include those of the spread. */
bool summary_has_spread(size_t columns);
/* The trial has had a run. */
void summary_write_row(Output *output, const Trial *trial, size_t columns);

#endif
