#include "store/transactions/change_log.h"

/* With the lock. NULL if the table has none. */
static TableLog *take(ChangeLog *changes, Table *table) {
    TableLog *const log = table->log;
    if (!log) return NULL;
    table->log = NULL;
    list_remove(&log->shared);
    atomic_store_explicit(&changes->has_logs, changes->logs.first != NULL, memory_order_relaxed);
    return log;
}

/* With the lock. */
static void free_unused_indexes(ChangeLog *changes) {
    heap_finish_epoch(&changes->heap,
                      changes->checks ? treap_first(changes->checks)->major - 1 : UINT64_MAX);
}

void change_log_destroy(ChangeLog *changes) {
    change_log_forget(changes, NEVER);
    heap_destroy(&changes->heap);
}

void change_log_enter(ChangeLog *changes, TreapNode *check) {
    pthread_mutex_lock(&changes->lock);
    *check = (TreapNode){.major = heap_open_epoch(&changes->heap)};
    treap_insert(&changes->checks, check);
    pthread_mutex_unlock(&changes->lock);
}

void change_log_leave(ChangeLog *changes, const TreapNode *check) {
    pthread_mutex_lock(&changes->lock);
    treap_remove(&changes->checks, check);
    free_unused_indexes(changes);
    pthread_mutex_unlock(&changes->lock);
}

TableLog *change_log_take(ChangeLog *changes, Table *table, Stamp since) {
    if (!atomic_load_explicit(&changes->has_logs, memory_order_relaxed)) return NULL;
    pthread_mutex_lock(&changes->lock);
    TableLog *const log = table->log && table->log->until > since ? take(changes, table) : NULL;
    pthread_mutex_unlock(&changes->lock);
    return log;
}

void change_log_share(ChangeLog *changes, TableLog *log) {
    pthread_mutex_lock(&changes->lock);
    TableLog *const old = take(changes, log->table);
    log->table->log = log;
    list_add(&changes->logs, &log->shared);
    atomic_store_explicit(&changes->has_logs, true, memory_order_relaxed);
    pthread_mutex_unlock(&changes->lock);
    if (old) table_log_destroy(old);
}

void change_log_forget(ChangeLog *changes, Stamp stamp) {
    if (!atomic_load_explicit(&changes->has_logs, memory_order_relaxed) ||
        pthread_mutex_trylock(&changes->lock) != 0)
        return;
    for (ListLink *link = changes->logs.first, *next; link; link = next) {
        next = link->next;
        TableLog *const log = CONTAINER_OF(link, TableLog, shared);
        if (log->until > stamp)
            table_log_forget(log, stamp);
        else
            table_log_destroy(take(changes, log->table));
    }
    free_unused_indexes(changes);
    pthread_mutex_unlock(&changes->lock);
}

void change_log_drop_table(ChangeLog *changes, Table *table) {
    pthread_mutex_lock(&changes->lock);
    if (table->log) table_log_destroy(take(changes, table));
    free_unused_indexes(changes);
    pthread_mutex_unlock(&changes->lock);
}
