#include "store/transactions/lifecycle.h"

#include "io/clock.h"
#include "store/transactions/user_actions.h"
#include "store/transactions/write_set.h"

void txn_open(Txn *txn, Mode mode) {
    if (presence_kind(atomic_load_explicit(&txn->seat.presence, memory_order_relaxed)) ==
        PRESENCE_IDLE) {
        txn->seat.announced = min_u64(txn->seat.announced, txn->snapshot);
        atomic_store(&txn->seat.presence, presence_make(PRESENCE_PINNED, txn->snapshot));
    }
    atomic_store_explicit(&txn->seat.began_ms,
                          mode == MODE_UPKEEP || txn->seat.is_checkpointer ? NEVER
                                                                           : coarse_clock_ms(),
                          memory_order_relaxed);
    racy_point();
    txn->began = txn->snapshot = commit_clock_snapshot(&txn->db->clock);
    racy_point();
    txn->mode = mode;
    txn->outcome = TXVAL_OK;
    atomic_store_explicit(
        &txn->seat.presence,
        presence_make(txn_is_pinned(txn) ? PRESENCE_PINNED : PRESENCE_READER, txn->began),
        memory_order_release);
}

void txn_end(Txn *txn, txval_status outcome, Stamp stamp) {
    if (outcome == TXVAL_OK) txn->held_streak = 0;
    txn->outcome = outcome == TXVAL_OK ? TXVAL_FINISHED : outcome;
    atomic_store_explicit(&txn->serial, txn_handle(txn).serial + 1, memory_order_relaxed);
    if (txn->writes) write_set_release(txn);
    if (!txn->extras.is_used) return;
    if (txn->extras.table_changes) names_release(txn);
    TxnExtras *const extras = &txn->extras;
    if (outcome != TXVAL_OK) user_actions_cancel(txn);
    if (!extras->upkeep.first && !extras->deferred.first) return;
    if (!stamp) stamp = txn->snapshot = commit_clock_tick(&txn->db->clock);
    maintenance_submit(&txn->db->maintenance, &extras->upkeep, &extras->deferred, stamp);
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
    atomic_store_explicit(&txn->seat.began_ms, NEVER, memory_order_relaxed);
    arena_reset(&txn->arena);
    racy_point();
    atomic_store(&txn->seat.presence, presence_make(PRESENCE_IDLE, txn->snapshot));
    if (txn->held_streak > 1 && txn->outcome == TXVAL_CONFLICT) step_aside(txn->held_streak);
}

void txn_release(Txn *txn) {
    if (maintenance_is_called_for(&txn->db->maintenance, &txn->seat))
        maintenance_after_txn(&txn->db->maintenance, &txn->seat);
    registry_release(&txn->db->registry, &txn->seat);
}
