/* ChangeLog: the old and new values of changed rows, in the solver's History, for the commit checks
 * that have many changes to look through.
 *
 * Commits do not write to it. A check that needs it first feeds it, from the undo log, with all the
 * commits that any open transaction could ask about, so each change is logged at most once. The
 * validator then builds whatever indexes the selects earn. Values go in with the sign bit flipped,
 * which keeps their order, and DIVISIBLE is its last test on the rows that pass the rest.
 *
 * Any thread, one at a time. O(width) for each change that is fed; see search/validator.h. */
#ifndef TXVAL_STORE_TRANSACTIONS_CHANGE_LOG_H
#define TXVAL_STORE_TRANSACTIONS_CHANGE_LOG_H

#include "base/heap.h"
#include "store/transactions/select.h"

typedef struct {
    _Alignas(APART) atomic_bool has_tables;
    pthread_mutex_t lock; /* guards the rest */
    TableLog *tables;
    Stamp fed_to;
    uint64_t rows_fed; /* this and the next count its work, for the tests */
    uint64_t rows_tested;
    Heap heap;
} ChangeLog;

#define CHANGE_LOG_INITIALIZER                                                                     \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .heap = HEAP_INITIALIZER }

void change_log_destroy(ChangeLog *log);

typedef struct {
    const Select *select; /* NULL if there is none */
    int64_t key;
} Match;

/* Looks for a change after `*checked` that matches one of the transaction's selects, and raises
 * `*checked` to the newest commit. If memory runs out, it finds none and leaves that as it was. */
Match change_log_check(Txn *txn, Stamp *checked);

/* Lets go of the commits up to the pinned horizon, unless the log is in use. */
void change_log_forget(txval_db *db);
/* Before the table is freed. */
void change_log_drop_table(ChangeLog *log, const Table *table);

#endif
