/* Scheduler: the textbook's protocols that wait. It decides when a transaction may read or write,
 * and knows nothing of the data; scheduled.h puts it in front of the store.
 *
 * A Locker is one transaction after another. Asking never blocks, so one thread can play many of
 * them, as `txval schedule` does. A thread of its own waits in locker_wait.
 *
 * A Locker is for one thread at a time. Asking takes a latch of the lock table, and is O(the
 * transactions that have or want that lock). */
#ifndef TXVAL_SCHEDULERS_SCHEDULER_H
#define TXVAL_SCHEDULERS_SCHEDULER_H

#include "txval.h"

/* The first three are strict two-phase locking. */
typedef enum { RULE_WAIT_DIE, RULE_WOUND_WAIT, RULE_DETECT, RULE_TIMESTAMPS } SchedulerRule;

typedef struct Scheduler Scheduler;
typedef struct Locker Locker;

typedef enum {
    READ_ROW,
    WRITE_ROW,
    READ_RANGE,
    READ_RANGE_TO_WRITE, /* rows of that table; two who upgraded instead would deadlock */
} Intent;

typedef struct {
    Intent intent;
    txval_table table;
    int64_t key; /* of a row */
} Operation;

typedef enum { VERDICT_GO, VERDICT_WAIT, VERDICT_ABORT } Verdict;

/* Why a transaction must abort. */
typedef enum {
    DOOM_NONE,
    DOOM_DIED,          /* it would have waited for an older one */
    DOOM_WOUNDED,       /* an older one would have waited for it */
    DOOM_DEADLOCK,      /* it was the youngest in a cycle */
    DOOM_READ_LATER,    /* a younger one has read what it would write */
    DOOM_WRITTEN_LATER, /* a younger one has written what it would read or write */
    DOOM_NO_MEMORY,
} Doom;

/* Transactions are numbered from 1 as they begin, so a lower one is older. */
typedef uint64_t TxnTimestamp;

typedef enum {
    EVENT_WAITS,    /* for the other; there is one for each */
    EVENT_GOES_ON,  /* its wait is over */
    EVENT_IN_CYCLE, /* with the other, for which it waits; one for each, from the last edge back */
    EVENT_DOOMED,   /* because of the other, if there is one */
} SchedulerEventKind;

typedef struct {
    SchedulerEventKind kind;
    TxnTimestamp subject;
    TxnTimestamp other;
    Doom doom;
} SchedulerEvent;

/* It is called with latches held, and must not call back. */
typedef void SchedulerObserver(void *context, SchedulerEvent event);

typedef struct {
    SchedulerRule rule;
    size_t locker_count;
    size_t row_count; /* that may be locked at one time, if that is over some thousands; or 0 */
    SchedulerObserver *observer; /* or NULL */
    void *context;
} SchedulerPlan;

/* NULL if memory ran out. */
Scheduler *scheduler_create(SchedulerPlan plan);
/* Once all its transactions have ended. NULL is accepted. */
void scheduler_destroy(Scheduler *scheduler);
Locker *scheduler_locker(Scheduler *scheduler, size_t number);

/* A restart of the last transaction keeps its age, but under timestamp ordering, where it would
 * only be too late again. */
TxnTimestamp locker_begin(Locker *locker, bool is_restart);
/* After WAIT, ask the same again once the wait is over. After ABORT, roll back and end. */
Verdict locker_ask(Locker *locker, Operation operation);
/* Until its wait is over, or it is doomed. */
void locker_wait(Locker *locker);
/* After a read that was let go; for a row, before it asks again. Timestamp ordering holds writers
 * back until then. */
void locker_finish_read(Locker *locker, Operation operation);
/* After its commit or its rollback: releases its locks. O(those). */
void locker_end(Locker *locker);

/* These two are of its last transaction. */
Doom locker_doom(const Locker *locker);
uint32_t locker_waits(const Locker *locker);

#endif
