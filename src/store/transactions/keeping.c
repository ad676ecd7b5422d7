#include "store/transactions/pruning.h"

#include "store/transactions/database.h"
#include "store/transactions/sweep.h"

/* A copy of the version follows it. */
typedef struct {
    Action review;
    Stamp end; /* when it was replaced */
} KeptVersion;

static Version *version_in(KeptVersion *kept) {
    return (void *)(kept + 1);
}

static void review_kept(Action *action, void *runner);

/* Puts a copy in the place of the version at `link`. False if memory ran out. Even then it becomes
 * an owner of its payload, for the newer version that it borrowed from may now be freed. */
static bool keep(Txn *txn, Version **link, Stamp end, const OldReader *reader) {
    Version *const version = *link;
    if (version->payload && !version->owns_payload) payload_share(version->payload);
    version->owns_payload = true;
    const size_t bytes = version_bytes(version->count);
    KeptVersion *const kept = pool_alloc(&txn->cache, sizeof *kept + bytes);
    if (!kept) return false;
    *kept = (KeptVersion){{.run = review_kept}, end};
    Version *const copy = memcpy(version_in(kept), version, bytes);
    copy->is_kept = true;
    version->is_linked = version->owns_payload = false;
    txn_tally(txn, TALLY_VERSIONS, 1);
    horizon_await(&txn->db->horizon, reader, &kept->review);
    *link = copy;
    return true;
}

/* `end` is when the version at `link` was replaced. Links to versions that are not due are left
 * alone, because pinned transactions follow those without the latch. It goes on after a failure, so
 * that no borrower is passed over. */
static bool prune_chain(Txn *txn, Version **link, Stamp end) {
    const Horizon *const horizon = &txn->db->horizon;
    bool ok = true;
    for (Version *version; end > horizon_floor(horizon) && (version = *link);
         end = version->begin) {
        const bool is_due = end <= horizon_pinned(horizon);
        const OldReader *const reader =
            is_due ? horizon_reader_between(horizon, version->begin, end) : NULL;
        if (is_due && !reader) {
            *link = version->older;
            version->is_linked = false;
            continue;
        }
        if (reader && !version->is_kept && !keep(txn, link, end, reader)) ok = false;
        link = &(*link)->older;
    }
    if (*link) *link = NULL;
    return ok;
}

/* With the horizon's lock, for a version that was replaced at `end`. */
static bool prune_around(Txn *txn, const Version *version, Stamp end) {
    if (end <= horizon_floor(&txn->db->horizon) || !version->is_linked) return true;
    Record *const record = version->record;
    const uint64_t state = record_latch(record);
    Version *first = atomic_load_explicit(&record->older, memory_order_relaxed);
    const bool ok = prune_chain(txn, &first, stamp_of(state));
    atomic_store_explicit(&record->older, first, memory_order_release);
    record_unlatch(record, state);
    return ok;
}

/* Its reader has ended, but another may see it too. */
static void review_kept(Action *action, void *runner) {
    Txn *const txn = runner;
    Horizon *const horizon = &txn->db->horizon;
    KeptVersion *const kept = (KeptVersion *)action;
    Version *const version = version_in(kept);
    pthread_mutex_lock(&horizon->lock);
    const OldReader *const reader = horizon_reader_between(horizon, version->begin, kept->end);
    if (reader) horizon_await(horizon, reader, action);
    const bool ok = reader || prune_around(txn, version, kept->end);
    pthread_mutex_unlock(&horizon->lock);
    if (reader) return;
    /* It may have been all that kept a tombstone. */
    if (!ok || !reclaim_key(txn, version->table, version->values[0])) {
        txn_extras(txn)->lacks_memory = true;
        return;
    }
    txn_tally(txn, TALLY_VERSIONS, -1);
    payload_free(&txn->cache, version->payload);
    pool_free(&txn->cache, kept, sizeof *kept + version_bytes(version->count));
}

bool prune_generation(Txn *txn, Segment *generation) {
    Horizon *const horizon = &txn->db->horizon;
    bool ok = true;
    pthread_mutex_lock(&horizon->lock);
    const bool has_old_reader = horizon_floor(horizon) < generation->clean_up.tag;
    for (VersionWalk walk = {.segment = generation};
         ok && has_old_reader && version_walk_next(&walk);)
        ok = prune_around(txn, walk.version, walk.commit->stamp);
    pthread_mutex_unlock(&horizon->lock);
    return ok;
}
