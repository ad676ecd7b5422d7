#include "store/statements/summary.h"

#include "store/statements/access.h"
#include "store/transactions/cold_filter.h"
#include "store/transactions/select.h"

/* No table has enough rows to overflow it. */
__extension__ typedef __int128 WideSum;

typedef struct {
    uint64_t count;
    int64_t min;
    int64_t max;
    WideSum sum;
} Totals;

static ALWAYS_INLINE void widen(Totals *totals, int64_t min, int64_t max) {
    totals->min = min < totals->min ? min : totals->min;
    totals->max = max > totals->max ? max : totals->max;
}

static ALWAYS_INLINE void add_row(Totals *totals, const View *view, const Where *where,
                                  uint32_t column, int64_t key, RowRef ref, Image image) {
    if (!view_read(view, key, ref, &image, &(Write *){NULL}) ||
        !where_passes(where, image_row(image)))
        return;
    totals->count++;
    totals->sum += image.values[column];
    widen(totals, image.values[column], image.values[column]);
}

/* All the cold rows of a step. */
static void add_cold_rows(Totals *totals, const TableScan *step, uint32_t column,
                          const Kernels *kernels) {
    const ColumnView view = block_column(cold_cells(step->block), column);
    cold_prefetch_column(step->next_block, step->block->layout, column);
    const CellTotals cells =
        kernels->cells[view.size].total(view.cells, step->words, step->word_count, view.min);
    totals->count += cells.count;
    totals->sum += (WideSum)(int64_t)flip_sign(view.min) * cells.count +
                   ((WideSum)cells.high_sum << 32) + cells.low_sum;
    widen(totals, (int64_t)flip_sign(view.min + cells.extent.low),
          (int64_t)flip_sign(view.min + cells.extent.high));
}

static void add_step(Totals *totals, Access *access, TableScan *step, uint32_t column) {
    const View view = access->view;
    const BTreeScan *const hits = &step->records;
    int64_t values[TXVAL_MAX_COLUMNS];
    const Image image = table_image(view.table, values);
    const uint64_t before = totals->count;
    for (uint32_t i = 0; i < hits->count; i++) ref_prefetch(hits->values[i]);
    const uint32_t stored = step->word_count && cold_filter_is_exact(access->where)
                                ? layout_position(step->block->layout, view.table->layout, column)
                                : NO_COLUMN;
    if (stored != NO_COLUMN) {
        add_cold_rows(totals, step, stored, view.txn->db->cold_space.kernels);
        step->word_count = 0;
    }
    Totals sums = *totals; /* so that they can stay in registers */
    for (RowWord *word = step->words; word < step->words + step->word_count; word++) {
        while (word->rows) {
            const uint32_t position = take_cold_row(word, false);
            add_row(&sums, &view, access->where, column, cold_value(step->block, 0, position),
                    cold_ref(step->block, position), image);
        }
    }
    for (uint32_t i = 0; i < hits->count; i++)
        add_row(&sums, &view, access->where, column, hits->keys[i], hits->values[i], image);
    *totals = sums;
    if (totals->count == before) access_note_empty_step(access, step);
}

txval_status txn_summarize(Txn *txn, Table *table, const Where *where, uint32_t column,
                           txval_summary *summary) {
    const KeySpan keys = where_keys(where, &(bool){0});
    Access access;
    if ((txn_checks_reads(txn) && !select_add(txn, table, where, keys)) ||
        !access_start(&access, view_now(txn, table), where, keys, false, NODE_SLOTS))
        return report_no_memory();
    Totals totals = {.min = INT64_MAX, .max = INT64_MIN};
    TableScan step;
    txval_status status;
    while ((status = access_step(&access, &step)) == TXVAL_OK) {
        add_step(&totals, &access, &step, column);
        if (!txn->callbacks.visits) txn_move_pin(txn);
    }
    access_free(&access);
    if (status != TXVAL_NOT_FOUND) return status;
    const bool has_overflowed = totals.sum < INT64_MIN || totals.sum > INT64_MAX;
    if (totals.count)
        *summary = (txval_summary){.count = totals.count,
                                   .min = totals.min,
                                   .max = totals.max,
                                   .sum = has_overflowed ? 0 : (int64_t)totals.sum,
                                   .has_overflowed = has_overflowed};
    return TXVAL_OK;
}
