#include "solver/answers.h"

typedef struct {
    uint64_t first;
    uint64_t last;
} IdRun;

void answer_queue_free(AnswerQueue *queue) {
    buffer_free(&queue->runs.buffer);
    buffer_free(&queue->answers.buffer);
}

bool answer_queue_add(AnswerQueue *queue, uint64_t id, bool conflict) {
    if (!buffer_append(&queue->answers.buffer, conflict ? "1" : "0", 1)) return false;
    const size_t count = fifo_size(&queue->runs) / sizeof(IdRun);
    IdRun *const newest = count ? (IdRun *)fifo_front(&queue->runs) + count - 1 : NULL;
    if (!newest || newest->last + 1 != id)
        return buffer_append(&queue->runs.buffer, &(IdRun){id, id}, sizeof(IdRun));
    newest->last = id;
    return true;
}

AnswerRun answer_queue_peek(const AnswerQueue *queue, uint64_t last_id) {
    const IdRun *const run = fifo_size(&queue->runs) ? fifo_front(&queue->runs) : NULL;
    if (!run || run->first > last_id) return (AnswerRun){0};
    return (AnswerRun){run->first,
                       {fifo_front(&queue->answers), min_u64(run->last, last_id) - run->first + 1}};
}

void answer_queue_pop(AnswerQueue *queue, size_t count) {
    IdRun *const run = fifo_front(&queue->runs);
    if (count > run->last - run->first)
        fifo_pop(&queue->runs, sizeof *run);
    else
        run->first += count;
    fifo_pop(&queue->answers, count);
}
