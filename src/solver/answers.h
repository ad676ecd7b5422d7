/* AnswerQueue: answers that wait for their flush, as the characters '0' and '1'.
 *
 * Ids are kept as runs, so a validation costs one byte unless the ids have gaps. Zeroed is empty.
 * One thread at a time; amortised O(1) per answer. */
#ifndef TXVAL_SOLVER_ANSWERS_H
#define TXVAL_SOLVER_ANSWERS_H

#include "base/buffer.h"

/* The answers of validations with consecutive ids. */
typedef struct {
    uint64_t first_id;
    Bytes answers;
} AnswerRun;

typedef struct {
    Fifo runs;
    Fifo answers;
} AnswerQueue;

static inline AnswerQueue answer_queue_make(Pages *pages) {
    return (AnswerQueue){.runs.buffer.pages = pages, .answers.buffer.pages = pages};
}

void answer_queue_free(AnswerQueue *queue);
/* `id` is above the last. False if memory ran out. */
bool answer_queue_add(AnswerQueue *queue, uint64_t id, bool conflict);
/* The oldest answers with ids up to `last_id`; none if there are no more. They stay in the queue,
 * and the run is valid until it changes. */
AnswerRun answer_queue_peek(const AnswerQueue *queue, uint64_t last_id);
/* Removes the first `count` answers of the run that was peeked at. */
void answer_queue_pop(AnswerQueue *queue, size_t count);

static inline size_t answer_queue_size(const AnswerQueue *queue) {
    return fifo_size(&queue->answers);
}

#endif
