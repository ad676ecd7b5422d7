/* Stage: the state of a trace, and the store that it runs on, where each item is a row whose value
 * names its last writer. For trace.c and its two kinds of protocol alone.
 *
 * One thread. O(1), and O(its steps) to end a transaction. */
#ifndef TXVAL_TEXTBOOK_STAGE_H
#define TXVAL_TEXTBOOK_STAGE_H

#include <inttypes.h>

#include "schedulers/scheduled.h"
#include "textbook/trace.h"

/* One that has not begun counts as running. */
typedef enum { RUNNING, WAITING, COMMITTED, ABORTED } Standing;

/* A transaction of the schedule. */
typedef struct {
    Standing standing;
    bool is_resumed; /* its next step has waited */
    uint32_t next;   /* step */
    uint32_t commits_at_begin;
    ScheduledTxn txn;
} Actor;

/* Transactions are counted from 1 here, and 0 is none. */
typedef struct {
    uint32_t holder; /* that has locked it, in the store, or has last written it */
    uint32_t last_writer;
    uint32_t last_commit;     /* the count of commits after that */
    uint32_t seen_written_by; /* while a conflict is explained */
} ItemState;

typedef struct {
    Output *output;
    const Schedule *schedule;
    ControlProtocol protocol;
    txval_mode isolation;
    txval_db *db;
    txval_table table;
    Actor actors[MAX_TRACED_TXNS];
    ItemState *items;
    Buffer executed; /* text */
    uint32_t commit_count;
    uint32_t commits[MAX_TRACED_TXNS];
    bool has_resumed; /* an actor may have steps to catch up on */

    Scheduler *scheduler; /* the rest are scheduler_trace.c's */
    uint32_t by_age[MAX_TRACED_TXNS + 1];
    Buffer events;

    Error *error;
    bool has_failed;
} Stage;

#define TXN "T%" PRIu32

static inline bool has_ended(const Actor *actor) {
    return actor->standing == COMMITTED || actor->standing == ABORTED;
}

static inline uint32_t number_of(const Stage *stage, uint32_t txn) {
    return txn_number(stage->schedule, txn);
}

static inline uint32_t txn_of_step(const Stage *stage, uint32_t step) {
    return stage->schedule->steps[step].txn;
}

/* The first failure stays. */
void stage_fail(Stage *stage, const char *cause);
/* The caller ends the line. */
void stage_start_line(Stage *stage, uint32_t step);
/* Adds to a list such as "T1, T2 and T3". */
void stage_list(Stage *stage, uint32_t txn, size_t position, size_t count);
void stage_resume(Stage *stage, uint32_t txn);

/* Does a step in the store, and says so. False if that gave CONFLICT; it has then said nothing. */
bool stage_perform(Stage *stage, uint32_t step);
/* Rolls back, and starts the line that the caller ends with the cause. */
void stage_abort(Stage *stage, uint32_t txn);

/* These try an actor's next step, under a mode of the store or under a scheduler. */
void mode_trace_step(Stage *stage, uint32_t step);
void scheduler_trace_step(Stage *stage, uint32_t step);
SchedulerObserver scheduler_trace_observe;

#endif
