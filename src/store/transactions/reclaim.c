#include "store/transactions/reclaim.h"

#include "store/transactions/database.h"
#include "store/transactions/pruning.h"

/* As many as keep a batch in the Pool. */
enum { BATCH_ITEMS = 28 };

struct Garbage {
    Action free;
    Node *nodes;
    size_t count;
    struct {
        Record *record;
        size_t size;
    } records[BATCH_ITEMS];
};

struct Sweep {
    Action sweep;
    size_t count;
    struct {
        Table *table;
        int64_t key;
    } keys[BATCH_ITEMS];
};
_Static_assert(sizeof(Garbage) <= MAX_POOLED_BYTES, "see BATCH_ITEMS");

static void defer(Txn *txn, Action *action, ActionFunction *run) {
    action->run = run;
    action_queue_push(&txn_extras(txn)->upkeep, action, 0);
}

static void retry_later(Txn *txn) {
    txn_extras(txn)->lacks_memory = true;
}

/* ---- garbage ---- */

static void free_garbage(Action *action, void *runner) {
    Txn *const txn = runner;
    Garbage *const garbage = (Garbage *)action;
    btree_free_retired(&txn->db->pages, garbage->nodes);
    for (size_t i = 0; i < garbage->count; i++)
        pool_free(&txn->cache, garbage->records[i].record, garbage->records[i].size);
    pool_free(&txn->cache, garbage, sizeof *garbage);
}

/* One with room for another record. NULL if memory ran out. */
static Garbage *garbage_of(Txn *txn) {
    Garbage *garbage = txn->extras.garbage;
    if (garbage && garbage->count < BATCH_ITEMS) return garbage;
    garbage = pool_alloc(&txn->cache, sizeof *garbage);
    if (!garbage) return NULL;
    *garbage = (Garbage){0};
    defer(txn, &garbage->free, free_garbage);
    return txn->extras.garbage = garbage;
}

/* ---- keys ---- */

static bool is_unneeded(const Horizon *horizon, const Record *record, uint64_t state) {
    const Stamp pinned = horizon_pinned(horizon);
    return (state & low_bits(RECORD_FLAG_BITS)) == RECORD_ABSENT && stamp_of(state) <= pinned &&
           atomic_load_explicit(&record->wanted_until, memory_order_relaxed) <= pinned &&
           (stamp_of(state) <= horizon_floor(horizon) ||
            !atomic_load_explicit(&record->older, memory_order_relaxed));
}

bool reclaim_key(Txn *txn, Table *table, int64_t key) {
    Record *const record = btree_find(&table->index, key);
    if (!record || !(record_state(record) & RECORD_ABSENT) || table_dropped(table) != NEVER)
        return true;
    Garbage *const garbage = garbage_of(txn);
    if (!garbage) return false;
    const uint64_t state = record_latch(record);
    const bool removes = is_unneeded(&txn->db->horizon, record, state);
    record_unlatch(record, state | (removes ? RECORD_REMOVED : 0));
    if (!removes) return true;
    btree_remove(&table->index, key, &garbage->nodes);
    garbage->records[garbage->count].record = record;
    garbage->records[garbage->count++].size = record_bytes(table->width);
    return true;
}

static void run_sweep(Action *action, void *runner) {
    Txn *const txn = runner;
    Sweep *const sweep = (Sweep *)action;
    for (size_t i = 0; i < sweep->count; i++) {
        if (reclaim_key(txn, sweep->keys[i].table, sweep->keys[i].key)) continue;
        retry_later(txn);
        return;
    }
    pool_free(&txn->cache, sweep, sizeof *sweep);
}

void reclaim_key_later(Txn *txn, Table *table, int64_t key) {
    Sweep *sweep = txn->extras.sweep;
    if (!sweep || sweep->count == BATCH_ITEMS) {
        sweep = pool_alloc(&txn->cache, sizeof *sweep);
        if (!sweep) return;
        *sweep = (Sweep){0};
        defer(txn, &sweep->sweep, run_sweep);
        txn->extras.sweep = sweep;
    }
    sweep->keys[sweep->count].table = table;
    sweep->keys[sweep->count++].key = key;
}

/* ---- the undo log ---- */

/* It may be run again after a failure. */
static bool clean_up_versions(Txn *txn, Segment *generation) {
    for (VersionWalk walk = {.segment = generation}; version_walk_next(&walk);) {
        Version *const version = walk.version;
        if (version->was_deleted && !reclaim_key(txn, version->table, version->values[0]))
            return false;
        if (!version->owns_payload) continue;
        payload_free(&txn->cache, version->payload);
        version->owns_payload = false;
    }
    return true;
}

static void free_generation(Action *action, void *runner) {
    Txn *const txn = runner;
    Segment *const generation = (Segment *)action;
    size_t versions = 0;
    bool needs_visit = false;
    for (const Segment *segment = generation; segment; segment = segment->next) {
        versions += segment->versions;
        needs_visit |= segment->has_deletes || segment->payload_bytes;
    }
    if (!prune_generation(txn, generation) ||
        (needs_visit && !clean_up_versions(txn, generation))) {
        retry_later(txn);
        return;
    }
    txn_tally(txn, TALLY_VERSIONS, -(int64_t)versions);
    undo_log_free(&txn->db->undo_log, generation);
    change_log_forget(txn->db);
}

void reclaim_undo_later(Txn *txn) {
    Segment *const generation = undo_log_seal(&txn->db->undo_log);
    if (generation) defer(txn, &generation->clean_up, free_generation);
}

/* ---- tables ---- */

static void free_table(Action *action, void *runner) {
    Txn *const txn = runner;
    Table *const table = (Table *)action;
    change_log_drop_table(&txn->db->change_log, table);
    txn_tally(txn, TALLY_ROWS, -(int64_t)table_destroy(table, &txn->cache));
}

static void remove_table(Action *action, void *runner) {
    Txn *const txn = runner;
    txval_db *const db = txn->db;
    Table *const table = (Table *)action;
    pthread_mutex_lock(&db->horizon.lock);
    const OldReader *const reader =
        horizon_reader_between(&db->horizon, table_created(table), table_dropped(table));
    if (reader) horizon_await(&db->horizon, reader, action);
    pthread_mutex_unlock(&db->horizon.lock);
    if (reader) return;
    Garbage *const garbage = garbage_of(txn);
    if (!garbage) {
        retry_later(txn);
        return;
    }
    catalog_lock(&db->catalog);
    catalog_remove(&db->catalog, table, &garbage->nodes);
    catalog_unlock(&db->catalog);
    action->is_chained = true;
    defer(txn, action, free_table);
}

void reclaim_table_later(Txn *txn, Table *table) {
    defer(txn, &table->removal, remove_table);
}
