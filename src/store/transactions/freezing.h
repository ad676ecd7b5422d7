/* Freezing: moving rows from records into cold blocks, and merging blocks that have got sparse.
 *
 * A *round* takes about a block's worth of keys. It locks the blocks among them, flags the records
 * as removed, publishes new blocks with the rows of both, and takes the records out of the tree.
 * Readers never wait for it but at the publication, and writers of those keys wait for the round.
 *
 * For a pinned transaction of the store's own, one at a time. A round takes some tens of µs. */
#ifndef TXVAL_STORE_TRANSACTIONS_FREEZING_H
#define TXVAL_STORE_TRANSACTIONS_FREEZING_H

#include "store/tables/table_scan.h"
#include "store/transactions/txn.h"

/* A row that is written now and then stays in its record for up to 2^8 times as long as others. */
enum { HEAT_LEVELS = 9 };

/* A way through one table. */
typedef struct {
    /* By the heat of their range: the rows with stamps up to this are *quiet*, and may freeze. None
     * is above the horizon's floor. */
    Stamp quiet_until[HEAT_LEVELS];
    bool takes_all; /* however little that gains */
    int64_t next;   /* key */
    bool is_done;
    uint64_t left_alone; /* records and blocks that it has passed over */
    bool has_met_changes;
} Freezing;

/* Counts its steps. False, with nothing changed, if memory ran out. */
bool freeze_round(Txn *txn, Table *table, Freezing *freezing);

/* For a table that nobody else is using: adds rows with keys above all of its own, as for
 * cold_block_create. False if memory ran out. */
bool freeze_new_rows(Txn *txn, Table *table, int64_t *rows, uint32_t count);

#endif
