/* LiveRelation: the live rows of one relation, by primary key.
 *
 * A key that is above every earlier key of its relation is rising, and its row stays where the log
 * put it. Any other row is copied into the hash table of its key's partition. Each part belongs to
 * one stage of the engine, and has cache lines of its own, so the stages can run side by side. */
#ifndef TXVAL_SOLVER_LIVE_RELATION_H
#define TXVAL_SOLVER_LIVE_RELATION_H

#include "solver/key_runs.h"
#include "solver/row_table.h"

/* Among keys in random order, only about ln(count) are rising. A filter of this many bits then
 * spares nearly all the others a search of the key runs. */
enum { RISING_FILTER_BITS = 512 };
#define NO_CHANGE UINT32_MAX

typedef struct LiveRelation LiveRelation;

struct LiveRelation {
    /* The list stage. */
    uint32_t number;
    uint32_t width;
    /* Its newest changes, if they are deletes: where they began in their list, and how many. */
    uint32_t first_delete;
    uint32_t delete_count;
    uint64_t top_key;      /* the highest that was ever inserted, or 0 */
    uint64_t rising_count; /* the filter says nothing once this is above its size */
    uint64_t rising_filter[RISING_FILTER_BITS / 64];

    /* The append stage. The fetch stage reads the runs too. */
    _Alignas(CACHE_LINE) KeyRuns runs;
    bool is_touched;
    LiveRelation *next_touched;
    uint32_t first_change; /* of a chain through the list being appended, or NO_CHANGE */
    uint32_t last_change;

    RowTable tables[]; /* one for each resolve stage */
};

#endif
