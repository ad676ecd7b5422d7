/* TxnSupply: the Txn objects of a database. Each lane has a resident, and others are made and
 * destroyed as the registry asks. Their tickets are only used again, since stale handles point to
 * them.
 *
 * Called with the registry's lock. O(1). */
#ifndef TXVAL_STORE_TRANSACTIONS_TXN_SUPPLY_H
#define TXVAL_STORE_TRANSACTIONS_TXN_SUPPLY_H

#include "store/transactions/txn.h"

typedef struct {
    Txn residents[LANE_COUNT];
    struct {
        _Alignas(APART) Ticket ticket;
    } resident_tickets[LANE_COUNT];
    Arena tickets;
    Ticket *unused_tickets;
    _Alignas(APART) _Atomic uint64_t tallies[TALLY_COUNT]; /* of all but the residents */
} TxnSupply;

/* Also starts the database's registry. */
void txn_supply_init(txval_db *db);
/* Any thread. */
uint64_t txn_supply_tally(const TxnSupply *supply, Tally tally);
/* For the thread of a Txn that is no resident, so that its tallies are counted. */
void txn_supply_hand_in(TxnSupply *supply, Txn *txn);

#endif
