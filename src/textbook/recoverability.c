#include "textbook/recoverability.h"

#include <stdlib.h>

static const Transaction *txn_of(const Schedule *schedule, uint32_t step) {
    return &schedule->txns[schedule->steps[step].txn];
}

static void keep_first(DirtyAccess *first, DirtyAccess access) {
    if (first->step == NOWHERE) *first = access;
}

static void judge(const Schedule *schedule, DirtyAccess access, Recoverability *found) {
    const Transaction *const txn = txn_of(schedule, access.step);
    const Transaction *const writer = txn_of(schedule, access.write);
    if (writer == txn || writer->end < access.step) return;
    keep_first(&found->not_strict, access);
    if (schedule->steps[access.step].kind != STEP_READ) return;
    keep_first(&found->cascading, access);
    if (txn->commits && !(writer->commits && writer->end < txn->end))
        keep_first(&found->unrecoverable, access);
}

/* Each item has a stack of its writes. */
static void judge_all(const Schedule *schedule, uint32_t *tops, uint32_t *below,
                      Recoverability *found) {
    for (uint32_t item = 0; item < schedule->item_count; item++) tops[item] = NOWHERE;
    for (uint32_t i = 0; i < schedule->step_count; i++) {
        if (!is_access(&schedule->steps[i])) continue;
        uint32_t *const top = &tops[schedule->steps[i].item];
        while (*top != NOWHERE && !txn_of(schedule, *top)->commits &&
               txn_of(schedule, *top)->end < i)
            *top = below[*top];
        if (*top != NOWHERE) judge(schedule, (DirtyAccess){i, *top}, found);
        if (schedule->steps[i].kind != STEP_WRITE) continue;
        below[i] = *top;
        *top = i;
    }
}

bool recoverability_find(const Schedule *schedule, Recoverability *found) {
    const DirtyAccess none = {NOWHERE, NOWHERE};
    *found = (Recoverability){none, none, none};
    uint32_t *const room =
        calloc((size_t)schedule->step_count + schedule->item_count, sizeof *room);
    if (!room) return false;
    judge_all(schedule, room + schedule->step_count, room, found);
    free(room);
    return true;
}
