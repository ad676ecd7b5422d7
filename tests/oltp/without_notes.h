/* For commands that run experiments, whose notes and warnings depend on the machine. */
#ifndef TXVAL_TESTS_OLTP_WITHOUT_NOTES_H
#define TXVAL_TESTS_OLTP_WITHOUT_NOTES_H

#include "../support/harness.h"

/* As `run`, but `err` starts at the first line that is neither. */
#define run_without_notes(...) drop_notes(run(__VA_ARGS__))

static inline Ran drop_notes(Ran ran) {
    static const char NOTE[] = "txval: note: ";
    static const char WARNING[] = "txval: warning: ";
    while (strncmp(ran.err, NOTE, strlen(NOTE)) == 0 ||
           strncmp(ran.err, WARNING, strlen(WARNING)) == 0)
        ran.err += strcspn(ran.err, "\n") + 1;
    return ran;
}

#endif
