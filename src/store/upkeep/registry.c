#include "store/upkeep/registry.h"

#include "store/transactions/database.h"

/* Lanes are never given up. Once these are all taken, a thread shares the first. */
enum { LANE_CHOICES = 4 };

static void prepare(Txn *txn, txval_db *db) {
    txn->db = db;
    txn->arena.pages = &db->pages;
    txn->cache.pool = &db->pool;
    atomic_init(&txn->call_pin, NEVER);
    atomic_init(&txn->began_ms, NEVER);
}

void registry_init(Registry *registry, txval_db *db) {
    registry->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++) {
        prepare(&registry->residents[lane], db);
        registry->residents[lane].lane = lane;
        registry->residents[lane].is_resident = true;
    }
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
static bool take(Txn *txn, PresenceKind kind) {
    uint64_t presence = atomic_load_explicit(&txn->presence, memory_order_relaxed);
    if (presence_kind(presence) != PRESENCE_FREE ||
        !atomic_compare_exchange_strong(&txn->presence, &presence,
                                        presence_make(kind, presence_stamp(presence))))
        return false;
    txn->announced = presence_stamp(presence);
    return true;
}

static Txn *create(txval_db *db) {
    Txn *const txn = pages_alloc_aligned(&db->pages, sizeof *txn, _Alignof(Txn));
    if (txn) prepare(memset(txn, 0, sizeof *txn), db);
    return txn;
}

static Txn *acquire_listed(Registry *registry, uint32_t lane, PresenceKind kind) {
    pthread_mutex_lock(&registry->lock);
    Txn *const txn = registry->spare ? registry->spare : create(registry->residents[0].db);
    if (txn) {
        registry->spare = txn->next;
        txn->next = registry->acquired;
        txn->previous = NULL;
        if (txn->next) txn->next->previous = txn;
        registry->acquired = txn;
        atomic_fetch_add_explicit(&registry->acquired_count, 1, memory_order_relaxed);
        txn->lane = lane;
        take(txn, kind);
    }
    pthread_mutex_unlock(&registry->lock);
    return txn;
}

Txn *registry_acquire(Registry *registry) {
    const uint32_t lane = own_lane(registry);
    Txn *const resident = &registry->residents[lane];
    return take(resident, PRESENCE_PINNED) ? resident
                                           : acquire_listed(registry, lane, PRESENCE_PINNED);
}

Txn *registry_acquire_idle(Registry *registry) {
    return acquire_listed(registry, 0, PRESENCE_IDLE);
}

void registry_release(Registry *registry, Txn *txn) {
    const uint64_t presence = presence_make(PRESENCE_FREE, txn->snapshot);
    if (txn->is_resident) {
        atomic_store_explicit(&txn->presence, presence, memory_order_release);
        return;
    }
    pthread_mutex_lock(&registry->lock);
    *(txn->previous ? &txn->previous->next : &registry->acquired) = txn->next;
    if (txn->next) txn->next->previous = txn->previous;
    txn->next = registry->spare;
    registry->spare = txn;
    atomic_fetch_sub_explicit(&registry->acquired_count, 1, memory_order_relaxed);
    atomic_store_explicit(&txn->presence, presence, memory_order_release);
    pthread_mutex_unlock(&registry->lock);
}

void registry_visit(Registry *registry, bool is_all, TxnVisitor *visit, void *context) {
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++)
        if (atomic_load(&registry->lane_threads[lane])) visit(context, &registry->residents[lane]);
    pthread_mutex_lock(&registry->lock);
    for (Txn *txn = registry->acquired; txn; txn = txn->next) visit(context, txn);
    for (Txn *txn = registry->spare; is_all && txn; txn = txn->next) visit(context, txn);
    pthread_mutex_unlock(&registry->lock);
}
