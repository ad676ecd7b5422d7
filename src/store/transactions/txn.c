#include "store/transactions/txn.h"

#include "io/clock.h"
#include "store/transactions/call.h"
#include "store/transactions/write_set.h"

void txn_open(Txn *txn, Mode mode) {
    if (presence_kind(atomic_load_explicit(&txn->presence, memory_order_relaxed)) ==
        PRESENCE_IDLE) {
        txn->announced = min_u64(txn->announced, txn->snapshot);
        atomic_store(&txn->presence, presence_make(PRESENCE_PINNED, txn->snapshot));
    }
    atomic_store_explicit(&txn->began_ms,
                          mode == MODE_UPKEEP || txn->is_checkpointer ? NEVER : coarse_clock_ms(),
                          memory_order_relaxed);
    racy_point();
    txn->began = txn->snapshot = commit_clock_snapshot(&txn->db->clock);
    racy_point();
    txn->mode = mode;
    txn->outcome = TXVAL_OK;
    atomic_store_explicit(
        &txn->presence,
        presence_make(txn_is_pinned(txn) ? PRESENCE_PINNED : PRESENCE_READER, txn->began),
        memory_order_release);
}

void txn_end(Txn *txn, txval_status outcome, Stamp stamp) {
    if (outcome == TXVAL_OK) txn->held_streak = 0;
    txn->outcome = outcome == TXVAL_OK ? TXVAL_FINISHED : outcome;
    atomic_store_explicit(&txn->serial, txn_handle(txn).serial + 1, memory_order_relaxed);
    if (txn->writes) write_set_release(txn);
    if (!txn->extras.is_used) return;
    if (txn->extras.table_changes) catalog_release(txn);
    maintenance_submit(txn, outcome == TXVAL_OK, stamp);
}

/* A retry would meet the same holder, and take its cache lines, or its core, from it. So after a
 * second such conflict the thread pauses, for about as long as the holder needs, and then yields.
 */
static void step_aside(uint32_t streak) {
    enum { SPINS_AT_FIRST = 8, STREAK_TO_YIELD = 5 };
    if (streak >= STREAK_TO_YIELD) sched_yield();
    for (uint32_t tries = 0;
         streak < STREAK_TO_YIELD && tries < (uint32_t)SPINS_AT_FIRST << streak;)
        back_off(&tries);
}

void txn_close(Txn *txn) {
    if (txn->extras.is_used) {
        write_set_free(txn);
        key_map_free(&txn->extras.copies, &txn->db->pages);
        txn->extras = (TxnExtras){0};
    }
    txn->is_borrowed = txn->is_action = txn->has_priority = txn->has_written = false;
    txn->last_table = NULL;
    txn->reads = NULL;
    txn->selects = NULL;
    txn->select_count = 0;
    atomic_store_explicit(&txn->began_ms, NEVER, memory_order_relaxed);
    arena_reset(&txn->arena);
    racy_point();
    atomic_store(&txn->presence, presence_make(PRESENCE_IDLE, txn->snapshot));
    if (txn->held_streak > 1 && txn->outcome == TXVAL_CONFLICT) step_aside(txn->held_streak);
}

void txn_release(Txn *txn) {
    if (maintenance_is_called_for(&txn->db->maintenance, txn)) maintenance_after_txn(txn);
    registry_release(&txn->db->registry, txn);
}

txval_status txn_refuse(txval_txn handle) {
    return handle.opaque ? report(TXVAL_FINISHED, "the transaction has ended")
                         : report(TXVAL_INVALID, "the transaction was never begun");
}

txval_status txn_conflict(Txn *txn, Tally cause, const Table *table, int64_t key,
                          const char *what) {
    txn_tally(txn, cause, 1);
    txn->held_streak += cause == TALLY_HELD && txn->held_streak < UINT32_MAX;
    return report_key(TXVAL_CONFLICT, table->name, key, what);
}

txval_status txn_refuse_write(const Txn *txn) {
    if (txn->mode == MODE_READ_ONLY) return report(TXVAL_INVALID, "the transaction is read-only");
    return txn->db->damage ? report(TXVAL_INVALID, SALVAGED_TEXT) : durability_check(txn->db);
}

txval_status check_begin(const txval_db *db, txval_mode mode) {
    if (!db) return report_null("db");
    return (unsigned)mode <= TXVAL_OCC ? TXVAL_OK
                                       : report(TXVAL_INVALID, "%d is not a mode", (int)mode);
}

txval_status txval_begin(txval_db *db, txval_mode mode, txval_txn *txn) {
    if (!txn) return report_null("txn");
    *txn = (txval_txn){0};
    if (check_begin(db, mode) != TXVAL_OK) return TXVAL_INVALID;
    Txn *const self = registry_acquire(&db->registry);
    if (!self) return report_no_memory();
    txn_open(self, (Mode)mode);
    *txn = txn_handle(self);
    return TXVAL_OK;
}

txval_status txval_rollback(txval_txn txn) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    txn_end(self, TXVAL_FINISHED, 0);
    return txn_leave(self, TXVAL_OK);
}
