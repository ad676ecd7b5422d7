/* Schedule: the steps of some transactions on named items, in the order in which they happen.
 * One thread; O(steps). */
#ifndef TXVAL_TEXTBOOK_SCHEDULE_H
#define TXVAL_TEXTBOOK_SCHEDULE_H

#include "base/bytes.h"
#include "base/error.h"

/* With the letters that stand for them. */
typedef enum {
    STEP_BEGIN = 'b',
    STEP_READ = 'r',
    STEP_WRITE = 'w',
    STEP_COMMIT = 'c',
    STEP_ABORT = 'a',
} StepKind;

enum { MAX_ITEM_BYTES = 63, MAX_TXN_NUMBER = 999999999, MAX_STEPS = 1 << 22 };

/* For a step, a transaction or an item. */
#define NOWHERE UINT32_MAX

/* As it was written. */
typedef struct {
    StepKind kind;
    uint32_t number;
    char item[MAX_ITEM_BYTES + 1];
    uint32_t line;
    uint32_t column;
} WrittenStep;

typedef struct {
    StepKind kind;
    uint32_t txn;  /* this and the next are positions in the schedule's lists */
    uint32_t item; /* NOWHERE unless it is a read or a write */
    uint32_t next; /* step of that transaction, or NOWHERE */
} TxnStep;

typedef struct {
    uint32_t number;
    uint32_t first; /* this and the next are steps */
    uint32_t end;
    bool commits;
} Transaction;

typedef struct {
    char name[MAX_ITEM_BYTES + 1];
} Item;

/* Every transaction in it has an end. Zeroed is empty. */
typedef struct {
    TxnStep *steps;
    Transaction *txns; /* by their numbers */
    Item *items;       /* by their names */
    uint32_t step_count;
    uint32_t written_count; /* the later steps are assumed */
    uint32_t txn_count;
    uint32_t item_count;
} Schedule;

/* Of one step or more. Transactions with no end commit after the last, in the order of their own
 * last steps. If a step is out of turn, `*culprit` is its position. A free is due either way.
 * O(steps log steps). */
bool schedule_build(Schedule *schedule, const WrittenStep *steps, uint32_t count, uint32_t *culprit,
                    Error *error);
void schedule_free(Schedule *schedule);

static inline bool is_access(const TxnStep *step) {
    return step->item != NOWHERE;
}

static inline uint32_t txn_number(const Schedule *schedule, uint32_t txn) {
    return schedule->txns[txn].number;
}

static inline const char *item_name(const Schedule *schedule, uint32_t item) {
    return schedule->items[item].name;
}

typedef struct {
    char text[sizeof "w999999999()" + MAX_ITEM_BYTES];
} StepText;

/* As in r1(a). */
StepText step_text(const Schedule *schedule, uint32_t step);

#endif
