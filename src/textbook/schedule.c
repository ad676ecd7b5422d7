#include "textbook/schedule.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static int compare_txns(const void *a, const void *b) {
    const Transaction *const x = a;
    const Transaction *const y = b;
    return (x->number > y->number) - (x->number < y->number);
}

static int compare_items(const void *a, const void *b) {
    return strcmp(a, b);
}

typedef int Comparison(const void *a, const void *b);

/* Returns how many are left. */
static uint32_t sort_distinct(void *array, uint32_t count, size_t size, Comparison *compare) {
    char *const bytes = array;
    qsort(array, count, size, compare);
    uint32_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (kept == 0 || compare(bytes + (kept - 1) * size, bytes + i * size) != 0)
            memmove(bytes + kept++ * size, bytes + i * size, size);
    return kept;
}

static uint32_t position_of(const void *wanted, const void *array, uint32_t count, size_t size,
                            Comparison *compare) {
    const char *const found = bsearch(wanted, array, count, size, compare);
    return found ? (uint32_t)((size_t)(found - (const char *)array) / size) : NOWHERE;
}

static void list_names(Schedule *schedule, const WrittenStep *steps, uint32_t count) {
    uint32_t accesses = 0;
    for (uint32_t i = 0; i < count; i++) {
        schedule->txns[i] = (Transaction){steps[i].number, NOWHERE, NOWHERE, false};
        if (steps[i].item[0]) memcpy(&schedule->items[accesses++], steps[i].item, sizeof(Item));
    }
    schedule->txn_count = sort_distinct(schedule->txns, count, sizeof(Transaction), compare_txns);
    schedule->item_count = sort_distinct(schedule->items, accesses, sizeof(Item), compare_items);
}

/* Until it has ended, a transaction's `end` is its last step so far. */
static void add_step(Schedule *schedule, TxnStep step) {
    Transaction *const txn = &schedule->txns[step.txn];
    const uint32_t position = schedule->step_count++;
    schedule->steps[position] = step;
    *(txn->first == NOWHERE ? &txn->first : &schedule->steps[txn->end].next) = position;
    txn->end = position;
    txn->commits = step.kind == STEP_COMMIT;
}

static bool has_ended(const Schedule *schedule, const Transaction *txn) {
    return txn->commits || (txn->end != NOWHERE && schedule->steps[txn->end].kind == STEP_ABORT);
}

bool schedule_build(Schedule *schedule, const WrittenStep *steps, uint32_t count, uint32_t *culprit,
                    Error *error) {
    *culprit = NOWHERE;
    *schedule = (Schedule){.steps = calloc(2 * (size_t)count, sizeof(TxnStep)),
                           .txns = calloc(count, sizeof(Transaction)),
                           .items = calloc(count, sizeof(Item)),
                           .written_count = count};
    if (!schedule->steps || !schedule->txns || !schedule->items) return FAIL_OUT_OF_MEMORY(error);
    list_names(schedule, steps, count);
    for (uint32_t i = 0; i < count; i++) {
        const TxnStep step = {steps[i].kind,
                              position_of(&(Transaction){.number = steps[i].number}, schedule->txns,
                                          schedule->txn_count, sizeof(Transaction), compare_txns),
                              position_of(steps[i].item, schedule->items, schedule->item_count,
                                          sizeof(Item), compare_items),
                              NOWHERE};
        const Transaction *const txn = &schedule->txns[step.txn];
        const bool is_over = has_ended(schedule, txn);
        if (is_over || (step.kind == STEP_BEGIN && txn->first != NOWHERE)) {
            *culprit = i;
            return FAIL(error, "T%" PRIu32 " has already %s", txn->number,
                        !is_over       ? "begun"
                        : txn->commits ? "committed"
                                       : "aborted");
        }
        add_step(schedule, step);
    }
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t txn = schedule->steps[i].txn;
        if (schedule->txns[txn].end == i && !has_ended(schedule, &schedule->txns[txn]))
            add_step(schedule, (TxnStep){STEP_COMMIT, txn, NOWHERE, NOWHERE});
    }
    return true;
}

void schedule_free(Schedule *schedule) {
    free(schedule->steps);
    free(schedule->txns);
    free(schedule->items);
    *schedule = (Schedule){0};
}

StepText step_text(const Schedule *schedule, uint32_t step) {
    const TxnStep *const at = &schedule->steps[step];
    StepText out;
    const int length = snprintf(out.text, sizeof out.text, "%c%" PRIu32, (char)at->kind,
                                txn_number(schedule, at->txn));
    if (is_access(at))
        snprintf(out.text + length, sizeof out.text - (size_t)length, "(%s)",
                 item_name(schedule, at->item));
    return out;
}
