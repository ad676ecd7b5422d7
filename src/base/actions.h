/* Deferred actions: work that must wait until everyone who began before some moment has ended
 * (Zhang et al., "Everything is a Transaction", CIDR 2021). All upkeep goes through these, in the
 * solver and in the store.
 *
 * An action is queued with a tag, the time from which newcomers cannot be affected by it. The
 * queue's owner works out the horizon, the time at which the oldest who is still at work began. An
 * action is due once the horizon has reached its tag. Actions start in the order of the queue, and
 * several may run at once, but a chained one waits until all before it have finished.
 *
 * The owner guards a queue with a lock of its own. Zeroed is empty. O(1), and never allocates. */
#ifndef TXVAL_BASE_ACTIONS_H
#define TXVAL_BASE_ACTIONS_H

#include "base/bytes.h"

typedef struct Action Action;

/* It may free the action, or queue it again. `runner` is whatever the queue's owner provides. */
typedef void ActionFunction(Action *action, void *runner);

/* The first member of whatever the function needs. */
struct Action {
    Action *next;
    ActionFunction *run;
    uint64_t tag;
    bool is_chained;
};

typedef struct {
    Action *first;
    Action *last;
    size_t count;   /* that have not started */
    size_t running; /* started, and not finished */
} ActionQueue;

void action_queue_push(ActionQueue *queue, Action *action, uint64_t tag);
/* Takes out the first of a queue that is not empty, whether or not it is due. */
Action *action_queue_pop(ActionQueue *queue);
/* Empties `from` onto the end of `queue`, with a new tag. O(actions moved). */
void action_queue_move(ActionQueue *queue, ActionQueue *from, uint64_t tag);

/* Empties `from` onto the front of `queue`, with the tags that they have. */
void action_queue_prepend(ActionQueue *queue, ActionQueue *from);

static inline bool action_queue_has_due(const ActionQueue *queue, uint64_t horizon) {
    const Action *const first = queue->first;
    return first && first->tag <= horizon && !(first->is_chained && queue->running);
}

/* Takes the first action if it is due, or returns NULL. The caller runs it, if it likes without the
 * lock, and then calls action_queue_finish. */
Action *action_queue_start(ActionQueue *queue, uint64_t horizon);
void action_queue_finish(ActionQueue *queue);
/* Before action_queue_finish, for an action that could not do its work: it is next again. */
void action_queue_put_back(ActionQueue *queue, Action *action);
/* All three steps for each due action, for an owner that keeps its lock meanwhile. */
void action_queue_run(ActionQueue *queue, uint64_t horizon, void *runner);

#endif
