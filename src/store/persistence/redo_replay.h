/* RedoReplay: applies the bodies of records to a database that nobody uses yet. Rows have no
 * versions, as if one commit had made them all. Those with rising keys, as in a checkpoint, go
 * straight into cold blocks, and others are frozen whenever there are many. It trusts nothing in a
 * body, and allocates only for bytes that are there. One thread; O(log rows) for each row. */
#ifndef TXVAL_STORE_PERSISTENCE_REDO_REPLAY_H
#define TXVAL_STORE_PERSISTENCE_REDO_REPLAY_H

#include "store/persistence/replay_schema.h"

/* Rows out of order wait until there are this many, and then miss the cache together. */
enum { WAITING_ROWS = 32, WAITING_VALUES = 2 * TXVAL_MAX_COLUMNS };

/* Rows are migrated after this many changes of shape at the latest. */
enum { MOST_LAYOUTS = 1024 };

typedef struct {
    Table *table;
    Image image; /* with no values for a delete */
} WaitingRow;

/* Zeroed, with a Txn, is the start. */
typedef struct {
    uint64_t stored_bytes; /* see stored_size.h; exact after a flush */
    Txn *txn;              /* lends its allocator and its tallies */
    Table *table;          /* that the last row went into, or NULL */
    int64_t key;           /* of that row */
    uint64_t rising;       /* how many rows in a row have had a higher key */
    int64_t *run;          /* of rows beyond all the table's, as for cold_block_create; or NULL */
    uint32_t run_count;
    uint64_t grown_bytes; /* of records, since rows were last frozen */
    uint64_t growth_limit;
    uint64_t layout_bytes; /* made since rows were last migrated */
    size_t reshaped_count;
    txval_table reshaped[MOST_LAYOUTS]; /* for each of those layouts */
    size_t waiting_count;
    size_t value_count;
    WaitingRow waiting[WAITING_ROWS];
    BTreeProbe probes[WAITING_ROWS];
    int64_t values[WAITING_VALUES];
} RedoReplay;

/* CORRUPT if the bytes of the body make no sense, or NO_MEMORY. It sets no message. */
txval_status redo_replay(RedoReplay *replay, Bytes bytes);
/* Applies the rows that are still waiting, and then is replay_part_namesakes and
 * replay_fill_indexes. */
txval_status redo_replay_finish(RedoReplay *replay, Error *flaw);

#endif
