#include "store/transactions/undo_reclaim.h"

#include "store/transactions/database.h"
#include "store/transactions/keeping.h"
#include "store/transactions/sweep.h"

/* Up to this many commits, the longest chain takes some 50 µs to walk. Maintenance waits for a
 * reader for fewer. */
enum { COMMITS_WITHOUT_SHORTCUTS = 16 * 1024 };

/* It touches no table. */
static void free_generation(Action *action, void *runner) {
    Txn *const txn = runner;
    Generation *const generation = (Generation *)action;
    while (generation->has_payloads) {
        if (!txn_take_step(txn)) return;
        if (!version_walk_next(&generation->walk)) break;
        const Version *const version = generation->walk.version;
        if (version->owns_payload) payload_free(&txn->cache, version->payload);
    }
    txn_tally(txn, TALLY_VERSIONS, -(int64_t)generation->versions);
    cooling_note_changes(txn->db, generation->inserted_bytes);
    undo_log_free(&txn->db->undo_log, generation);
    change_log_forget(&txn->db->change_log, horizon_pinned(&txn->db->horizon));
}

/* False if memory ran out. */
static bool sweep_version(Txn *txn, Version *version, Stamp end) {
    const Holding holding = {version->data, version->begin, end, version_row(version)};
    return (!version->has_stale_entries ||
            reclaim_entries(txn, holding, version_stale_entries(version))) &&
           (!version->was_deleted || reclaim_key(txn, version->data, version->values[0]));
}

static void prefetch_next_entries(Txn *txn, VersionWalk walk) {
    if (!walk.version->has_stale_entries || !version_walk_next(&walk) ||
        !walk.version->has_stale_entries)
        return;
    const IndexSet *const set = table_newest_indexes(walk.version->data);
    /* A later index may have taken a bit, and then nothing has kept the texts for it. */
    const uint64_t unreadable = walk.version->owns_payload ? 0 : set->text_bits;
    int64_t room[TXVAL_MAX_COLUMNS];
    index_set_prefetch(set, &txn->scratch, version_row_in(walk.version, set->layout, room),
                       *version_stale_entries(walk.version) & ~unreadable);
}

/* Returns whether it got to the end. */
static bool sweep_generation(Txn *txn, Generation *generation) {
    for (VersionWalk walk = generation->walk; txn_take_step(txn); generation->walk = walk) {
        if (!version_walk_next(&walk)) return true;
        prefetch_next_entries(txn, walk);
        if (sweep_version(txn, walk.version, walk.commit->stamp)) continue;
        txn_retry_action(txn);
        break;
    }
    return false;
}

static void retire_generation(Action *action, void *runner) {
    Txn *const txn = runner;
    const txval_db *const db = txn->db;
    Generation *const generation = (Generation *)action;
    if (!keep_through(txn, generation) ||
        (generation->needs_sweep && !sweep_generation(txn, generation)))
        return;
    generation->walk = generation_walk(generation);
    action->run = free_generation;
    /* An old reader, or a commit that makes shortcuts, may have seen the archive's last reach. */
    if (horizon_floor(&db->horizon) < generation->until || atomic_load(&db->undo_log.has_shortcuts))
        txn_defer_upkeep(txn, action, free_generation);
    else
        free_generation(action, txn);
}

void reclaim_undo_later(Txn *txn) {
    txval_db *const db = txn->db;
    const Stamp newest = atomic_load_explicit(&db->clock.newest_stamp, memory_order_relaxed);
    Generation *const generation = undo_log_seal(&db->undo_log, newest);
    if (!generation) return;
    txn_defer_upkeep(txn, &generation->clean_up, retire_generation);
    const bool is_behind = newest - archive_reach(&db->archive) > COMMITS_WITHOUT_SHORTCUTS;
    if (is_behind != atomic_load_explicit(&db->undo_log.has_shortcuts, memory_order_relaxed))
        atomic_store(&db->undo_log.has_shortcuts, is_behind);
}

Stamp reclaim_undo_soon(Txn *txn) {
    const Stamp newest = commit_clock_latch(&txn->db->clock);
    reclaim_undo_later(txn);
    commit_clock_unlatch(&txn->db->clock, newest);
    return newest;
}
