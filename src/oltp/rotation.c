#include "oltp/rotation.h"

#include <stdlib.h>

bool rotation_make(Rotation *rotation, Repetition repetition, const Trial *trials, size_t count) {
    *rotation = (Rotation){.repetition = repetition,
                           .trials = trials,
                           .trial_count = count,
                           .random = {trials->experiment.at[AXIS_SEED]},
                           .order = malloc(count * sizeof *rotation->order)};
    rotation->least_runs = count;
    for (size_t i = 0; i < count; i++)
        if (trials[i].is_plotted) rotation->least_runs += excess(repetition.least_rounds, 1);
    return rotation->order != NULL;
}

void rotation_free(Rotation *rotation) {
    free(rotation->order);
}

static bool ends_every_round(const Rotation *rotation, size_t trial) {
    return trial + 1 == rotation->trial_count && rotation->trials[trial].experiment.directory;
}

static bool is_in_every_round(const Rotation *rotation, size_t trial) {
    return rotation->trials[trial].is_plotted || ends_every_round(rotation, trial);
}

static uint64_t spent_ns(const Rotation *rotation) {
    return rotation->always.spent_ns + rotation->sometimes.spent_ns;
}

typedef enum { NO_ROUND, SHORT_ROUND, FULL_ROUND } RoundKind;

static RoundKind choose_round(const Rotation *rotation) {
    const Repetition repetition = rotation->repetition;
    const Spending always = rotation->always;
    const Spending sometimes = rotation->sometimes;
    if (repetition.rounds) return always.rounds < repetition.rounds ? FULL_ROUND : NO_ROUND;
    if (always.rounds == 0) return FULL_ROUND;
    const uint64_t after_short = spent_ns(rotation) + always.spent_ns / always.rounds;
    if ((after_short > repetition.budget_ns && always.rounds >= repetition.least_rounds) ||
        always.rounds == MAX_BUDGET_ROUNDS || rotation->runs + rotation->trial_count > MAX_RUNS)
        return NO_ROUND;
    const uint64_t extra = sometimes.spent_ns / sometimes.rounds;
    const uint64_t after_full = after_short + extra;
    return after_full <= repetition.budget_ns &&
                   percent(sometimes.spent_ns + extra, after_full) <= UNPLOTTED_PERCENT
               ? FULL_ROUND
               : SHORT_ROUND;
}

static void shuffle(size_t *order, size_t count, Random *random) {
    for (; count > 1; count--) {
        const size_t other = random_index(random, count);
        const size_t last = order[count - 1];
        order[count - 1] = order[other];
        order[other] = last;
    }
}

static bool begin_round(Rotation *rotation) {
    const RoundKind kind = choose_round(rotation);
    if (kind == NO_ROUND) return false;
    size_t size = 0;
    for (size_t trial = 0; trial < rotation->trial_count; trial++)
        if (kind == FULL_ROUND || is_in_every_round(rotation, trial))
            rotation->order[size++] = trial;
    if (rotation->repetition.rounds != 1)
        shuffle(rotation->order, size - ends_every_round(rotation, rotation->trial_count - 1),
                &rotation->random);
    rotation->round_size = size;
    rotation->next = 0;
    rotation->always.rounds++;
    rotation->sometimes.rounds += kind == FULL_ROUND;
    return size > 0;
}

bool rotation_next(Rotation *rotation, size_t *trial) {
    if (rotation->next == rotation->round_size && !begin_round(rotation)) return false;
    *trial = rotation->order[rotation->next];
    return true;
}

void rotation_spend(Rotation *rotation, uint64_t ns) {
    const size_t trial = rotation->order[rotation->next++];
    (is_in_every_round(rotation, trial) ? &rotation->always : &rotation->sometimes)->spent_ns += ns;
    rotation->runs++;
}

static double lesser(double a, double b) {
    return a < b ? a : b;
}

double rotation_progress(const Rotation *rotation, double of_this_run) {
    const Repetition repetition = rotation->repetition;
    const double of_least = ((double)rotation->runs + of_this_run) / (double)rotation->least_runs;
    if (repetition.rounds) return of_least / repetition.rounds;
    /* The least must be done, and then either the budget or the rounds must run out. */
    const double of_budget = (double)spent_ns(rotation) / (double)repetition.budget_ns;
    const double of_rounds = (double)excess(rotation->always.rounds, 1) / MAX_BUDGET_ROUNDS;
    return lesser(lesser(of_least, 1), of_budget > of_rounds ? of_budget : of_rounds);
}
