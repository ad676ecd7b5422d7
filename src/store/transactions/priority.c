#include "store/transactions/priority.h"

#include "io/clock.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

enum {
    /* Long enough for any ordinary transaction, which spares a retry; short enough to be no stall.
     */
    GIVE_WAY_NS = 1000 * 1000,
    /* A body that has stopped all writers for so long is most likely waiting for one. */
    FIRST_TURN_NS = 1000 * 1000 * 1000,
    MAX_DOUBLINGS = 30,
    TURN_POLL_NS = 100 * 1000 * 1000,
    /* More than a body has side transactions, unless it is repeating one. */
    MAX_OWN_REFUSALS = 64,
};

#define GAVE_WAY_TEXT "gave way to a transaction with priority"

static uintptr_t priority_thread(const txval_db *db) {
    return atomic_load_explicit(&db->clock.priority_thread, memory_order_relaxed);
}

/* ---- turns ---- */

/* This and the next are with the lock. */
static void pass_turn_on(txval_db *db) {
    atomic_store(&db->clock.priority_thread, 0);
    db->priority.revocable_at_ns = 0;
    db->priority.turns_ended++;
    pthread_cond_broadcast(&db->priority.turn_has_ended);
}

static void await_turn(txval_db *db, uint64_t turn) {
    Priority *const priority = &db->priority;
    while (priority->turns_ended != turn) {
        if (priority->revocable_at_ns && clock_ns() > priority->revocable_at_ns) {
            atomic_fetch_add(&priority->other_commits, 1);
            pass_turn_on(db);
            continue;
        }
        const struct timespec deadline = wall_clock_after(TURN_POLL_NS);
        pthread_cond_timedwait(&priority->turn_has_ended, &priority->lock, &deadline);
    }
}

void priority_take_turn(Txn *txn) {
    txval_db *const db = txn->db;
    if (priority_thread(db) == thread_id()) return;
    priority_end_turn(txn); /* if it was revoked */
    Priority *const priority = &db->priority;
    Retrying *const own = &txn->retrying;
    pthread_mutex_lock(&priority->lock);
    own->turn = priority->turns_asked++;
    await_turn(db, own->turn);
    own->owns_turn = true;
    priority->revocable_at_ns =
        clock_ns() + ((uint64_t)FIRST_TURN_NS << min_u32(own->revoked_turns, MAX_DOUBLINGS));
    atomic_store(&priority->own_refusals, 0);
    atomic_store(&db->clock.priority_thread, thread_id());
    pthread_mutex_unlock(&priority->lock);
    /* Each commit now either sees that, or is in the next snapshot. */
    commit_clock_unlatch(&db->clock, commit_clock_latch(&db->clock));
}

void priority_end_turn(Txn *txn) {
    Retrying *const own = &txn->retrying;
    if (!own->owns_turn) return;
    own->owns_turn = false;
    Priority *const priority = &txn->db->priority;
    pthread_mutex_lock(&priority->lock);
    if (own->turn == priority->turns_ended)
        pass_turn_on(txn->db);
    else
        own->revoked_turns++;
    pthread_mutex_unlock(&priority->lock);
}

static bool admits_this_thread(const txval_db *db) {
    return priority_thread(db) == thread_id() &&
           atomic_load(&db->priority.own_refusals) >= MAX_OWN_REFUSALS;
}

void priority_admit_own_thread(txval_db *db) {
    if (priority_thread(db) == thread_id())
        atomic_store(&db->priority.own_refusals, MAX_OWN_REFUSALS);
}

void priority_note_commit(const Txn *txn) {
    txval_db *const db = txn->db;
    const bool is_own =
        txn->has_priority ? priority_thread(db) == thread_id() : admits_this_thread(db);
    if (is_own && txn->retrying.owns_turn) return;
    atomic_fetch_add(is_own ? &db->priority.own_commits[maintenance_is_caller(&db->maintenance)]
                            : &db->priority.other_commits,
                     1);
}

Intrusions priority_intrusions(txval_db *db) {
    const Priority *const priority = &db->priority;
    const bool is_in_action = maintenance_is_caller(&db->maintenance);
    return (Intrusions){atomic_load(&priority->own_commits[is_in_action]),
                        atomic_load(&priority->own_commits[!is_in_action]) +
                            atomic_load(&priority->other_commits),
                        atomic_load(&priority->own_refusals)};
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
        if (!priority_thread(db) || txn->has_priority || admits_this_thread(db)) return TXVAL_OK;
        commit_clock_unlatch(&db->clock, *newest);
    } while (await_end_of_turn(db, &deadline));
    if (priority_thread(db) == thread_id()) atomic_fetch_add(&db->priority.own_refusals, 1);
    if (txn->writes)
        return txn_conflict(txn, TALLY_PRIORITY, txn->writes->table, txn->writes->values[0],
                            GAVE_WAY_TEXT);
    txn_tally(txn, TALLY_PRIORITY, 1);
    return report(TXVAL_CONFLICT, GAVE_WAY_TEXT);
}

/* ---- reservations ---- */

/* Without memory it goes without, which makes it only less sure to be next. */
void priority_reserve_keys(Txn *txn) {
    Priority *const priority = &txn->db->priority;
    Retrying *const own = &txn->retrying;
    pthread_mutex_lock(&priority->lock);
    if (key_map_reserve(&own->reserved, &txn->db->pages,
                        own->reserved.count + txn->write_count + 1)) {
        if (own->table) key_map_set(&own->reserved, own->table, own->key, txn);
        for (const Write *write = txn->writes; write; write = write->next)
            key_map_set(&own->reserved, write->table->id, write->values[0], txn);
        if (!is_listed(&own->reserving)) {
            list_add(&priority->reserving, &own->reserving);
            atomic_fetch_add(&priority->reserving_count, 1);
        }
    }
    pthread_mutex_unlock(&priority->lock);
}

void priority_limit_reservations(Txn *txn, uint64_t until_ns) {
    atomic_store_explicit(&txn->retrying.reserved_until_ns, until_ns, memory_order_relaxed);
}

void priority_drop_reservations(Txn *txn) {
    Priority *const priority = &txn->db->priority;
    Retrying *const own = &txn->retrying;
    if (!own->reserved.entries) return;
    pthread_mutex_lock(&priority->lock);
    list_remove(&own->reserving);
    atomic_fetch_sub(&priority->reserving_count, 1);
    pthread_mutex_unlock(&priority->lock);
    key_map_free(&own->reserved, &txn->db->pages);
}

/* NULL if it wants none of those keys. */
static const Write *first_reserved(const Txn *txn, const Retrying *other) {
    if (atomic_load_explicit(&other->reserved_until_ns, memory_order_relaxed) < clock_ns())
        return NULL;
    const Write *write = txn->writes;
    while (write && !key_map_find(&other->reserved, write->table->id, write->values[0]))
        write = write->next;
    return write;
}

txval_status priority_check_reservations(Txn *txn) {
    Priority *const priority = &txn->db->priority;
    if (!atomic_load(&priority->reserving_count)) return TXVAL_OK;
    const Write *write = NULL;
    pthread_mutex_lock(&priority->lock);
    for (ListLink *link = priority->reserving.first; link && !write; link = link->next)
        write = first_reserved(txn, CONTAINER_OF(link, Retrying, reserving));
    pthread_mutex_unlock(&priority->lock);
    return write ? txn_conflict(txn, TALLY_PRIORITY, write->table, write->values[0], GAVE_WAY_TEXT)
                 : TXVAL_OK;
}

/* ---- the transacts that are running ---- */

void priority_begin_transact(Txn *txn) {
    atomic_store_explicit(&txn->retrying.thread, thread_id(), memory_order_relaxed);
    if (txn->seat.is_resident) return;
    Priority *const priority = &txn->db->priority;
    pthread_mutex_lock(&priority->lock);
    list_add(&priority->transacts, &txn->retrying.listed);
    pthread_mutex_unlock(&priority->lock);
}

void priority_end_transact(Txn *txn) {
    if (!atomic_load_explicit(&txn->retrying.thread, memory_order_relaxed)) return;
    atomic_store_explicit(&txn->retrying.thread, 0, memory_order_relaxed);
    priority_end_turn(txn);
    if (txn->retrying.is_waiting_locker) atomic_fetch_sub(&txn->db->priority.waiting_lockers, 1);
    txn->retrying.is_waiting_locker = false;
    txn->retrying.revoked_turns = 0;
    priority_drop_reservations(txn);
    if (txn->seat.is_resident) return;
    pthread_mutex_lock(&txn->db->priority.lock);
    list_remove(&txn->retrying.listed);
    pthread_mutex_unlock(&txn->db->priority.lock);
}

static bool encloses(const Txn *other, const Txn *txn) {
    return other != txn &&
           atomic_load_explicit(&other->retrying.thread, memory_order_relaxed) == thread_id();
}

bool priority_any_enclosing(const Txn *txn, bool (*test)(const Txn *enclosing, const Txn *txn)) {
    Priority *const priority = &txn->db->priority;
    const Txn *const residents = txn->db->txns.residents;
    bool holds = false;
    for (size_t lane = 0; lane < LANE_COUNT && !holds; lane++)
        holds = encloses(&residents[lane], txn) && test(&residents[lane], txn);
    pthread_mutex_lock(&priority->lock);
    for (ListLink *link = priority->transacts.first; link && !holds; link = link->next) {
        const Txn *const other = CONTAINER_OF(link, Txn, retrying.listed);
        holds = encloses(other, txn) && test(other, txn);
    }
    pthread_mutex_unlock(&priority->lock);
    return holds;
}
