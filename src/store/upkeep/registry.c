#include "store/upkeep/registry.h"

/* Lanes are never given up. Once these are all taken, a thread shares the first. */
enum { LANE_CHOICES = 4 };

void registry_init(Registry *registry, SeatMaker *make, void *owner) {
    registry->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    registry->make = make;
    registry->owner = owner;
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

static Seat *acquire_listed(Registry *registry, uint32_t lane, PresenceKind kind) {
    pthread_mutex_lock(&registry->lock);
    Seat *const seat = registry->spare ? registry->spare : registry->make(registry->owner);
    if (seat) {
        registry->spare = seat->next;
        seat->next = registry->acquired;
        seat->previous = NULL;
        if (seat->next) seat->next->previous = seat;
        registry->acquired = seat;
        atomic_fetch_add_explicit(&registry->acquired_count, 1, memory_order_relaxed);
        seat->lane = lane;
        take(seat, kind);
    }
    pthread_mutex_unlock(&registry->lock);
    return seat;
}

Seat *registry_acquire(Registry *registry) {
    const uint32_t lane = own_lane(registry);
    Seat *const resident = registry->residents[lane];
    return take(resident, PRESENCE_PINNED) ? resident
                                           : acquire_listed(registry, lane, PRESENCE_PINNED);
}

Seat *registry_acquire_idle(Registry *registry) {
    return acquire_listed(registry, 0, PRESENCE_IDLE);
}

void registry_release(Registry *registry, Seat *seat) {
    const uint64_t presence = presence_make(
        PRESENCE_FREE, presence_stamp(atomic_load_explicit(&seat->presence, memory_order_relaxed)));
    if (seat->is_resident) {
        atomic_store_explicit(&seat->presence, presence, memory_order_release);
        return;
    }
    pthread_mutex_lock(&registry->lock);
    *(seat->previous ? &seat->previous->next : &registry->acquired) = seat->next;
    if (seat->next) seat->next->previous = seat->previous;
    seat->next = registry->spare;
    registry->spare = seat;
    atomic_fetch_sub_explicit(&registry->acquired_count, 1, memory_order_relaxed);
    atomic_store_explicit(&seat->presence, presence, memory_order_release);
    pthread_mutex_unlock(&registry->lock);
}

void registry_visit(Registry *registry, bool is_all, SeatVisitor *visit, void *context) {
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++)
        if (atomic_load(&registry->lane_threads[lane])) visit(context, registry->residents[lane]);
    pthread_mutex_lock(&registry->lock);
    for (Seat *seat = registry->acquired; seat; seat = seat->next) visit(context, seat);
    for (Seat *seat = registry->spare; is_all && seat; seat = seat->next) visit(context, seat);
    pthread_mutex_unlock(&registry->lock);
}
