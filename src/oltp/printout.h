/* Printout: what `txval run` shows of its trial. Main thread; O(runs log runs). */
#ifndef TXVAL_OLTP_PRINTOUT_H
#define TXVAL_OLTP_PRINTOUT_H

#include "io/output.h"
#include "oltp/trial.h"

/* Its typical run, and after that the spread, if it had several. */
void trial_print(Output *output, const Trial *trial);

#endif
