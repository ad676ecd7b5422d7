/* Freezing: moving rows from records into cold blocks, and merging blocks that have got sparse.
 *
 * A *round* takes about a block's worth of keys. It locks the blocks among them, flags the records
 * as removed, publishes new blocks with the rows of both, and takes the records out of the tree.
 * Blocks get the oldest layout that any snapshot has.
 * Readers never wait for it but at the publication, and writers of those keys wait for the round.
 *
 * For a pinned transaction of the store's own. One round runs at a time, and takes some tens of µs.
 */
#ifndef TXVAL_STORE_TRANSACTIONS_FREEZING_H
#define TXVAL_STORE_TRANSACTIONS_FREEZING_H

#include "store/tables/table_scan.h"
#include "store/transactions/txn.h"

/* A row that is written now and then stays in its record for up to 2^8 times as long as others. */
enum { HEAT_LEVELS = 9 };

typedef enum {
    FREEZE_WHAT_PAYS,
    FREEZE_ALL,
    FREEZE_OLD_LAYOUTS, /* which the quiet rows all have, and no others */
} FreezingAim;

/* A way through one table. */
typedef struct {
    /* By the heat of their range: the rows with stamps up to this are *quiet*, and may freeze. None
     * is above the horizon's floor. */
    Stamp quiet_until[HEAT_LEVELS];
    FreezingAim aim;
    int64_t next; /* key */
    bool is_done;
    uint64_t left_alone; /* records and blocks that it has passed over */
    bool has_met_changes;
    bool has_met_old_layout;
} Freezing;

Freezing freezing_start(Stamp quiet_until, FreezingAim aim);
/* Does rounds until it is done, or the transaction has taken so many steps. False if memory ran
 * out, and it may then be tried again. */
bool freeze_slice(Txn *txn, TableData *data, Freezing *freezing, size_t steps);

/* For a table that nobody else is using: adds rows with keys above all of its own, as for
 * cold_block_create. False if memory ran out. */
bool freeze_new_rows(Txn *txn, Table *table, int64_t *rows, uint32_t count);

#endif
