/* TaskBoard: lets a thread that has a lot to do share it with threads that have nothing.
 *
 * The owner splits its work into numbered tasks and posts them. It works through them itself, so
 * nothing depends on a helper turning up. The board holds one piece of work at a time; a second
 * owner does its own alone.
 *
 * Any thread. A few atomic operations for each post and each task, and no memory. */
#ifndef TXVAL_BASE_TASK_BOARD_H
#define TXVAL_BASE_TASK_BOARD_H

#include <stdatomic.h>
#include <stdbool.h>

#include "base/bytes.h"

typedef struct {
    /* `tools` are those of the thread that runs it. */
    void (*run)(void *context, void *tools, uint64_t task);
    void *context;
    uint64_t count;
} Tasks;

/* Zeroed, with `wake`, is ready. */
typedef struct {
    void (*wake)(void *context); /* tells idle threads that there is work; called by its owner */
    void *context;
    _Alignas(CACHE_LINE) atomic_bool is_open; /* polled by idle threads */
    _Alignas(CACHE_LINE) atomic_bool is_owned;
    _Atomic uint32_t helpers;
    _Atomic uint64_t next;
    Tasks tasks;
} TaskBoard;

/* Returns once all the tasks are done. They are started in order. `board` may be NULL. */
void task_board_run(TaskBoard *board, Tasks tasks, void *tools);
/* Runs one task, if there is one. */
bool task_board_help(TaskBoard *board, void *tools);

static inline bool task_board_has_work(const TaskBoard *board) {
    return atomic_load(&board->is_open);
}

#endif
