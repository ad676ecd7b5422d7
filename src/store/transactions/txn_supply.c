#include "store/transactions/txn_supply.h"

#include "store/transactions/database.h"

/* By then a Txn has used enough memory that a batch of each size is no great waste. */
enum { SINGLE_ALLOCATIONS = 32 };

static void prepare(Txn *txn, txval_db *db, Ticket *ticket) {
    *txn = (Txn){.ticket = ticket,
                 .db = db,
                 .arena.pages = &db->pages,
                 .scratch.cache = &txn->cache,
                 .cache.pool = &db->pool,
                 .record_cache.pool = &db->record_pool};
    seat_init(&txn->seat);
    ticket->txn = txn;
}

/* NULL if memory ran out. */
static Ticket *take_ticket(txval_db *db) {
    TxnSupply *const supply = &db->txns;
    Ticket *ticket = supply->unused_tickets;
    if (ticket)
        supply->unused_tickets = ticket->next_unused;
    else if ((ticket = arena_alloc(&supply->tickets, sizeof *ticket)))
        *ticket = (Ticket){.db = db};
    return ticket;
}

static Seat *make(void *owner) {
    txval_db *const db = owner;
    uint8_t *const memory = pages_alloc(&db->pages, sizeof(Txn) + _Alignof(Txn));
    Ticket *const ticket = memory ? take_ticket(db) : NULL;
    if (!ticket) {
        pages_free(&db->pages, memory);
        return NULL;
    }
    Txn *const txn = (void *)(memory + -(uintptr_t)memory % _Alignof(Txn));
    prepare(txn, db, ticket);
    txn->memory = memory;
    txn->cache.singles = txn->record_cache.singles = SINGLE_ALLOCATIONS;
    return &txn->seat;
}

static void destroy(void *owner, Seat *seat) {
    txval_db *const db = owner;
    Txn *const txn = (Txn *)seat;
    txn->ticket->next_unused = db->txns.unused_tickets;
    db->txns.unused_tickets = txn->ticket;
    pool_cache_empty(&txn->cache);
    pool_cache_empty(&txn->record_cache);
    arena_free(&txn->arena);
    pages_release(&db->pages, txn->memory);
}

void txn_supply_init(txval_db *db) {
    TxnSupply *const supply = &db->txns;
    supply->tickets.pages = &db->pages;
    registry_init(&db->registry, (SeatSupplier){make, destroy, db});
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++) {
        supply->resident_tickets[lane].ticket.db = db;
        prepare(&supply->residents[lane], db, &supply->resident_tickets[lane].ticket);
        registry_add_resident(&db->registry, lane, &supply->residents[lane].seat);
    }
}

uint64_t txn_supply_tally(const TxnSupply *supply, Tally tally) {
    uint64_t sum = atomic_load_explicit(&supply->tallies[tally], memory_order_relaxed);
    for (size_t lane = 0; lane < LANE_COUNT; lane++)
        sum += atomic_load_explicit(&supply->residents[lane].tallies[tally], memory_order_relaxed);
    return sum;
}

void txn_supply_hand_in(TxnSupply *supply, Txn *txn) {
    for (size_t tally = 0; tally < TALLY_COUNT; tally++) {
        const uint64_t count = atomic_load_explicit(&txn->tallies[tally], memory_order_relaxed);
        if (!count) continue;
        atomic_fetch_add_explicit(&supply->tallies[tally], count, memory_order_relaxed);
        atomic_store_explicit(&txn->tallies[tally], 0, memory_order_relaxed);
    }
}
