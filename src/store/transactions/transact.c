#include "store/transactions/transact.h"

#include "io/clock.h"
#include "store/transactions/callback.h"
#include "store/transactions/commit.h"
#include "store/transactions/lifecycle.h"
#include "store/transactions/locking.h"
#include "store/transactions/write_set.h"

enum {
    /* Priority stops all other writers, so it is not for a run of bad luck that a retry would end.
     */
    CONFLICTS_BEFORE_PRIORITY = 5,
    FIRST_PAUSE_NS = 50 * 1000,
    LONGEST_PAUSE_NS = 16 * 1000 * 1000,
    /* Reservations last this long at first, and twice as long each time that they have lapsed. */
    FIRST_RESERVATION_NS = 250 * 1000 * 1000,
    /* A thread that holds locks may be waiting for itself. It may also have handed them to another,
     * which this leaves ample time to show. */
    LOCKERS_PATIENCE_NS = 1000 * 1000 * 1000,
    /* Two coroutines of a thread look like nested calls, but get past each other in the end. */
    COROUTINE_CONFLICTS = 64,
    /* More than the frames of a destructor or a handler that calls txval_rollback; see callback.h.
     */
    STACK_GAP_BYTES = 4096,
};

typedef struct {
    Txn *txn; /* NULL if it was taken for abandoned */
    Mode mode;
    txval_body *body;
    void *context;
    uint32_t nested_conflicts;
} Work;

/* ---- one attempt ---- */

/* For a transaction that ended inside its body, which then returned `status`. */
static txval_status status_of_ended(const Txn *txn, txval_status status) {
    const txval_status outcome = txn ? txn->outcome : TXVAL_FINISHED;
    if (outcome == TXVAL_CONFLICT) return outcome;
    if (outcome == TXVAL_FINISHED)
        return status ? status : report(TXVAL_FINISHED, "the body ended the transaction itself");
    if (status != TXVAL_OK && status != TXVAL_FINISHED) return status;
    /* The body passed over a failure, and may have replaced its message. */
    if (outcome == TXVAL_NO_MEMORY) return report_no_memory();
    (void)txn->db->journal->check_writable(txn->db->journal);
    return outcome;
}

__attribute__((noinline)) static txval_status attempt(Work *work, bool has_priority) {
    Txn *const txn = work->txn;
    txval_db *const db = txn->db;
    txn_open(txn, work->mode);
    txn->has_priority = has_priority;
    txn->retrying.cause = TALLY_COMMITS;
    txn->retrying.table = 0;
    const Callback callback = callback_begin(txn, STACK_MARK);
    const txval_status status = work->body(work->context, callback.handle);
    work->txn = callback_end(&callback, db);
    if (!work->txn || txn->outcome != TXVAL_OK) return status_of_ended(work->txn, status);
    if (status == TXVAL_OK) return txn_commit(txn);
    txn_end(txn, TXVAL_FINISHED, 0);
    return status;
}

static bool must_repeat(const Work *work, txval_status status) {
    return status == TXVAL_CONFLICT && work->txn;
}

/* ---- conflicts that no repetition would end ---- */

/* An action is no part of the body that it happens to interrupt, and runs only once. */
static bool is_interrupted_by_action(const Txn *enclosing) {
    const Txn *const action = (const Txn *)maintenance_seat_of_caller(&enclosing->db->maintenance);
    return action && action->callbacks.stack_mark < enclosing->callbacks.stack_mark;
}

static bool holds_contested(const Txn *enclosing, const Txn *txn) {
    const Retrying *const last = &txn->retrying;
    if (enclosing->outcome != TXVAL_OK || is_interrupted_by_action(enclosing) ||
        enclosing->callbacks.stack_mark <= txn->callbacks.stack_mark ||
        !is_on_thread_stack(enclosing->callbacks.stack_mark))
        return false;
    if (last->cause == TALLY_HELD)
        return enclosing->mode != MODE_OCC && write_set_search(enclosing, last->table, last->key);
    for (const NameChange *change = enclosing->extras.name_changes; change; change = change->next)
        if (change->first->id == last->table) return true;
    return false;
}

static bool is_held_by_enclosing_body(const Txn *txn) {
    const Retrying *const last = &txn->retrying;
    return last->table && (last->cause == TALLY_HELD || last->cause == TALLY_TABLE) &&
           priority_any_enclosing(txn, holds_contested) && is_on_thread_stack(STACK_MARK);
}

static txval_status report_nesting(void) {
    return report(TXVAL_INVALID,
                  "a txval_transact and one inside its body conflict with each other: %s",
                  message_text());
}

/* For a key that a locked transaction holds: whether that is this thread's, or else may be waiting
 * for one of this thread's in its turn. */
static bool may_wait_for_itself(Txn *txn) {
    const OwnLocks locks = locking_own_locks(txn->db, txn->retrying.table, txn->retrying.key);
    if (locks != LOCKS_OTHER_KEYS || txn->retrying.is_waiting_locker) return locks == LOCKS_THE_KEY;
    txn->retrying.is_waiting_locker = true;
    return atomic_fetch_add(&txn->db->priority.waiting_lockers, 1) > 0;
}

/* ---- with priority ---- */

/* With priority, only a locked transaction's keys count as held. */
static bool was_locked_out(const Txn *txn) {
    return txn->retrying.cause == TALLY_HELD;
}

/* If a locked transaction commits in its way, it tries again in the same turn. No new ones begin
 * meanwhile, so that ends. */
static txval_status use_turn(Work *work) {
    txval_db *const db = work->txn->db;
    for (;;) {
        priority_take_turn(work->txn);
        const Intrusions before = priority_intrusions(db);
        const txval_status status = attempt(work, true);
        if (!must_repeat(work, status) || was_locked_out(work->txn)) return status;
        /* An intruder counts itself before it lets go of the latch. */
        commit_clock_unlatch(&db->clock, commit_clock_latch(&db->clock));
        const Intrusions after = priority_intrusions(db);
        if (work->txn->outcome != TXVAL_CONFLICT) {
            /* The body only asked to repeat, perhaps for a transaction of its own that gave way. */
            if (after.refused == before.refused) return status;
            priority_admit_own_thread(db);
        } else if (after.others == before.others) {
            const bool is_hopeless =
                after.nested != before.nested &&
                (++work->nested_conflicts > COROUTINE_CONFLICTS || is_on_thread_stack(STACK_MARK));
            return is_hopeless ? report_nesting() : status;
        }
    }
}

static txval_status persist(Work *work) {
    Txn *const txn = work->txn;
    uint64_t reservation_ns = FIRST_RESERVATION_NS;
    uint64_t lapses_at = clock_ns() + reservation_ns;
    uint64_t patient_until = clock_ns() + LOCKERS_PATIENCE_NS;
    for (uint64_t pause = FIRST_PAUSE_NS;; pause = min_u64(2 * pause, LONGEST_PAUSE_NS)) {
        priority_limit_reservations(txn, lapses_at);
        const txval_status status = use_turn(work);
        if (!must_repeat(work, status)) return status;
        priority_limit_reservations(txn, lapses_at); /* a rollback in the body has suspended them */
        priority_end_turn(txn);
        const uint64_t now = clock_ns();
        if (was_locked_out(txn) && now > patient_until) {
            if (may_wait_for_itself(txn))
                return report(
                    TXVAL_BUSY,
                    "this thread has a locked transaction open, and may be waiting for itself: %s",
                    message_text());
            patient_until = now + LOCKERS_PATIENCE_NS;
        }
        if (now > lapses_at) {
            reservation_ns *= 2;
            lapses_at = now + reservation_ns;
        }
        sleep_ns(pause);
    }
}

static txval_status repeat(Work *work) {
    txval_status status = attempt(work, false);
    for (uint32_t conflicts = 1, tries = 0; must_repeat(work, status); conflicts++) {
        if (conflicts == CONFLICTS_BEFORE_PRIORITY)
            return is_held_by_enclosing_body(work->txn) ? report_nesting() : persist(work);
        while (tries < 2U << conflicts) back_off(&tries);
        status = attempt(work, false);
    }
    return status;
}

txval_status transact(txval_db *db, Mode mode, txval_body *body, void *context) {
    struct {
        Work work;
        uint8_t gap[STACK_GAP_BYTES];
    } frame; /* only the first is ever written */
    frame.work = (Work){txn_acquire(db), mode, body, context, 0};
    if (!frame.work.txn) return report_no_memory();
    priority_begin_transact(frame.work.txn);
    const txval_status status = repeat(&frame.work);
    if (!frame.work.txn) return status;
    priority_end_transact(frame.work.txn);
    txn_release(frame.work.txn);
    return status;
}
