#include "oltp/schedule.h"

#include <stdlib.h>

bool schedule_make(Schedule *schedule, Repetition repetition, const Trial *trials, size_t count) {
    *schedule = (Schedule){.repetition = repetition,
                           .trials = trials,
                           .trial_count = count,
                           .random = {trials->experiment.at[AXIS_SEED]},
                           .order = malloc(count * sizeof *schedule->order)};
    return schedule->order != NULL;
}

void schedule_free(Schedule *schedule) {
    free(schedule->order);
}

static bool ends_every_round(const Schedule *schedule, size_t trial) {
    return trial + 1 == schedule->trial_count && schedule->trials[trial].experiment.directory;
}

static bool is_in_every_round(const Schedule *schedule, size_t trial) {
    return schedule->trials[trial].is_plotted || ends_every_round(schedule, trial);
}

static uint64_t spent_ns(const Schedule *schedule) {
    return schedule->always.spent_ns + schedule->sometimes.spent_ns;
}

typedef enum { NO_ROUND, SHORT_ROUND, FULL_ROUND } RoundKind;

static RoundKind choose_round(const Schedule *schedule) {
    const Repetition repetition = schedule->repetition;
    const Spending always = schedule->always;
    const Spending sometimes = schedule->sometimes;
    if (repetition.rounds) return always.rounds < repetition.rounds ? FULL_ROUND : NO_ROUND;
    if (always.rounds == 0) return FULL_ROUND;
    const uint64_t after_short = spent_ns(schedule) + always.spent_ns / always.rounds;
    if (after_short > repetition.budget_ns || always.rounds == MAX_BUDGET_ROUNDS ||
        schedule->runs + schedule->trial_count > MAX_RUNS)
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

static bool begin_round(Schedule *schedule) {
    const RoundKind kind = choose_round(schedule);
    if (kind == NO_ROUND) return false;
    size_t size = 0;
    for (size_t trial = 0; trial < schedule->trial_count; trial++)
        if (kind == FULL_ROUND || is_in_every_round(schedule, trial))
            schedule->order[size++] = trial;
    if (schedule->repetition.rounds != 1)
        shuffle(schedule->order, size - ends_every_round(schedule, schedule->trial_count - 1),
                &schedule->random);
    schedule->round_size = size;
    schedule->next = 0;
    schedule->always.rounds++;
    schedule->sometimes.rounds += kind == FULL_ROUND;
    return size > 0;
}

bool schedule_next(Schedule *schedule, size_t *trial) {
    if (schedule->next == schedule->round_size && !begin_round(schedule)) return false;
    *trial = schedule->order[schedule->next];
    return true;
}

void schedule_spend(Schedule *schedule, uint64_t ns) {
    const size_t trial = schedule->order[schedule->next++];
    (is_in_every_round(schedule, trial) ? &schedule->always : &schedule->sometimes)->spent_ns += ns;
    schedule->runs++;
}

static double lesser(double a, double b) {
    return a < b ? a : b;
}

double schedule_progress(const Schedule *schedule, double of_this_run) {
    const Repetition repetition = schedule->repetition;
    const double rounds = ((double)schedule->runs + of_this_run) / (double)schedule->trial_count;
    if (repetition.rounds) return rounds / repetition.rounds;
    /* The first round must end, and then either the budget or the rounds must run out. */
    const double of_budget = (double)spent_ns(schedule) / (double)repetition.budget_ns;
    const double of_rounds = (double)excess(schedule->always.rounds, 1) / MAX_BUDGET_ROUNDS;
    return lesser(lesser(rounds, 1), of_budget > of_rounds ? of_budget : of_rounds);
}
