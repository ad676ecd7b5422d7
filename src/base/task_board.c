/* All operations are sequentially consistent. A helper counts itself before it looks at `is_open`,
 * and the owner closes the board before it looks at the count, so the owner never returns, and the
 * next one never writes `tasks`, while a helper can still use them. */
#include "base/task_board.h"

#include <sched.h>

static bool run_next(TaskBoard *board, void *tools) {
    const uint64_t task = atomic_fetch_add(&board->next, 1);
    if (task >= board->tasks.count) return false;
    board->tasks.run(board->tasks.context, tools, task);
    return true;
}

void task_board_run(TaskBoard *board, Tasks tasks, void *tools) {
    if (!board || atomic_exchange(&board->is_owned, true)) {
        for (uint64_t task = 0; task < tasks.count; task++) tasks.run(tasks.context, tools, task);
        return;
    }
    board->tasks = tasks;
    atomic_store(&board->next, 0);
    atomic_store(&board->is_open, true);
    atomic_store(&board->lacks_idlers, true);
    board->wake(board->context);
    while (run_next(board, tools)) continue;
    atomic_store(&board->is_open, false);
    while (atomic_load(&board->helpers)) sched_yield();
    atomic_store(&board->is_owned, false);
}

bool task_board_help(TaskBoard *board, void *tools) {
    atomic_fetch_add(&board->helpers, 1);
    const bool has_helped = atomic_load(&board->is_open) && run_next(board, tools);
    atomic_fetch_sub(&board->helpers, 1);
    return has_helped;
}
