#include "store/transactions/sweep.h"

#include "store/transactions/database.h"

/* As many as keep a batch in the Pool. */
enum { BATCH_ITEMS = 27 };

struct Garbage {
    Action free;
    Node *nodes;
    KeyGarbage keys;
    size_t count;
    Record *records[BATCH_ITEMS];
};

struct Sweep {
    Action sweep;
    size_t count;
    struct {
        TableData *data;
        int64_t key;
    } keys[BATCH_ITEMS];
};
_Static_assert(sizeof(Garbage) <= MAX_POOLED_BYTES, "see BATCH_ITEMS");

/* ---- garbage ---- */

static void free_garbage(Action *action, void *runner) {
    Txn *const txn = runner;
    Garbage *const garbage = (Garbage *)action;
    btree_free_retired(&txn->db->record_pages, garbage->nodes);
    key_garbage_free(garbage->keys, &txn->cache);
    for (size_t i = 0; i < garbage->count; i++)
        record_free(&txn->record_cache, garbage->records[i]);
    txn_add_steps(txn, garbage->count);
    pool_free(&txn->cache, garbage, sizeof *garbage);
}

/* One with room for another record. NULL if memory ran out. */
static Garbage *garbage_of(Txn *txn) {
    Garbage *garbage = txn->extras.garbage;
    if (garbage && garbage->count < BATCH_ITEMS) return garbage;
    garbage = pool_alloc(&txn->cache, sizeof *garbage);
    if (!garbage) return NULL;
    *garbage = (Garbage){0};
    txn_defer_upkeep(txn, &garbage->free, free_garbage);
    return txn->extras.garbage = garbage;
}

bool reclaim_reserve_record(Txn *txn) {
    return garbage_of(txn) != NULL;
}

void reclaim_record_later(Txn *txn, Record *record) {
    Garbage *const garbage = txn->extras.garbage;
    garbage->records[garbage->count++] = record;
}

/* ---- keys ---- */

/* Whether any reader may see a row of a record that has been absent since `stamp`. */
static bool has_readers(txval_db *db, const TableData *data, int64_t key, Stamp stamp) {
    const Stamp floor = horizon_floor(&db->horizon);
    return stamp > floor && (stamp > archive_reach(&db->archive) ||
                             archive_has_after(&db->archive, data, key, floor));
}

/* With its latch. */
static bool has_writers(const Horizon *horizon, const Record *record, uint64_t state) {
    return (state & low_bits(RECORD_FLAG_BITS) & ~(uint64_t)RECORD_DORMANT) != RECORD_ABSENT ||
           atomic_load_explicit(&record->wanted_until, memory_order_relaxed) >
               horizon_pinned(horizon);
}

bool reclaim_key(Txn *txn, TableData *data, int64_t key) {
    Record *const record = btree_find(&data->records, key);
    const uint64_t seen = record ? record_state(record) : 0;
    if (!(seen & RECORD_ABSENT) || data->is_dropped ||
        has_readers(txn->db, data, key, stamp_of(seen)))
        return true;
    Garbage *const garbage = garbage_of(txn);
    if (!garbage) return false;
    const uint64_t state = record_latch(record);
    const bool removes =
        stamp_of(state) == stamp_of(seen) && !has_writers(&txn->db->horizon, record, state);
    record_unlatch(record, state | (removes ? RECORD_REMOVED : 0));
    if (!removes) return true;
    btree_remove(&data->records, key, &garbage->nodes);
    reclaim_record_later(txn, record);
    return true;
}

static void run_sweep(Action *action, void *runner) {
    Txn *const txn = runner;
    Sweep *const sweep = (Sweep *)action;
    for (size_t i = 0; i < sweep->count; i++) {
        if (reclaim_key(txn, sweep->keys[i].data, sweep->keys[i].key)) continue;
        txn_retry_action(txn);
        return;
    }
    txn_add_steps(txn, sweep->count);
    pool_free(&txn->cache, sweep, sizeof *sweep);
}

void reclaim_key_later(Txn *txn, TableData *data, int64_t key) {
    Sweep *sweep = txn->extras.sweep;
    if (!sweep || sweep->count == BATCH_ITEMS) {
        sweep = pool_alloc(&txn->cache, sizeof *sweep);
        if (!sweep) return;
        *sweep = (Sweep){0};
        txn_defer_upkeep(txn, &sweep->sweep, run_sweep);
        txn->extras.sweep = sweep;
    }
    sweep->keys[sweep->count].data = data;
    sweep->keys[sweep->count++].key = key;
}

/* ---- entries ---- */

void reclaim_entry(Txn *txn, IndexTree *index, Bytes key, Holder holder) {
    txn_add_steps(txn, STEPS_PER_ENTRY);
    if (key_tree_release(&index->entries, key, holder, &txn->key_garbage))
        txn_tally(txn, TALLY_ENTRIES, -1);
}

/* An index that has been dropped goes as a whole, and one that came later may have taken its bit.
 */
bool reclaim_entries(Txn *txn, Holding holding, uint64_t *bits) {
    const IndexSet *const set = table_newest_indexes(holding.data);
    const bool may_have_readers = horizon_floor(&txn->db->horizon) < holding.end;
    int64_t room[TXVAL_MAX_COLUMNS];
    const Row row = row_in(set->layout, holding.begin, holding.row, room);
    bool ok = true;
    for (uint32_t i = 0; i < set->count; i++) {
        const Index *const index = &set->indexes[i];
        if (!(*bits & index->bit) || index_created(index) > holding.end) continue;
        IndexKey key;
        index_key_init(&key, &txn->scratch);
        if (index_key_set_entry(&key, index, row)) {
            if (!may_have_readers ||
                !archive_take_entry(&txn->db->archive, holding, index, set->layout, row))
                reclaim_entry(txn, index->tree, index_key_bytes(&key), HOLDER_PLAIN);
            *bits &= ~index->bit;
        }
        ok = ok && !key.failed;
        index_key_free(&key);
    }
    return ok;
}

/* They become its own transaction's, which is sure to have room for them as it ends. */
static void adopt_strays(Action *action, void *runner) {
    Txn *const txn = runner;
    Strays *const strays = (Strays *)action;
    if (!garbage_of(txn)) {
        txn_retry_action(txn);
        return;
    }
    pthread_mutex_lock(&strays->lock);
    txn->key_garbage = strays->keys;
    strays->keys = (KeyGarbage){0};
    pthread_mutex_unlock(&strays->lock);
}

static void add_strays(Txn *txn) {
    Strays *const strays = &txn->db->strays;
    pthread_mutex_lock(&strays->lock);
    if (key_garbage_is_empty(strays->keys)) txn_defer_upkeep(txn, &strays->adoption, adopt_strays);
    key_garbage_join(&strays->keys, txn->key_garbage);
    pthread_mutex_unlock(&strays->lock);
}

bool reclaim_key_garbage(Txn *txn) {
    if (key_garbage_is_empty(txn->key_garbage)) return false;
    Garbage *const garbage = garbage_of(txn);
    if (garbage)
        garbage->keys = txn->key_garbage;
    else
        add_strays(txn);
    txn->key_garbage = (KeyGarbage){0};
    return true;
}
