#include "store/transactions/priority.h"

#include "io/clock.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

/* Long enough for any ordinary transaction, which spares a retry; short enough to be no stall. */
enum { GIVE_WAY_NS = 1000 * 1000 };

static uintptr_t priority_thread(const txval_db *db) {
    return atomic_load_explicit(&db->clock.priority_thread, memory_order_relaxed);
}

bool priority_take(txval_db *db) {
    if (priority_thread(db) == thread_id()) return false;
    Priority *const priority = &db->priority;
    pthread_mutex_lock(&priority->lock);
    for (const uint64_t turn = priority->turns_asked++; priority->turns_ended != turn;)
        pthread_cond_wait(&priority->turn_has_ended, &priority->lock);
    pthread_mutex_unlock(&priority->lock);
    /* In the critical section, so each commit either sees this or is in the next snapshot. */
    const Stamp newest = commit_clock_latch(&db->clock);
    atomic_store_explicit(&db->clock.priority_thread, thread_id(), memory_order_relaxed);
    commit_clock_unlatch(&db->clock, newest);
    return true;
}

void priority_end(txval_db *db) {
    Priority *const priority = &db->priority;
    atomic_store_explicit(&db->clock.priority_thread, 0, memory_order_relaxed);
    pthread_mutex_lock(&priority->lock);
    priority->turns_ended++;
    pthread_cond_broadcast(&priority->turn_has_ended);
    pthread_mutex_unlock(&priority->lock);
}

/* False if the turn has not ended by the deadline, which starts at 0. */
static bool await_end_of_turn(const txval_db *db, uint64_t *deadline) {
    if (priority_thread(db) == thread_id()) return false;
    if (*deadline == 0) *deadline = clock_ns() + GIVE_WAY_NS;
    for (uint32_t tries = 0; clock_ns() < *deadline; back_off(&tries))
        if (!priority_thread(db)) return true;
    return false;
}

txval_status priority_latch(Txn *txn, Stamp *newest) {
    txval_db *const db = txn->db;
    uint64_t deadline = 0;
    do {
        *newest = commit_clock_latch(&db->clock);
        if (!priority_thread(db) || txn->has_priority) return TXVAL_OK;
        commit_clock_unlatch(&db->clock, *newest);
    } while (await_end_of_turn(db, &deadline));
    static const char WHAT[] = "gave way to a transaction with priority";
    if (txn->writes)
        return txn_conflict(txn, TALLY_PRIORITY, txn->writes->table, txn->writes->values[0], WHAT);
    txn_tally(txn, TALLY_PRIORITY, 1);
    return report(TXVAL_CONFLICT, WHAT);
}
