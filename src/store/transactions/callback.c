#include "store/transactions/callback.h"

#include "store/transactions/lifecycle.h"

Visit *callback_add_visit(Txn *txn, const Table *table) {
    Callbacks *const callbacks = &txn->callbacks;
    Visit *const visit =
        callbacks->visits ? pool_alloc(&txn->cache, sizeof *visit) : &callbacks->first_visit;
    if (!visit) return NULL;
    *visit = (Visit){.outer = callbacks->visits, .table = table->id, .layout = table->layout};
    return callbacks->visits = visit;
}

/* Also past any callbacks that were abandoned inside this one. */
static void unwind(Txn *txn, uint32_t depth, const Visit *visits) {
    Callbacks *const callbacks = &txn->callbacks;
    for (Visit *visit; (visit = callbacks->visits) && visit != visits;) {
        callbacks->visits = visit->outer;
        if (txn->outcome != TXVAL_OK) {
            payload_free(&txn->cache, visit->payload);
            layout_free(&txn->db->pages, visit->layout);
        }
        if (visit->outer) pool_free(&txn->cache, visit, sizeof *visit);
    }
    callbacks->depth = depth;
}

/* Moves the ticket from one state of the handle's transaction to another, if it is in the first. */
static bool move_ticket(txval_txn handle, uint64_t from, uint64_t to) {
    Ticket *const ticket = handle.opaque;
    uint64_t serial = handle.serial + from;
    return atomic_compare_exchange_strong(&ticket->serial, &serial, handle.serial + to);
}

static bool take_back(const Callback *callback, Dismissed *dismissed) {
    if (move_ticket(callback->handle, SERIAL_RESERVED, SERIAL_STEP)) return true;
    pthread_mutex_lock(&dismissed->lock);
    const bool is_there = move_ticket(callback->handle, SERIAL_DISMISSED, SERIAL_STEP);
    if (is_there) list_remove(&callback->txn->callbacks.dismissed);
    pthread_mutex_unlock(&dismissed->lock);
    return is_there;
}

Txn *callback_end(const Callback *callback, txval_db *db) {
    const Ticket *const ticket = callback->handle.opaque;
    const uint64_t state = atomic_load(&ticket->serial) - callback->handle.serial;
    if (state >= SERIAL_STEP ||
        (state && callback->depth == 0 && !take_back(callback, &db->dismissed)))
        return NULL;
    unwind(callback->txn, callback->depth, callback->visits);
    return callback->txn;
}

/* ---- dismissing ---- */

static Txn *txn_at(ListLink *link) {
    return CONTAINER_OF(link, Txn, callbacks.dismissed);
}

/* With the lock: takes out one whose call cannot return, because this thread is now above it, or
 * because the call of `newest` has taken its very place. NULL if there is none. */
static Txn *take_abandoned(Dismissed *dismissed, uintptr_t stack_mark, const Callbacks *newest) {
    for (ListLink *link = dismissed->txns.first; link; link = link->next) {
        Txn *const txn = txn_at(link);
        const Callbacks *const other = &txn->callbacks;
        if (txn->is_action) continue; /* those always return */
        if ((other->thread == thread_id() && other->stack_mark < stack_mark) ||
            (other != newest && other->thread == newest->thread &&
             other->stack_mark == newest->stack_mark)) {
            list_remove(link);
            atomic_fetch_add(&txn->ticket->serial, SERIAL_STEP - SERIAL_DISMISSED);
            return txn;
        }
    }
    return NULL;
}

/* With the lock. */
static void give_back_abandoned(Txn *txn) {
    unwind(txn, 0, NULL);
    priority_end_transact(txn);
    txn->own_steps = 0;
    txn_give_back(txn);
}

/* The upkeep that the end of the dismissed transaction is owed. */
static void run_upkeep_in_its_place(Txn *helper) {
    txn_open(helper, MODE_UPKEEP);
    txn_end(helper, TXVAL_OK, 0);
    helper->seat.announced = 0;
    txn_release(helper);
}

void callback_dismiss(txval_txn handle, uintptr_t stack_mark, bool is_rollback) {
    const Ticket *const ticket = handle.opaque;
    const uint64_t state = ticket ? atomic_load(&ticket->serial) - handle.serial : 0;
    if (state != SERIAL_RESERVED && state != SERIAL_DISMISSED) return;
    txval_db *const db = ticket->db;
    Dismissed *const dismissed = &db->dismissed;
    Txn *helper = NULL;
    pthread_mutex_lock(&dismissed->lock);
    if (move_ticket(handle, SERIAL_RESERVED, SERIAL_DISMISSED)) {
        Txn *const txn = ticket->txn;
        list_add(&dismissed->txns, &txn->callbacks.dismissed);
        priority_end_turn(txn);
        priority_limit_reservations(txn, 0); /* if the body returns, they are renewed */
        if (maintenance_is_called_for(&db->maintenance, &txn->seat)) helper = txn_acquire(db);
    }
    /* Also if the callback dismissed it, and has been left since. */
    if (atomic_load(&ticket->serial) == handle.serial + SERIAL_DISMISSED) {
        Txn *const txn = ticket->txn;
        txn->callbacks.was_rolled_back = is_rollback;
        Txn *abandoned;
        while ((abandoned = take_abandoned(dismissed, stack_mark, &txn->callbacks))) {
            give_back_abandoned(abandoned);
            if (abandoned == txn) break;
        }
    }
    pthread_mutex_unlock(&dismissed->lock);
    if (helper) run_upkeep_in_its_place(helper);
}

size_t callback_count_abandoned(txval_db *db, uintptr_t stack_mark) {
    size_t count = 0;
    pthread_mutex_lock(&db->dismissed.lock);
    for (ListLink *link = db->dismissed.txns.first; link; link = link->next) {
        const Txn *const txn = txn_at(link);
        count += !txn->is_action &&
                 (txn->callbacks.thread == thread_id() ? txn->callbacks.stack_mark < stack_mark
                                                       : txn->callbacks.was_rolled_back);
    }
    pthread_mutex_unlock(&db->dismissed.lock);
    return count;
}
