#include "store/transactions/lifecycle.h"

#include "io/clock.h"
#include "store/transactions/entries.h"
#include "store/transactions/sweep.h"
#include "store/transactions/user_actions.h"
#include "store/transactions/write_set.h"

/* Long enough for any commit but a very large one: all of back_off's spinning and yielding. */
enum { TICK_TRIES = 255 };

static void show(Txn *txn, PresenceKind kind) {
    atomic_store(&txn->seat.presence, presence_make(kind, txn->snapshot));
    registry_stir(&txn->db->registry, &txn->seat);
}

void txn_open(Txn *txn, Mode mode) {
    Seat *const seat = &txn->seat;
    if (presence_kind(atomic_load_explicit(&seat->presence, memory_order_relaxed)) ==
        PRESENCE_IDLE) {
        seat->announced = min_u64(seat->announced, txn->snapshot);
        show(txn, PRESENCE_OPENING);
    }
    atomic_store_explicit(&seat->began_ms,
                          mode == MODE_UPKEEP || seat->is_checkpointer ? NEVER : coarse_clock_ms(),
                          memory_order_relaxed);
    racy_point();
    txn->began = txn->snapshot = commit_clock_snapshot(&txn->db->clock);
    racy_point();
    txn->mode = mode;
    txn->outcome = TXVAL_OK;
    txn->is_action = txn->has_priority = txn->has_written = txn->has_unheld_writes = false;
    atomic_store_explicit(
        &seat->presence,
        presence_make(txn_is_pinned(txn) ? PRESENCE_PINNED : PRESENCE_READER, txn->began),
        memory_order_release);
}

static void submit_actions(Txn *txn, Stamp stamp) {
    TxnExtras *const extras = &txn->extras;
    CommitClock *const clock = &txn->db->clock;
    if (!extras->upkeep.first && !extras->deferred.first) return;
    if (!stamp) {
        stamp = commit_clock_try_tick(clock, TICK_TRIES);
        txn->snapshot = commit_clock_snapshot(clock);
    }
    maintenance_submit(&txn->db->maintenance, &extras->upkeep, &extras->deferred, stamp);
}

static void end_extras(Txn *txn, txval_status outcome, Stamp stamp) {
    if (txn->extras.name_changes) names_release(txn);
    if (outcome != TXVAL_OK) user_actions_cancel(txn);
    /* Some of that was taken out after its commit, so it waits for a later stamp. */
    submit_actions(txn, reclaim_key_garbage(txn) ? 0 : stamp);
    atomic_store_explicit(&txn->ticket->ended_cursors, txn_cursor_serial(txn, txn->extras.epoch),
                          memory_order_relaxed);
    write_set_free(txn);
    key_map_free(&txn->extras.copies, &txn->db->pages);
    key_map_free(&txn->extras.successors, &txn->db->pages);
    key_map_free(&txn->extras.changed_tables, &txn->db->pages);
    txn->extras = (TxnExtras){0};
}

static void let_go_of_snapshot(Txn *txn) {
    txn->last_table = NULL;
    txn->reads = NULL;
    txn->selects = NULL;
    txn->select_count = 0;
    arena_reset(&txn->arena);
    if (txn->scratch.pieces.first) scratch_free_all(&txn->scratch);
    if (!txn->seat.is_resident) txn_supply_hand_in(&txn->db->txns, txn);
    atomic_store_explicit(&txn->locker, 0, memory_order_relaxed);
    maintenance_note_time(&txn->db->maintenance,
                          atomic_load_explicit(&txn->seat.began_ms, memory_order_relaxed));
    atomic_store_explicit(&txn->seat.began_ms, NEVER, memory_order_relaxed);
    horizon_unpin(&txn->seat);
    racy_point();
    show(txn, PRESENCE_IDLE);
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

void txn_end(Txn *txn, txval_status outcome, Stamp stamp) {
    if (outcome == TXVAL_OK) txn->held_streak = 0;
    txn->outcome = outcome == TXVAL_OK ? TXVAL_FINISHED : outcome;
    if (outcome == TXVAL_NO_MEMORY) txn->own_steps = INT64_MAX; /* all that can be freed */
    /* A visitor's row outlasts the snapshot that it came from. */
    for (const Visit *visit = txn->callbacks.visits; visit; visit = visit->outer) {
        if (visit->payload) payload_share(visit->payload);
        layout_share(visit->layout);
    }
    if (txn->has_priority && outcome == TXVAL_CONFLICT) priority_reserve_keys(txn);
    if (txn->extras.has_indexed_writes) entries_end(txn);
    if (txn->writes) write_set_release(txn);
    if (txn->extras.is_used) end_extras(txn, outcome, stamp);
    let_go_of_snapshot(txn);
    if (txn->held_streak > 1 && outcome == TXVAL_CONFLICT) step_aside(txn->held_streak);
    atomic_store_explicit(&txn->ticket->serial,
                          txn_handle(txn).serial +
                              (txn->callbacks.depth ? SERIAL_RESERVED : SERIAL_STEP),
                          memory_order_release);
}

void txn_run_upkeep(Txn *txn) {
    Maintenance *const maintenance = &txn->db->maintenance;
    if (maintenance_is_called_for(maintenance, &txn->seat))
        maintenance_after_txn(maintenance, &txn->seat, txn->own_steps);
    txn->own_steps = 0;
}

void txn_give_back(Txn *txn) {
    txval_db *const db = txn->db;
    if (registry_is_surplus(&db->registry, &txn->seat)) {
        horizon_forget(&db->horizon, &txn->seat);
        registry_destroy_seat(&db->registry, &txn->seat);
    } else {
        registry_release(&db->registry, &txn->seat);
    }
}

void txn_release(Txn *txn) {
    txn_run_upkeep(txn);
    txn_give_back(txn);
}
