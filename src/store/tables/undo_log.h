/* UndoLog: the versions that commits replaced, grouped by commit.
 *
 * It serves snapshots, which reach a version through its record, and commit checks, which go back
 * through the commits from the newest. Each lane of threads fills a segment of its own, so that the
 * memory stays in one core's cache. When one is full, all are sealed as a generation, which a
 * deferred action frees whole once no transaction that may write is older than it, and the archive
 * has what older readers see.
 *
 * Writing is for the commit's critical section. O(1) per commit, and O(lanes) to seal. */
#ifndef TXVAL_STORE_TABLES_UNDO_LOG_H
#define TXVAL_STORE_TABLES_UNDO_LOG_H

#include "base/actions.h"
#include "store/common/threads.h"
#include "store/tables/record.h"

/* Its versions follow it. */
struct Commit {
    const Commit *previous;
    Stamp previous_stamp;
    Stamp stamp;
    size_t count;
};

typedef struct Segment Segment;

/* All the versions of a sealed generation. Start with only its first segment filled in. */
typedef struct {
    Segment *segment;
    const Commit *commit;
    Version *version;
    size_t left; /* in that commit, after that version */
} VersionWalk;

/* The segments that were sealed together. */
typedef struct Generation {
    Action clean_up;
    struct Generation *previous; /* dangles once the archive has reached `since` */
    Stamp since;                 /* it has the commits after this, up to `until` */
    Stamp until;
    size_t versions;
    size_t inserted_bytes;
    bool needs_sweep;
    bool has_payloads;
    VersionWalk walk; /* how far a step of its clean-up has got */
} Generation;

/* Its commits follow it. */
struct Segment {
    Generation generation; /* in the first of one */
    Segment *next;         /* of its generation */
    size_t used;           /* this and the next are bytes after the header */
    size_t capacity;
    size_t payload_bytes;
    size_t versions;
    size_t inserted_bytes; /* of the records that its commits have given rows */
    uint32_t lane;
    bool needs_sweep; /* it has deletes, or stale entries of indexes */
};

typedef struct {
    _Alignas(APART) Segment *open;
    _Atomic(Segment *) spare; /* freed, and likely still in the lane's cache */
} UndoLane;

/* Zeroed, with Pages, is empty. */
typedef struct {
    UndoLane lanes[LANE_COUNT];
    Pages *pages;
    atomic_bool has_shortcuts; /* new versions get them; changed only in the critical section */
    _Alignas(APART) Segment *unsealed;
    Generation *last_sealed;
    Stamp sealed_until;
    _Atomic size_t sealed_bytes; /* with their payloads */
} UndoLog;

/* Whether a lane can take a commit with `bytes` of versions. If not, seal the log and make room. */
static inline bool undo_log_has_room(const UndoLog *log, uint32_t lane, size_t bytes) {
    const Segment *const segment = log->lanes[lane].open;
    return segment && segment->capacity - segment->used >= sizeof(Commit) + bytes;
}

/* For a lane that has no open segment. False if memory ran out. */
bool undo_log_make_room(UndoLog *log, uint32_t lane, size_t bytes);
/* Returns the generation, or NULL if there is nothing to seal. */
Generation *undo_log_seal(UndoLog *log, Stamp newest);
/* Any thread. */
void undo_log_free(UndoLog *log, Generation *generation);

/* Whether it holds on to so much that it should be sealed before it is full. */
bool segment_is_heavy(const Segment *segment);

static inline Commit *segment_commit_at(Segment *segment, size_t offset) {
    return (void *)((uint8_t *)(segment + 1) + offset);
}

static inline Version *commit_first_version(const Commit *commit) {
    return (void *)(commit + 1);
}

static inline VersionWalk generation_walk(Generation *generation) {
    return (VersionWalk){.segment = CONTAINER_OF(generation, Segment, generation)};
}

/* False if there is no other, after which it must start again. */
bool version_walk_next(VersionWalk *walk);

/* The commits after `since`, newest first, for a caller who keeps them from being freed. */
static inline const Commit *newest_commit_after(const CommitClock *clock, Stamp since) {
    return atomic_load_explicit(&clock->newest_stamp, memory_order_acquire) > since
               ? atomic_load_explicit(&clock->newest, memory_order_acquire)
               : NULL;
}

static inline const Commit *previous_commit_after(const Commit *commit, Stamp since) {
    return commit->previous_stamp > since ? commit->previous : NULL;
}

/* Any number above `most` if there may be more than that. O(most). */
size_t count_changes_after(const CommitClock *clock, Stamp since, size_t most);

/* What one commit did to one row. */
typedef struct {
    const Version *version;
    Stamp stamp;
} RowChange;

/* Copies the row that the commit put in the version's place. False if that was a delete, or if the
 * row has been replaced in its turn, and so is among the versions of a later commit. */
static inline bool change_new_row(RowChange change, Image *image) {
    const Version *const version = change.version;
    if (version->was_deleted) return false;
    const uint64_t state = record_state(version->record);
    image->values[0] = version->values[0];
    return stamp_of(state) == change.stamp && record_copy(version->record, state, image);
}

#endif
