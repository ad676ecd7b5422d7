#include "store/upkeep/horizon.h"

void horizon_init(Horizon *horizon, CommitClock *clock, Registry *registry) {
    *horizon = (Horizon){.clock = clock, .registry = registry, .lock = PTHREAD_MUTEX_INITIALIZER};
}

void horizon_start_at(Horizon *horizon, Stamp stamp) {
    horizon->refreshed_at = horizon->pinned = horizon->floor = stamp;
}

static Seat *seat_at(TreapNode *place) {
    return CONTAINER_OF(place, Seat, place);
}

/* ---- keeping the treaps up to date, with the lock ---- */

/* NULL for a presence that is in neither. */
static TreapNode **treap_for(Horizon *horizon, uint64_t presence) {
    const PresenceKind kind = presence_kind(presence);
    return kind == PRESENCE_READER   ? &horizon->readers
           : kind == PRESENCE_PINNED ? &horizon->writers
                                     : NULL;
}

static void note(Horizon *horizon, Seat *seat, uint64_t presence, uint64_t began_ms) {
    TreapNode **const old = treap_for(horizon, seat->noted);
    if (old) {
        treap_remove(old, &seat->place);
        horizon->user_count -= seat->place.minor != NEVER;
        action_queue_prepend(&horizon->released, &seat->waiting);
    }
    seat->noted = presence;
    seat->place = (TreapNode){.major = presence_stamp(presence), .minor = began_ms};
    TreapNode **const treap = treap_for(horizon, presence);
    if (treap) {
        treap_insert(treap, &seat->place);
        horizon->user_count += began_ms != NEVER;
    }
}

/* With the limits that the treaps do not have. */
typedef struct {
    Horizon *horizon;
    Horizons limits;
} Survey;

static bool survey_seat(void *context, Seat *seat) {
    Survey *const survey = context;
    Horizons *const limits = &survey->limits;
    const uint64_t presence = atomic_load(&seat->presence);
    const uint64_t began_ms = atomic_load_explicit(&seat->began_ms, memory_order_relaxed);
    racy_point();
    const bool is_unchanged = presence == seat->noted && began_ms == seat->place.minor;
    if (!is_unchanged) note(survey->horizon, seat, presence, began_ms);
    survey->horizon->seats_surveyed++;
    limits->pinned = min_u64(limits->pinned, atomic_load(&seat->call_pin));
    if (presence_kind(presence) != PRESENCE_OPENING) return is_unchanged;
    limits->pinned = min_u64(limits->pinned, presence_stamp(presence));
    if (!seat->is_checkpointer) limits->open = min_u64(limits->open, presence_stamp(presence));
    return false;
}

/* ---- looking ---- */

static Stamp oldest_stamp(TreapNode *treap) {
    return treap ? treap_first(treap)->major : NEVER;
}

static Stamp oldest_but_checkpointer(TreapNode *treap) {
    TreapNode *place = treap_first(treap);
    if (place && seat_at(place)->is_checkpointer) place = treap_after(treap, place);
    return place ? place->major : NEVER;
}

Horizons horizon_refresh(Horizon *horizon, bool waits_for_readers, ActionQueue *due) {
    const Stamp now = commit_clock_now(horizon->clock);
    atomic_store(&horizon->refreshed_at, now);
    Survey survey = {horizon, {now, now, now}};
    registry_survey(horizon->registry, survey_seat, &survey);
    horizon->waiting_count -= horizon->released.count;
    action_queue_prepend(due, &horizon->released);

    const Stamp oldest_reader = oldest_stamp(horizon->readers);
    Stamp pinned = min_u64(survey.limits.pinned, oldest_stamp(horizon->writers));
    pinned = min_u64(pinned, atomic_load(&horizon->clock->readable_until));
    if (waits_for_readers) pinned = min_u64(pinned, oldest_reader);
    /* A stamp below the old horizon is only a first guess, shown on the way to a later one. */
    pinned = max_u64(pinned, horizon_pinned(horizon));
    atomic_store_explicit(&horizon->pinned, pinned, memory_order_release);
    atomic_store_explicit(&horizon->floor, min_u64(pinned, oldest_reader), memory_order_release);
    const Stamp oldest = min_u64(oldest_but_checkpointer(horizon->readers),
                                 oldest_but_checkpointer(horizon->writers));
    return (Horizons){min_u64(survey.limits.open, oldest), pinned, min_u64(now, oldest)};
}

static uint64_t oldest_user_ms(TreapNode *treap) {
    TreapNode *place = treap_first(treap);
    while (place && place->minor == NEVER) place = treap_after(treap, place);
    return place ? place->minor : NEVER;
}

Census horizon_census(Horizon *horizon) {
    pthread_mutex_lock(&horizon->lock);
    registry_survey(horizon->registry, survey_seat, &(Survey){.horizon = horizon});
    const Census census = {
        horizon->user_count,
        min_u64(oldest_user_ms(horizon->readers), oldest_user_ms(horizon->writers)),
        horizon->waiting_count};
    pthread_mutex_unlock(&horizon->lock);
    return census;
}

void horizon_forget(Horizon *horizon, Seat *seat) {
    pthread_mutex_lock(&horizon->lock);
    registry_unwatch(horizon->registry, seat);
    note(horizon, seat, presence_make(PRESENCE_FREE, 0), NEVER);
    pthread_mutex_unlock(&horizon->lock);
}

/* ---- old readers ---- */

bool horizon_narrow_to_readers(Horizon *horizon, Span *span) {
    pthread_mutex_lock(&horizon->lock);
    const TreapNode *const oldest = treap_ceiling(horizon->readers, span->begin, 0);
    const bool has_reader = oldest && oldest->major < span->end;
    if (has_reader)
        *span = (Span){oldest->major, treap_last_below(horizon->readers, span->end)->major + 1};
    pthread_mutex_unlock(&horizon->lock);
    return has_reader;
}

bool horizon_await_reader(Horizon *horizon, Span span, Action *action) {
    pthread_mutex_lock(&horizon->lock);
    TreapNode *const reader = treap_any_between(horizon->readers, span.begin, span.end);
    if (reader) action_queue_push(&seat_at(reader)->waiting, action, 0);
    horizon->waiting_count += reader != NULL;
    pthread_mutex_unlock(&horizon->lock);
    return reader != NULL;
}

Stamp horizon_pin_commits(Horizon *horizon, Seat *seat) {
    pthread_mutex_lock(&horizon->lock);
    const Stamp pinned = horizon_pinned(horizon);
    atomic_store(&seat->call_pin, pinned);
    registry_stir(horizon->registry, seat);
    pthread_mutex_unlock(&horizon->lock);
    return pinned;
}
