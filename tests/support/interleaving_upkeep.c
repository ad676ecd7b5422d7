/* Deferred actions, which take further steps, and the calls on the database as a whole. */
#include <stdatomic.h>
#include <stdlib.h>

#include "interleaving_run.h"

/* With more transactions open than this, those that end may take turns at upkeep. */
enum { PROMPT_TXNS = 64 };

static uint64_t count_open(const Run *run) {
    uint64_t count = 0;
    for (const ModelTxn *txn = run->model.newest; txn; txn = txn->older) count++;
    return count;
}

static uint64_t oldest_serial(const Run *run) {
    uint64_t serial = UINT64_MAX;
    for (const ModelTxn *txn = run->model.newest; txn; txn = txn->older) serial = txn->serial;
    return serial;
}

static bool is_due(const Deferral *deferral, uint64_t oldest) {
    return deferral->last_blocker && deferral->last_blocker < oldest;
}

/* Whether actions run only on this thread, and only when the model is level with the store. */
static bool follows_actions(const Run *run) {
    return !run->settings.maintenance_threads && !run->settings.may_lack_memory;
}

/* ---- actions ---- */

/* What an action can check without the model, on any thread. */
static void act_alone(txval_db *db, txval_txn txn) {
    txval_stats stats;
    if (txval_put(txn, 1, &(txval_row){(int64_t[]){0}, 1, NULL, 0}) != TXVAL_INVALID ||
        txval_get_stats(db, &stats) != TXVAL_OK)
        abort();
}

/* It comes after the actions of all that overlapped the transaction of its parent. */
static void check_chained(const Run *run, const Deferral *parent) {
    for (const Deferral *d = run->deferrals; d < run->deferrals + run->deferral_count; d++)
        if (d->owner <= parent->last_blocker && d->last_blocker >= parent->owner)
            CHECK(run, d->runs == 1);
}

static void take_steps_in_action(Run *run, Client *client) {
    const int jump_floor = run->jump_floor;
    push_frame(run, FROM_ACTION, client);
    run->jump_floor = run->depth;
    if (pick(run, 6) == 1) call_defer(run, client);
    take_inner_steps(run, 6);
    run->jump_floor = jump_floor;
    pop_frame(run);
    /* A thread runs only so many rounds of actions as it ends a transaction. */
    run->may_be_behind = true;
}

static void act(void *context, txval_txn handle) {
    Deferral *const deferral = context;
    Run *const run = deferral->run;
    act_alone(run->db, handle);
    deferral->runs++;
    if (!follows_actions(run)) return;
    CHECK(run, pthread_equal(pthread_self(), run->thread) && !run->action);
    CHECK(run, deferral->runs == 1 && is_due(deferral, oldest_serial(run)));
    if (deferral->parent) check_chained(run, deferral->parent);
    run->reached->mixes[deferral->parent ? MIX_CHAINED_ACTION : MIX_ACTION]++;
    if (run->hushes || run->depth >= MAX_DEPTH || pick(run, 4) == 0) return;

    Client *const client = take_client(run);
    open_client(run, client, TXVAL_READ_ONLY);
    client->handle = handle;
    client->is_action = true;
    run->action = deferral;
    take_steps_in_action(run, client);
    check_kept_rows(run, client);
    if (client->txn.is_open) commit_in_model(run, client);
    run->action = NULL;
    client->users--;
}

void call_defer(Run *run, Client *client) {
    if (run->deferral_count == MAX_DEFERRALS) return;
    Deferral *const deferral = &run->deferrals[run->deferral_count++];
    const txval_status expected = enter_call(run, client, CALL_DEFER);
    deferral->run = run;
    deferral->parent = client->is_action ? run->action : NULL;
    deferral->owner = expected == TXVAL_OK ? client->txn.serial : 0;
    leave_call(run, client, txval_defer(client->handle, act, deferral), expected);
}

void commit_deferrals(Run *run, const Client *client) {
    for (Deferral *d = run->deferrals; d < run->deferrals + run->deferral_count; d++)
        if (d->owner == client->txn.serial) d->last_blocker = run->model.begins;
}

void check_deferrals(const Run *run, bool is_prompt) {
    const uint64_t oldest = oldest_serial(run);
    for (const Deferral *d = run->deferrals; d < run->deferrals + run->deferral_count; d++) {
        const uint32_t runs = atomic_load_explicit(&d->runs, memory_order_relaxed);
        CHECK(run, is_prompt ? runs == is_due(d, oldest) : runs <= is_due(d, oldest));
    }
}

void check_upkeep(Run *run) {
    run->may_be_behind |= count_open(run) > PROMPT_TXNS;
    check_deferrals(run, follows_actions(run) && !run->may_be_behind && run->depth == 0);
}

/* ---- the database ---- */

bool call_maintain(Run *run) {
    count_call(run, CALL_MAINTAIN);
    const txval_status status = txval_maintain(run->db);
    CHECK(run, status == TXVAL_OK || lacks_memory(run, status));
    const bool has_caught_up = status == TXVAL_OK && !run->action;
    check_deferrals(run, has_caught_up);
    if (has_caught_up) run->may_be_behind = false;
    return status == TXVAL_OK;
}

static uint64_t count_cold_rows(const Run *run) {
    txval_stats stats;
    CHECK_STATUS(run, txval_get_stats(run->db, &stats), TXVAL_OK);
    return stats.cold_rows;
}

/* The model has no part in it. */
void call_compact(Run *run) {
    count_call(run, CALL_COMPACT);
    const uint64_t before = count_cold_rows(run);
    const txval_status status = txval_compact(run->db);
    CHECK(run, status == TXVAL_OK || lacks_memory(run, status));
    run->reached->shortages[CALL_COMPACT] += status == TXVAL_NO_MEMORY;
    check_deferrals(run, false);
    const bool is_visiting = run->depth && run->frames[run->depth - 1].origin == FROM_VISITOR;
    run->reached->mixes[is_visiting ? MIX_ROWS_FROZEN_UNDER_VISITOR : MIX_ROWS_FROZEN] +=
        count_cold_rows(run) > before;
}

void call_upkeep(Run *run) {
    if (pick(run, 4) == 1) call_compact(run);
    call_maintain(run);
}

txval_stats call_stats(Run *run) {
    txval_stats stats;
    count_call(run, CALL_STATS);
    CHECK_STATUS(run, txval_get_stats(run->db, &stats), TXVAL_OK);
    CHECK(run, stats.commits == run->commits);
    if (run->settings.maintenance_threads) return stats;
    /* The transaction of a frame may count until that returns, and an action's need not at all. */
    const uint64_t open = count_open(run);
    CHECK(run, stats.open_transactions + (run->action != NULL) >= open);
    CHECK(run, stats.open_transactions <= open + (uint64_t)run->depth);
    CHECK(run, stats.rows >= model_rows(&run->model));
    return stats;
}

void call_checkpoint(Run *run) {
    count_call(run, CALL_CHECKPOINT);
    const txval_status status = txval_checkpoint(run->db);
    CHECK(run, status == TXVAL_OK || lacks_memory(run, status));
}

void call_close(Run *run) {
    if (!run->model.newest && !run->action) return;
    count_call(run, CALL_CLOSE);
    run->hushes++; /* or an action might end the transaction that keeps it open */
    CHECK_STATUS(run, txval_close(run->db), TXVAL_BUSY);
    run->hushes--;
}
