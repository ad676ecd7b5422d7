/* Random interleavings of transactions in all modes, on one thread, run on the store and on the
 * model. It aborts, with the step, at the first result that differs. It also checks that returned
 * rows stay as they were, that deferred actions run exactly when they are due, and that in the end
 * the store holds nothing but its rows. */
#ifndef TXVAL_TESTS_SUPPORT_INTERLEAVING_H
#define TXVAL_TESTS_SUPPORT_INTERLEAVING_H

#include "base/bytes.h"
#include "txval.h"

typedef struct {
    uint64_t seed;
    Bytes choices; /* if there are any, they are used in place of random ones, until they run out */
    uint32_t steps;
    uint32_t maintenance_threads;
    const char *record_path;
    bool may_lack_memory; /* NO_MEMORY is then accepted from any call */
} Interleaving;

/* What a run reached. */
typedef struct {
    uint64_t statuses[TXVAL_CORRUPT + 1];
    txval_stats stats;
    uint64_t rows_logged; /* by checks that used the change log */
    uint64_t actions;
} Reached;

/* Adds to `*reached`. */
void interleave(Interleaving interleaving, Reached *reached);

#endif
