/* TableScan: a table's rows from one key to another, a step at a time. A step has the records of at
 * most one leaf, and the rows of at most one cold block that lie among them. Nothing is kept from
 * one step to the next but the keys that are left.
 *
 * Any thread, inside a call. O(log rows) for a step. */
#ifndef TXVAL_STORE_TABLES_TABLE_SCAN_H
#define TXVAL_STORE_TABLES_TABLE_SCAN_H

#include "store/tables/table_rows.h"

/* The caller sets `records` as for btree_scan_step, and may then clear bits of `words`. */
typedef struct {
    BTreeScan records;
    int64_t goal; /* the scan's last key */
    const ColdBlock *block;
    const ColdBlock *next_block; /* likely, or NULL; only for prefetching */
    uint32_t word_count;         /* if it is 0, the rest mean nothing */
    RowWord words[BLOCK_WORDS];  /* in rising order, and none is empty */
    uint16_t ranks[NODE_SLOTS];  /* of the records' keys in the block */
} TableScan;

static inline TableScan table_scan_all(Stamp time) {
    return (TableScan){.records = {.low = INT64_MIN, .high = INT64_MAX, .time = time}};
}

/* False if nothing was left. A step may find no rows. */
bool table_scan_step(const Table *table, TableScan *scan);

/* Rows of a step that follow each other: some records, or else some cold rows. Zeroed is before
 * the first. */
typedef struct {
    uint32_t begin;
    uint32_t end;
    RowWord cold;
    uint32_t words_done;
} RowRun;

/* Moves on to the next, in the scan's order, and uses up its bits. False if there is none. */
bool table_scan_next_run(TableScan *scan, RowRun *run);

/* Takes the first of a run's cold rows, in that order, and returns its position. */
static inline uint32_t take_cold_row(RowWord *word, bool is_descending) {
    const uint32_t bit = is_descending ? highest_bit(word->rows) : lowest_bit(word->rows);
    word->rows ^= (uint64_t)1 << bit;
    return word->first + bit;
}

/* Leaves the first `most` rows of the step in `records`, as RowRefs, and the others for the next.
 * `most` is from 1 to NODE_SLOTS. */
void table_scan_flatten(TableScan *scan, uint32_t most);

/* False stops the visits. The row's values last until it returns. */
typedef bool RowVisitor(void *context, Row row);
/* Visits the committed rows of the step, as of its time. False if that was stopped. */
bool table_visit_step(const Table *table, TableScan *scan, Archive *archive, RowVisitor *visit,
                      void *context);

/* After a step that found no row in a record. */
void table_note_empty_step(Table *table, const BTreeScan *scan);

/* The greatest key of any record or cold row, or else `least`. A key that is being written has a
 * record too. */
int64_t table_greatest_key(const Table *table, int64_t least);
/* As txval_next_key. */
txval_status table_next_key(Table *table, int64_t *key);

#endif
