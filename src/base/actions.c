#include "base/actions.h"

void action_queue_push(ActionQueue *queue, Action *action, uint64_t tag) {
    action->next = NULL;
    action->tag = tag;
    *(queue->first ? &queue->last->next : &queue->first) = action;
    queue->last = action;
    queue->count++;
}

Action *action_queue_pop(ActionQueue *queue) {
    Action *const action = queue->first;
    queue->first = action->next;
    queue->count--;
    return action;
}

void action_queue_move(ActionQueue *queue, ActionQueue *from, uint64_t tag) {
    while (from->first) action_queue_push(queue, action_queue_pop(from), tag);
}

void action_queue_prepend(ActionQueue *queue, ActionQueue *from) {
    if (!from->first) return;
    if (!queue->first) queue->last = from->last;
    from->last->next = queue->first;
    queue->first = from->first;
    queue->count += from->count;
    *from = (ActionQueue){0};
}

Action *action_queue_start(ActionQueue *queue, uint64_t horizon) {
    if (!action_queue_has_due(queue, horizon)) return NULL;
    queue->running++;
    return action_queue_pop(queue);
}

void action_queue_finish(ActionQueue *queue) {
    queue->running--;
}

void action_queue_put_back(ActionQueue *queue, Action *action) {
    if (!queue->first) queue->last = action;
    action->next = queue->first;
    queue->first = action;
    queue->count++;
}

void action_queue_run(ActionQueue *queue, uint64_t horizon, void *runner) {
    for (Action *action; (action = action_queue_start(queue, horizon));) {
        action->run(action, runner);
        action_queue_finish(queue);
    }
}
