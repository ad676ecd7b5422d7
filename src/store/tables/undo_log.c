#include "store/tables/undo_log.h"

#include "base/poison.h"

enum {
    /* A few hundred small commits. Two segments, the open and the spare, sit easily in L2. */
    SEGMENT_BYTES = (32 << 10) - PAGES_HEADER_BYTES - sizeof(Segment),
    HEAVY_BYTES = 256 << 10,
};

static size_t weight_of(const Segment *segment) {
    return segment->capacity + segment->payload_bytes;
}

bool segment_is_heavy(const Segment *segment) {
    return weight_of(segment) > HEAVY_BYTES;
}

bool undo_log_make_room(UndoLog *log, uint32_t lane, size_t bytes) {
    const size_t capacity = max_u64(sizeof(Commit) + bytes, SEGMENT_BYTES);
    Segment *segment =
        capacity == SEGMENT_BYTES ? atomic_exchange(&log->lanes[lane].spare, NULL) : NULL;
    if (!segment) segment = pages_alloc(log->pages, sizeof *segment + capacity);
    if (!segment) return false;
    ASAN_UNPOISON_MEMORY_REGION(segment, sizeof *segment + capacity);
    *segment = (Segment){.next = log->unsealed, .capacity = capacity, .lane = lane};
    log->unsealed = log->lanes[lane].open = segment;
    return true;
}

Generation *undo_log_seal(UndoLog *log, Stamp newest) {
    if (!log->unsealed) return NULL;
    Generation *const generation = &log->unsealed->generation;
    *generation = (Generation){.previous = log->last_sealed,
                               .since = log->sealed_until,
                               .until = newest,
                               .walk = generation_walk(generation)};
    size_t bytes = 0;
    for (const Segment *segment = log->unsealed; segment; segment = segment->next) {
        log->lanes[segment->lane].open = NULL;
        bytes += weight_of(segment);
        generation->versions += segment->versions;
        generation->inserted_bytes += segment->inserted_bytes;
        generation->needs_sweep |= segment->needs_sweep;
        generation->has_payloads |= segment->payload_bytes != 0;
    }
    log->unsealed = NULL;
    log->sealed_until = newest;
    atomic_fetch_add_explicit(&log->sealed_bytes, bytes, memory_order_relaxed);
    return log->last_sealed = generation;
}

void undo_log_free(UndoLog *log, Generation *generation) {
    for (Segment *segment = generation_walk(generation).segment, *next; segment; segment = next) {
        next = segment->next;
        atomic_fetch_sub_explicit(&log->sealed_bytes, weight_of(segment), memory_order_relaxed);
        if (segment->capacity == SEGMENT_BYTES) {
            _Atomic(Segment *) *const spare = &log->lanes[segment->lane].spare;
            ASAN_POISON_MEMORY_REGION(segment, sizeof *segment + SEGMENT_BYTES);
            segment = atomic_exchange(spare, segment);
        }
        pages_discard(log->pages, segment);
    }
}

bool version_walk_next(VersionWalk *walk) {
    if (walk->left) {
        walk->version = version_after(walk->version);
        walk->left--;
        return true;
    }
    const Commit *next =
        walk->version ? (void *)version_after(walk->version) : segment_commit_at(walk->segment, 0);
    while (next == segment_commit_at(walk->segment, walk->segment->used)) {
        walk->segment = walk->segment->next;
        if (!walk->segment) return false;
        next = segment_commit_at(walk->segment, 0);
    }
    *walk = (VersionWalk){walk->segment, next, commit_first_version(next), next->count - 1};
    return true;
}

size_t count_changes_after(const CommitClock *clock, Stamp since, size_t most) {
    const Commit *commit = newest_commit_after(clock, since);
    if (commit && commit->stamp - since > most) return most + 1;
    size_t changes = 0;
    for (; commit && changes <= most; commit = previous_commit_after(commit, since))
        changes += commit->count;
    return changes;
}
