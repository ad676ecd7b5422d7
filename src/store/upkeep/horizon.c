#include "store/upkeep/horizon.h"

#include <stdlib.h>

void horizon_init(Horizon *horizon, const CommitClock *clock, Registry *registry, Pages *pages) {
    *horizon = (Horizon){.clock = clock,
                         .registry = registry,
                         .lock = PTHREAD_MUTEX_INITIALIZER,
                         .readers.pages = pages,
                         .next_readers.pages = pages};
}

typedef struct {
    Horizons horizons;
    bool waits_for_readers;
    Buffer *readers;
} Survey;

static void survey_seat(void *context, Seat *seat) {
    Survey *const survey = context;
    Horizons *const horizons = &survey->horizons;
    const uint64_t presence = atomic_load(&seat->presence);
    const PresenceKind kind = presence_kind(presence);
    const Stamp stamp = presence_stamp(presence);
    racy_point();
    if (kind == PRESENCE_FREE || kind == PRESENCE_IDLE) return;
    if (!seat->is_checkpointer) horizons->open = min_u64(horizons->open, stamp);
    horizons->pinned = min_u64(horizons->pinned, atomic_load(&seat->call_pin));
    if (kind == PRESENCE_PINNED || survey->waits_for_readers)
        horizons->pinned = min_u64(horizons->pinned, stamp);
    if (kind == PRESENCE_READER)
        buffer_append(survey->readers, &(OldReader){stamp, seat}, sizeof(OldReader));
}

static int compare_readers(const void *a, const void *b) {
    const Stamp first = ((const OldReader *)a)->snapshot;
    const Stamp second = ((const OldReader *)b)->snapshot;
    return (first > second) - (first < second);
}

/* Makes those of the next readers that are older than `pinned` the current ones. */
static void adopt_readers(Horizon *horizon, Stamp pinned) {
    Buffer next = horizon->next_readers;
    OldReader *const readers = (void *)next.data;
    size_t count = 0;
    for (size_t i = 0; i < next.size / sizeof *readers; i++)
        if (readers[i].snapshot < pinned) readers[count++] = readers[i];
    if (count > 1) qsort(readers, count, sizeof *readers, compare_readers);
    next.size = count * sizeof *readers;
    horizon->next_readers = horizon->readers;
    horizon->readers = next;
    atomic_store_explicit(&horizon->pinned, pinned, memory_order_release);
    atomic_store_explicit(&horizon->floor, count ? readers[0].snapshot : pinned,
                          memory_order_release);
}

static void release_waiting(Horizon *horizon, ActionQueue *released) {
    for (Seat **link = &horizon->awaited, *seat; (seat = *link);) {
        const OldReader *const reader =
            horizon_reader_between(horizon, seat->awaited_snapshot, seat->awaited_snapshot + 1);
        /* Readers may share a snapshot. If this one has ended, its actions choose another. */
        if (reader && atomic_load(&seat->presence) ==
                          presence_make(PRESENCE_READER, seat->awaited_snapshot)) {
            link = &seat->next_awaited;
            continue;
        }
        action_queue_move(released, &seat->waiting, 0);
        *link = seat->next_awaited;
    }
}

Horizons horizon_refresh(Horizon *horizon, bool waits_for_readers, ActionQueue *released) {
    const Stamp now = commit_clock_now(horizon->clock);
    atomic_store(&horizon->refreshed_at, now);
    Survey survey = {{now, now}, waits_for_readers, &horizon->next_readers};
    survey.readers->size = 0;
    registry_visit(horizon->registry, false, survey_seat, &survey);
    survey.horizons.pinned =
        min_u64(survey.horizons.pinned, atomic_load(&horizon->clock->readable_until));
    if (survey.readers->failed) {
        buffer_free(survey.readers);
    } else {
        /* A stamp below the old horizon is only a first guess, shown on the way to a later one. */
        adopt_readers(horizon, max_u64(survey.horizons.pinned, horizon_pinned(horizon)));
        release_waiting(horizon, released);
    }
    return (Horizons){survey.horizons.open, horizon_pinned(horizon)};
}

const OldReader *horizon_reader_between(const Horizon *horizon, Stamp begin, Stamp end) {
    const OldReader *const readers = (const void *)horizon->readers.data;
    const size_t count = horizon->readers.size / sizeof *readers;
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (readers[middle].snapshot < begin)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && readers[low].snapshot < end ? &readers[low] : NULL;
}

void horizon_await(Horizon *horizon, const OldReader *reader, Action *action) {
    Seat *const seat = reader->seat;
    if (!seat->waiting.first) {
        seat->awaited_snapshot = reader->snapshot;
        seat->next_awaited = horizon->awaited;
        horizon->awaited = seat;
    }
    action_queue_push(&seat->waiting, action, 0);
}

Stamp horizon_pin_commits(Horizon *horizon, Seat *seat) {
    pthread_mutex_lock(&horizon->lock);
    const Stamp pinned = horizon_pinned(horizon);
    atomic_store(&seat->call_pin, pinned);
    pthread_mutex_unlock(&horizon->lock);
    return pinned;
}
