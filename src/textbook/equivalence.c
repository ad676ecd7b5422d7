#include "textbook/equivalence.h"

#include <stdlib.h>

/* A begin makes no difference. */
static uint32_t first_step(const Schedule *schedule, uint32_t txn) {
    const uint32_t first = schedule->txns[txn].first;
    return schedule->steps[first].kind == STEP_BEGIN ? schedule->steps[first].next : first;
}

/* Sets `twins` to where the second has each step of the transaction. False if it has others. */
static bool match_steps(const Schedule *first, const Schedule *second, uint32_t txn,
                        uint32_t *twins) {
    for (uint32_t a = first_step(first, txn), b = first_step(second, txn); a != NOWHERE;
         a = first->steps[a].next, b = second->steps[b].next) {
        const TxnStep *const x = &first->steps[a];
        const TxnStep *const y = &second->steps[b];
        if (x->kind != y->kind ||
            (is_access(x) && strcmp(item_name(first, x->item), item_name(second, y->item)) != 0))
            return false;
        twins[a] = b;
    }
    return true;
}

static uint32_t number_or_none(const Schedule *schedule, uint32_t txn) {
    return txn < schedule->txn_count ? txn_number(schedule, txn) : NOWHERE;
}

static Equivalence compare_txns(const Schedule *first, const Schedule *second, uint32_t *twins) {
    for (uint32_t txn = 0; txn < max_u32(first->txn_count, second->txn_count); txn++) {
        const uint32_t a = number_or_none(first, txn);
        const uint32_t b = number_or_none(second, txn);
        if (a != b)
            return (Equivalence){a < b ? ONLY_IN_FIRST : ONLY_IN_SECOND, .number = min_u32(a, b)};
        if (!match_steps(first, second, txn, twins)) return (Equivalence){OTHER_STEPS, .number = a};
    }
    return (Equivalence){.likeness = EQUIVALENT};
}

/* Of an item's steps so far in the first, those that the second has last; plus one. */
typedef struct {
    uint32_t write;
    uint32_t access;
} Latest;

static Equivalence compare_orders(const Schedule *first, const uint32_t *twins, Latest *items) {
    for (uint32_t i = 0; i < first->step_count; i++) {
        const TxnStep *const step = &first->steps[i];
        if (!is_access(step) || !first->txns[step->txn].commits) continue;
        Latest *const latest = &items[step->item];
        const uint32_t rival = step->kind == STEP_WRITE ? latest->access : latest->write;
        if (rival && twins[rival - 1] > twins[i])
            return (Equivalence){OTHER_ORDER, .earlier = rival - 1, .later = i};
        if (step->kind == STEP_WRITE) latest->write = i + 1;
        if (!latest->access || twins[latest->access - 1] < twins[i]) latest->access = i + 1;
    }
    return (Equivalence){.likeness = EQUIVALENT};
}

bool equivalence_find(const Schedule *first, const Schedule *second, Equivalence *found) {
    uint32_t *const twins = calloc(first->step_count, sizeof *twins);
    Latest *const items = calloc(first->item_count + 1, sizeof *items);
    const bool ok = twins && items;
    if (ok) *found = compare_txns(first, second, twins);
    if (ok && found->likeness == EQUIVALENT) *found = compare_orders(first, twins, items);
    free(twins);
    free(items);
    return ok;
}
