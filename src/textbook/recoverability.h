/* Recoverability: whether a schedule could undo its aborts, and how easily. A step *meets* the last
 * write of its item that has not been aborted by then. One thread; O(steps). */
#ifndef TXVAL_TEXTBOOK_RECOVERABILITY_H
#define TXVAL_TEXTBOOK_RECOVERABILITY_H

#include "textbook/schedule.h"

/* A step that has met the write of another transaction, before that ended. */
typedef struct {
    uint32_t step; /* NOWHERE if there is none */
    uint32_t write;
} DirtyAccess;

/* The first that keeps the schedule out of each class. */
typedef struct {
    DirtyAccess unrecoverable; /* a read, whose transaction commits before the writer's does */
    DirtyAccess cascading;     /* any read */
    DirtyAccess not_strict;    /* a read or a write */
} Recoverability;

/* False if memory ran out. */
bool recoverability_find(const Schedule *schedule, Recoverability *found);

#endif
