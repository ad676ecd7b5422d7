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

/* Zeroed, with `wake`, is ready, and expects an idle thread. */
typedef struct {
    void (*wake)(void *context); /* tells idle threads that there is work; called by its owner */
    void *context;
    _Alignas(CACHE_LINE) atomic_bool is_open; /* polled by idle threads */
    atomic_bool lacks_idlers;                 /* none has looked since the last post */
    _Alignas(CACHE_LINE) atomic_bool is_owned;
    _Atomic uint32_t helpers;
    _Atomic uint64_t next;
    Tasks tasks;
} TaskBoard;

/* Returns once all the tasks are done. They are started in order. `board` may be NULL. */
void task_board_run(TaskBoard *board, Tasks tasks, void *tools);
/* Runs one task, if there is one. */
bool task_board_help(TaskBoard *board, void *tools);

/* For an idle thread, which this also makes known. */
static inline bool task_board_has_work(TaskBoard *board) {
    if (atomic_load(&board->lacks_idlers)) atomic_store(&board->lacks_idlers, false);
    return atomic_load(&board->is_open);
}

/* A guess at whether a post would find help. */
static inline bool task_board_has_idler(const TaskBoard *board) {
    return !atomic_load(&board->lacks_idlers);
}

#endif
