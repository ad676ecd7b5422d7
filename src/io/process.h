/* What a program must settle about the process that it was started in. These change settings of
 * the whole process, so they are for the main thread of a program, never for a library. */
#ifndef TXVAL_IO_PROCESS_H
#define TXVAL_IO_PROCESS_H

#include <signal.h>
#include <stdbool.h>

/* If descriptor 0, 1 or 2 is closed, the next file to be opened would take its place. This puts a
 * stand-in there, on which reading and writing fail as they would have. False if it cannot. */
bool process_reserve_standard_descriptors(void);

enum { MAX_CLEAN_UPS = 2 }; /* a terminal and a partial file */

/* Calls `clean_up`, which must be safe in a signal handler, before any signal ends the process. The
 * process still dies of that signal, and one that is ignored stays so. Hold signals to add a
 * second. */
void process_on_fatal_signal(void (*clean_up)(void));

/* Holds all signals back until process_resume_signals is given the result. */
sigset_t process_hold_signals(void);
void process_resume_signals(const sigset_t *held);

#endif
