#include "store/transactions/keeping.h"

#include "io/clock.h"
#include "store/transactions/database.h"
#include "store/transactions/sweep.h"

enum {
    /* Spreads the cost of waiting for a reader, and is still a short action. */
    BATCH_VERSIONS = 256,
    /* Adding a copy, or removing one, mostly waits for memory. */
    STEPS_PER_COPY = 3,
    /* About as long as another thread's slice takes. */
    LOCK_PATIENCE_NS = 1000 * 1000,
};

/* Copies that the same readers see. */
typedef struct {
    Action review;
    Span readers;
    KeptVersion *first;
    size_t count;
} Batch;

/* ---- letting go ---- */

/* A copy may have been all that kept a tombstone. Without memory that just stays, until its key is
 * next written; and an entry with a long text, until its index is dropped. */
static void free_batch(Txn *txn, Batch *batch) {
    for (KeptVersion *kept = batch->first, *next; kept; kept = next) {
        next = kept->next;
        archive_remove(&txn->db->archive, kept);
        const Holding holding = {
            kept->data, kept->begin, kept->place.minor, {kept->values, kept->payload}};
        if (kept->entries) (void)reclaim_entries(txn, holding, &kept->entries);
        (void)reclaim_key(txn, kept->data, kept->values[0]);
        kept_version_free(kept, &txn->cache);
    }
    txn_tally(txn, TALLY_VERSIONS, -(int64_t)batch->count);
    txn_add_steps(txn, STEPS_PER_COPY * batch->count);
    pool_free(&txn->cache, batch, sizeof *batch);
}

static void review_batch(Action *action, void *runner) {
    Txn *const txn = runner;
    Batch *const batch = (Batch *)action;
    if (!horizon_await_reader(&txn->db->horizon, batch->readers, action)) free_batch(txn, batch);
}

/* ---- copying ---- */

typedef struct {
    Txn *txn;
    Span readers; /* of all the old ones */
    Batch *batch; /* that is being filled, or NULL */
} Keeper;

static void finish_batch(Keeper *keeper) {
    if (keeper->batch) review_batch(&keeper->batch->review, keeper->txn);
    keeper->batch = NULL;
}

/* As horizon_narrow_to_readers. Most versions are seen by all or none, and need no lock. */
static bool narrow_to_readers(const Keeper *keeper, Span *span) {
    const Span all = keeper->readers;
    if (span->end <= all.begin || span->begin >= all.end) return false;
    if (span->begin > all.begin || span->end < all.end)
        return horizon_narrow_to_readers(&keeper->txn->db->horizon, span);
    *span = all;
    return true;
}

/* False if memory ran out. */
static bool keep_if_seen(Keeper *keeper, const Version *version, Stamp end) {
    Txn *const txn = keeper->txn;
    Span readers = {version->begin, end};
    if (version->is_absent || !narrow_to_readers(keeper, &readers)) return true;
    const Batch *const last = keeper->batch;
    if (!last || last->count == BATCH_VERSIONS || last->readers.begin != readers.begin ||
        last->readers.end != readers.end) {
        finish_batch(keeper);
        keeper->batch = pool_alloc(&txn->cache, sizeof(Batch));
        if (!keeper->batch) return false;
        *keeper->batch = (Batch){.review.run = review_batch, .readers = readers};
    }
    KeptVersion *const kept = archive_add(&txn->db->archive, &txn->cache, version, end);
    if (!kept) return false;
    kept->next = keeper->batch->first;
    keeper->batch->first = kept;
    keeper->batch->count++;
    txn_tally(txn, TALLY_VERSIONS, 1);
    txn_add_steps(txn, STEPS_PER_COPY);
    return true;
}

/* Returns whether it got to the end. */
static bool keep_slice(Txn *txn, Generation *generation) {
    Horizon *const horizon = &txn->db->horizon;
    Keeper keeper = {txn, {0, generation->until}, NULL};
    if (horizon_floor(horizon) >= generation->until ||
        !horizon_narrow_to_readers(horizon, &keeper.readers))
        return true;
    bool has_more = true;
    for (VersionWalk walk = generation->walk;
         txn_take_step(txn) && (has_more = version_walk_next(&walk)); generation->walk = walk) {
        if (keep_if_seen(&keeper, walk.version, walk.commit->stamp)) continue;
        txn_retry_action(txn);
        break;
    }
    finish_batch(&keeper);
    return !has_more;
}

/* A mutex is not fair, and its holder may have thousands of slices to do. So waiting counts as one.
 */
static bool lock_or_give_up(Txn *txn) {
    pthread_mutex_t *const lock = &txn->db->keeping;
    if (pthread_mutex_trylock(lock) == 0) return true;
    const struct timespec deadline = wall_clock_after(LOCK_PATIENCE_NS);
    if (pthread_mutex_timedlock(lock, &deadline) == 0) return true;
    txn_add_steps(txn, SLICE_STEPS);
    return txn_take_step(txn);
}

bool keep_through(Txn *txn, Generation *generation) {
    Archive *const archive = &txn->db->archive;
    if (archive_reach(archive) >= generation->until) return true;
    if (!lock_or_give_up(txn)) return false;
    bool is_done = true;
    while (is_done && archive_reach(archive) < generation->until) {
        /* Actions are queued as their transactions end, which is nearly always in order. */
        Generation *oldest = generation;
        while (oldest->since > archive_reach(archive)) oldest = oldest->previous;
        is_done = keep_slice(txn, oldest);
        if (!is_done) break;
        oldest->walk = generation_walk(oldest);
        racy_point();
        atomic_store(&archive->reach, oldest->until);
    }
    pthread_mutex_unlock(&txn->db->keeping);
    return is_done;
}
