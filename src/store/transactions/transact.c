#include "store/transactions/transact.h"

#include "store/transactions/call.h"
#include "store/transactions/commit.h"

enum {
    /* Priority stops all other writers, so it is not for a run of bad luck that a retry would end.
     */
    CONFLICTS_BEFORE_PRIORITY = 5,
    FIRST_PAUSE_NS = 50 * 1000,
    LONGEST_PAUSE_NS = 16 * 1000 * 1000,
};

typedef struct {
    Txn *txn;
    Mode mode;
    txval_body *body;
    void *context;
} Work;

static txval_status attempt(const Work *work, bool has_priority) {
    Txn *const txn = work->txn;
    txn_open(txn, work->mode);
    txn->is_borrowed = true;
    txn->has_priority = has_priority;
    txval_status status = work->body(work->context, txn_handle(txn));
    if (txn->outcome == TXVAL_OK && status == TXVAL_OK)
        status = txn_commit(txn);
    else if (txn->outcome == TXVAL_OK)
        txn_end(txn, TXVAL_FINISHED, 0);
    else if (status == TXVAL_OK && txn->outcome == TXVAL_FINISHED)
        status = report(TXVAL_FINISHED, "the body ended the transaction itself");
    else if (status == TXVAL_OK)
        status = txn->outcome; /* the body ignored a failure */
    txn_close(txn);
    return status;
}

/* Only a locked transaction can be in its way now. No new ones begin during the turn, so it waits
 * for those to end; and then lets others have their say, in case one is waiting for them. */
static txval_status attempt_with_priority(const Work *work) {
    txval_db *const db = work->txn->db;
    for (uint64_t pause = FIRST_PAUSE_NS;; pause = min_u64(2 * pause, LONGEST_PAUSE_NS)) {
        const bool is_own_turn = priority_take(db);
        txval_status status = attempt(work, true);
        if (status == TXVAL_CONFLICT) {
            sleep_ns(pause);
            status = attempt(work, true);
        }
        if (is_own_turn) priority_end(db);
        if (status != TXVAL_CONFLICT) return status;
        sleep_ns(pause);
    }
}

txval_status transact(txval_db *db, Mode mode, txval_body *body, void *context) {
    const Work work = {txn_acquire(db), mode, body, context};
    if (!work.txn) return report_no_memory();
    txval_status status = attempt(&work, false);
    for (uint32_t conflicts = 1, tries = 0;
         status == TXVAL_CONFLICT && conflicts < CONFLICTS_BEFORE_PRIORITY; conflicts++) {
        while (tries < 2U << conflicts) back_off(&tries);
        status = attempt(&work, false);
    }
    if (status == TXVAL_CONFLICT) status = attempt_with_priority(&work);
    txn_release(work.txn);
    return status;
}
