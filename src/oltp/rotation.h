/* Rotation: which trial runs next. Trials run in rounds, each in a new random order, so that a slow
 * spell of the machine falls on all of them alike. A lone round is in their own order.
 *
 * Within a budget, the first round has every trial, whatever it takes. Later ones have those that
 * are plotted, and now and then the others too, for as long as a whole round will fit.
 * It reads no clock. One thread at a time; O(trials) for each round. */
#ifndef TXVAL_OLTP_ROTATION_H
#define TXVAL_OLTP_ROTATION_H

#include "oltp/trial.h"

enum {
    /* Of all the repetitions of all trials, whose results take 50 MiB. */
    MAX_RUNS = 100000,
    /* So that a small sweep need not use up its budget. More would hardly narrow an interval. */
    MAX_BUDGET_ROUNDS = 100,
    /* The most of the time that repeating trials which are not plotted may bring them to. */
    UNPLOTTED_PERCENT = 40,
};

/* Exactly one of the first two is not 0. */
typedef struct {
    uint32_t rounds;
    uint64_t budget_ns;
    uint32_t least_rounds; /* of those that are plotted, even beyond the budget */
} Repetition;

typedef struct {
    uint64_t spent_ns;
    uint64_t rounds;
} Spending;

typedef struct {
    Repetition repetition;
    const Trial *trials;
    size_t trial_count;
    Random random;
    size_t *order; /* of this round */
    size_t round_size;
    size_t next; /* in the order */
    uint64_t runs;
    uint64_t least_runs;
    Spending always;    /* on the trials that are in every round */
    Spending sometimes; /* on the others */
} Rotation;

/* There is at least one trial. If it has a directory, the last trial ends every round, so that its
 * tables are the ones left there. False if memory ran out; freeing is due either way. */
bool rotation_make(Rotation *rotation, Repetition repetition, const Trial *trials, size_t count);
void rotation_free(Rotation *rotation);

/* False after the last run. Otherwise `rotation_spend` is due, with all the time that it took. */
bool rotation_next(Rotation *rotation, size_t *trial);
void rotation_spend(Rotation *rotation, uint64_t ns);

/* From 0 to 1, given that much of the present run. */
double rotation_progress(const Rotation *rotation, double of_this_run);

#endif
