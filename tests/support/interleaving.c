/* One interleaving from its start to its end, where all that is left is compared. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "interleaving_run.h"
#include "shortage.h"
#include "small_blocks.h"

void run_fail(const Run *run, const char *condition, const char *file, int line) {
    fprintf(stderr,
            "%s:%d: seed %" PRIu64 ", step %" PRIu64 ", depth %d, Call %d: %s\nmessage: %s\n", file,
            line, run->settings.seed, run->step, run->depth, (int)run->call, condition,
            txval_message());
    abort();
}

void run_check_status(const Run *run, txval_status got, txval_status wanted, const char *file,
                      int line) {
    if (got == wanted) return;
    fprintf(stderr, "the store gave %s, and the model %s\n", txval_status_name(got),
            txval_status_name(wanted));
    run_fail(run, "the statuses differ", file, line);
}

Client *take_client(Run *run) {
    Client *client = run->clients + MAX_REGULARS;
    while (client < run->clients + MAX_CLIENTS && client->users) client++;
    CHECK(run, client < run->clients + MAX_CLIENTS && !client->txn.is_open);
    client->users++;
    return client;
}

void open_client(Run *run, Client *client, int mode) {
    client->gets = 0;
    client->is_action = false;
    model_begin(&run->model, &client->txn, mode);
}

static bool open_database(Run *run) {
    const txval_options options = {.no_sync = true,
                                   .maintenance_threads = run->settings.maintenance_threads,
                                   .record_path = run->settings.record_path};
    const txval_status status = txval_open(run->settings.directory, &options, &run->db);
    CHECK(run, status == TXVAL_OK || lacks_memory(run, status));
    return status == TXVAL_OK;
}

static void compare_all_rows(Run *run) {
    Client *const reader = run->clients;
    call_begin(run, reader, TXVAL_READ_ONLY);
    call_list(run, reader);
    for (int name = 0; name < MODEL_NAMES; name++) {
        const ModelShape *const shape = &run->model.tables[name].shape;
        const ModelRead all = {.table = shape->id};
        call_select(run, reader, (Selection){.read = all});
        call_list_indexes(run, reader, shape->id);
        for (int i = 0; i < shape->index_count; i++) {
            Reader *const cursor =
                call_open_cursor(run, reader, all, shape->indexes[i].id, TXVAL_ASCENDING);
            while (cursor && call_next(run, reader, cursor)) continue;
        }
    }
    call_rollback(run, reader);
}

static void add_to_reached(const Run *run, const txval_stats *stats) {
    txval_stats *const sum = &run->reached->stats;
    sum->commits += stats->commits;
    sum->conflicts_held += stats->conflicts_held;
    sum->conflicts_changed += stats->conflicts_changed;
    sum->conflicts_get += stats->conflicts_get;
    sum->conflicts_select += stats->conflicts_select;
    sum->conflicts_table += stats->conflicts_table;
    sum->conflicts_priority += stats->conflicts_priority;
    sum->conflicts_unique += stats->conflicts_unique;
    sum->checkpoints += stats->checkpoints;
    for (int rule = 0; rule < RULE_COUNT; rule++)
        run->reached->conflicts[rule] += run->model.conflicts[rule];
    run->reached->rows_logged += insides_rows_logged(run->db);
}

/* Without memory for its key, an entry with a long text may stay until its index is dropped. */
static void check_entries(const Run *run, const ModelTable *table, const ModelIndex *index) {
    bool may_stay = false;
    for (size_t i = 0; i < index->count; i++)
        may_stay |= run->settings.may_lack_memory && model_is_text(index->columns[i]);
    const uint64_t entries = insides_entries_of(run->db, index->id);
    CHECK(run, may_stay ? entries >= model_rows_in(table) : entries == model_rows_in(table));
}

/* Returns whether it had the memory. */
static bool clean_up(Run *run) {
    const bool is_clean = call_maintain(run);
    const txval_stats stats = call_stats(run);
    CHECK(run, stats.open_transactions == 0);
    if (!is_clean) return false;
    CHECK(run, stats.rows == model_rows(&run->model));
    CHECK(run, stats.versions == 0 && stats.actions_waiting == 0);
    CHECK(run, run->settings.may_lack_memory ||
                   insides_indexed_keys(run->db) == stats.rows - stats.cold_rows);
    CHECK(run, insides_old_shapes(run->db) == 0);
    uint64_t entries = 0;
    for (const ModelTable *table = run->model.tables; table < run->model.tables + MODEL_NAMES;
         table++)
        for (int i = 0; i < table->shape.index_count; i++) {
            check_entries(run, table, &table->shape.indexes[i]);
            entries += insides_entries_of(run->db, table->shape.indexes[i].id);
        }
    CHECK(run, stats.index_entries == entries && insides_index_entries(run->db) == entries);
    return true;
}

/* An entry with a holder too many shows only once its row has gone, and a text with an owner too
 * many once its table has. */
static void remove_everything(Run *run) {
    Client *const writer = run->clients;
    for (int drops = 0; drops <= 1; drops++) {
        call_begin(run, writer, TXVAL_SERIALIZABLE);
        for (int name = 0; name < MODEL_NAMES; name++) {
            const ModelTable *const table = &run->model.tables[name];
            for (int key = 0; key < MODEL_KEYS; key++)
                if (table->rows[key].is_present) call_delete(run, writer, table->shape.id, key);
            if (drops) call_drop(run, writer, table->shape.id);
        }
        if (call_commit(run, writer) && clean_up(run)) continue;
        CHECK(run, run->settings.may_lack_memory);
        return;
    }
    CHECK(run, shortage_pooled_bytes() == run->pooled_at_start);
    CHECK(run, call_stats(run).cold_rows == 0);
}

static void finish(Run *run) {
    run->hushes++;
    for (int i = 0; i < MAX_REGULARS; i += 2) {
        call_rollback(run, &run->clients[i]);
        call_commit(run, &run->clients[i + 1]);
    }
    compare_all_rows(run);
    if (pick(run, 2)) call_compact(run);
    if (clean_up(run) && !run->settings.directory) remove_everything(run);
    const txval_stats stats = call_stats(run);
    add_to_reached(run, &stats);
    CHECK(run, txval_close(run->db) == TXVAL_OK);
    check_deferrals(run, true);
    if (!run->settings.directory || !open_database(run)) return;
    memset(run->readers, 0, sizeof run->readers);
    compare_all_rows(run);
    CHECK(run, !call_maintain(run) || insides_old_shapes(run->db) == 0);
    CHECK(run, txval_close(run->db) == TXVAL_OK);
}

/* The hot keys fill several of the smallest. Others have whole words of rows, and a part of one. */
static void set_up_blocks(Run *run) {
    static const uint32_t MOST_ROWS[] = {2, 5, 64, 100, UINT32_MAX};
    /* There are fewer sets of kernels, so each meets every size. */
    const uint32_t number = (uint32_t)pick(run, UINT8_MAX);
    insides_use_kernels(run->db, number);
    small_blocks_begin(MOST_ROWS[number % COUNT_OF(MOST_ROWS)]);
}

void interleave(Interleaving interleaving, Reached *reached) {
    static Run only_run; /* fresh pages for it would take longer than a short run does */
    Run *const run = &only_run;
    run->settings = interleaving;
    run->reached = reached;
    run->thread = pthread_self();
    run->random.state = interleaving.seed;
    run->regulars = 2 + pick(run, MAX_REGULARS - 1);
    run->hot_keys = pick_between(run, 2, MAX_HOT_KEYS);
    run->pooled_at_start = shortage_pooled_bytes();
    if (open_database(run)) {
        set_up_blocks(run);
        for (; run->step < interleaving.steps; run->step++) {
            take_step(run, pick_regular(run));
            check_upkeep(run);
        }
        finish(run);
    }
    const BlockChanges changes = small_blocks_end();
    reached->mixes[MIX_BLOCK_SPLIT] += changes.splits;
    reached->mixes[MIX_BLOCKS_MERGED] += changes.merges;
    model_free(&run->model);
    memset(run, 0, sizeof *run);
}
