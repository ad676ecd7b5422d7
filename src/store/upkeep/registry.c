#include "store/upkeep/registry.h"

/* Lanes are never given up. Once these are all taken, a thread shares the first. */
enum { LANE_CHOICES = 4 };

void registry_init(Registry *registry, SeatSupplier supplier) {
    registry->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    registry->supplier = supplier;
}

void registry_add_resident(Registry *registry, uint32_t lane, Seat *seat) {
    seat->lane = lane;
    seat->is_resident = true;
    registry->residents[lane] = seat;
}

static uint32_t own_lane(Registry *registry) {
    const uintptr_t thread = thread_id();
    const uint32_t first = (uint32_t)(hash_u64(thread) >> (64 - LANE_BITS));
    for (uint32_t i = 0; i < LANE_CHOICES; i++) {
        const uint32_t lane = (first + i) % LANE_COUNT;
        uintptr_t user = atomic_load(&registry->lane_threads[lane]);
        if (user == thread ||
            (!user && atomic_compare_exchange_strong(&registry->lane_threads[lane], &user, thread)))
            return lane;
    }
    return first;
}

/* False if another has it. */
static bool take(Seat *seat, PresenceKind kind) {
    uint64_t presence = atomic_load_explicit(&seat->presence, memory_order_relaxed);
    if (presence_kind(presence) != PRESENCE_FREE ||
        !atomic_compare_exchange_strong(&seat->presence, &presence,
                                        presence_make(kind, presence_stamp(presence))))
        return false;
    seat->announced = presence_stamp(presence);
    return true;
}

/* With the lock. */
static void watch(Registry *registry, Seat *seat) {
    if (!is_listed(&seat->watched)) list_add(&registry->watched, &seat->watched);
    atomic_store(&seat->is_watched, true);
}

/* With the lock. NULL if memory ran out. */
static Seat *take_spare(Registry *registry) {
    if (!registry->spare.first) return registry->supplier.make(registry->supplier.owner);
    Seat *const seat = CONTAINER_OF(registry->spare.first, Seat, listed);
    list_remove(&seat->listed);
    atomic_fetch_sub_explicit(&registry->spare_count, 1, memory_order_relaxed);
    return seat;
}

static Seat *acquire_listed(Registry *registry, uint32_t lane, PresenceKind kind) {
    pthread_mutex_lock(&registry->lock);
    Seat *const seat = take_spare(registry);
    if (seat) {
        list_add(&registry->acquired, &seat->listed);
        seat->lane = lane;
        take(seat, kind);
        watch(registry, seat);
    }
    pthread_mutex_unlock(&registry->lock);
    return seat;
}

Seat *registry_acquire(Registry *registry) {
    const uint32_t lane = own_lane(registry);
    Seat *const resident = registry->residents[lane];
    return take(resident, PRESENCE_OPENING) ? resident
                                            : acquire_listed(registry, lane, PRESENCE_OPENING);
}

Seat *registry_acquire_idle(Registry *registry) {
    return acquire_listed(registry, 0, PRESENCE_IDLE);
}

static void set_free(Seat *seat) {
    const Stamp stamp = presence_stamp(atomic_load_explicit(&seat->presence, memory_order_relaxed));
    atomic_store_explicit(&seat->presence, presence_make(PRESENCE_FREE, stamp),
                          memory_order_release);
}

void registry_release(Registry *registry, Seat *seat) {
    if (seat->is_resident) {
        set_free(seat);
        return;
    }
    pthread_mutex_lock(&registry->lock);
    list_remove(&seat->listed);
    list_add(&registry->spare, &seat->listed);
    atomic_fetch_add_explicit(&registry->spare_count, 1, memory_order_relaxed);
    set_free(seat);
    pthread_mutex_unlock(&registry->lock);
}

void registry_destroy_seat(Registry *registry, Seat *seat) {
    pthread_mutex_lock(&registry->lock);
    list_remove(&seat->listed);
    registry->supplier.destroy(registry->supplier.owner, seat);
    pthread_mutex_unlock(&registry->lock);
}

/* ---- watching ---- */

void registry_watch(Registry *registry, Seat *seat) {
    pthread_mutex_lock(&registry->lock);
    watch(registry, seat);
    pthread_mutex_unlock(&registry->lock);
}

void registry_unwatch(Registry *registry, Seat *seat) {
    pthread_mutex_lock(&registry->lock);
    if (is_listed(&seat->watched)) list_remove(&seat->watched);
    pthread_mutex_unlock(&registry->lock);
}

static void unwatch_unless_stirred(Seat *seat) {
    racy_point();
    atomic_store(&seat->is_watched, false);
    if (atomic_load(&seat->presence) == seat->noted && atomic_load(&seat->call_pin) == NEVER)
        list_remove(&seat->watched);
    else
        atomic_store(&seat->is_watched, true);
}

void registry_survey(Registry *registry, SeatSurveyor *survey, void *context) {
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++)
        if (atomic_load(&registry->lane_threads[lane])) survey(context, registry->residents[lane]);
    pthread_mutex_lock(&registry->lock);
    for (ListLink *link = registry->watched.first, *next; link; link = next) {
        next = link->next;
        Seat *const seat = CONTAINER_OF(link, Seat, watched);
        if (survey(context, seat)) unwatch_unless_stirred(seat);
    }
    pthread_mutex_unlock(&registry->lock);
}

void registry_visit(Registry *registry, void (*visit)(void *context, Seat *seat), void *context) {
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++)
        if (presence_kind(atomic_load(&registry->residents[lane]->presence)) != PRESENCE_FREE)
            visit(context, registry->residents[lane]);
    pthread_mutex_lock(&registry->lock);
    for (ListLink *link = registry->acquired.first; link; link = link->next)
        visit(context, CONTAINER_OF(link, Seat, listed));
    pthread_mutex_unlock(&registry->lock);
}
