/* The three ways with deadlocks. Under wait-die a transaction waits only for younger ones, and
 * under wound-wait only for older ones and those that are doomed, so neither has a cycle. Detection
 * lets any wait, and breaks each cycle as it closes. All abort the younger, so a transaction that
 * keeps its age gets through in the end.
 *
 * With the latch of the request's partition; to detect, with the graph's too. O(the lock's
 * requests), and to detect, O(the waits that it leads to). */
#ifndef TXVAL_SCHEDULERS_DEADLOCKS_H
#define TXVAL_SCHEDULERS_DEADLOCKS_H

#include "schedulers/lock_queue.h"

/* For a request that is blocked, and is about to wait. Each may doom its locker, or others. */
void deadlocks_prevent(const LockRequest *request);
/* This one is for when it has begun to. */
void deadlocks_break(const LockRequest *request);

#endif
