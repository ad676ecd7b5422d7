/* ChangeLog: the TableLogs that commit checks leave for each other, so that a change is logged
 * once, and indexed once, however many of them ask about it. Commits do not write to it.
 *
 * A check takes a table's log for itself, and shares it again afterwards. One that finds it taken
 * makes its own, so no check waits for another.
 *
 * Any thread. O(log checks), and O(logs) to forget. */
#ifndef TXVAL_STORE_TRANSACTIONS_CHANGE_LOG_H
#define TXVAL_STORE_TRANSACTIONS_CHANGE_LOG_H

#include "store/transactions/table_log.h"

typedef struct {
    _Alignas(APART) atomic_bool has_logs;
    pthread_mutex_t lock; /* guards the next two, and each table's `log` */
    List logs;
    TreapNode *checks; /* by their epochs of the heap */
    Heap heap;
    _Atomic uint64_t rows_fed; /* these count the checks' work, for the tests */
    _Atomic uint64_t changes_searched;
    _Atomic uint64_t rows_tested;
    _Atomic uint64_t entries_visited; /* in SelectIndexes */
    _Atomic uint64_t latched_tests;
} ChangeLog;

#define CHANGE_LOG_INITIALIZER                                                                     \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .heap = HEAP_INITIALIZER }

void change_log_destroy(ChangeLog *changes);

/* Around a search, so that no index that it is using is freed. */
void change_log_enter(ChangeLog *changes, TreapNode *check);
void change_log_leave(ChangeLog *changes, const TreapNode *check);

/* NULL if there is none that goes on past `since`. */
TableLog *change_log_take(ChangeLog *changes, Table *table, Stamp since);
void change_log_share(ChangeLog *changes, TableLog *log);

/* Lets go of the commits up to a stamp, unless another thread has the lock. */
void change_log_forget(ChangeLog *changes, Stamp stamp);
/* Before the table is freed. */
void change_log_drop_table(ChangeLog *changes, Table *table);

#endif
