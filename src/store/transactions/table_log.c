#include "store/transactions/table_log.h"

#include "search/validator.h"

enum {
    /* Rows are appended a tile at a time, or fewer if they are wide. */
    STAGED_ROWS = TILE_ROWS,
    STAGED_VALUES = 8 * TXVAL_MAX_COLUMNS,
    /* As many as the validator takes through its stages together. */
    BATCH_QUERIES = 256,
    /* A query is packed after the address of its select. */
    SELECT_BYTES = sizeof(const Select *),
};

static uint64_t logged_value(const TableLog *log, uint64_t row, uint32_t column) {
    return row_log_value(&log->history.relations[0]->log, row, column);
}

static void restore_value(const TableLog *log, uint64_t position, uint32_t column,
                          int64_t *values) {
    const Table *const table = log->table;
    values[column] =
        (int64_t)(is_text_column(table, column)
                      ? logged_value(log, position,
                                     projected_width(table) + text_position(table, column))
                      : flip_sign(logged_value(log, position, column)));
}

/* The payload lasts, for the row is in the window of a transaction that is pinned. */
static bool matches_exactly(void *context, Query query, uint64_t position) {
    TableLog *const log = context;
    const Select *select;
    memcpy(&select, query.predicates - QUERY_HEADER_BYTES - SELECT_BYTES, SELECT_BYTES);
    const Where *const where = &select->where;
    int64_t values[TXVAL_MAX_COLUMNS]; /* only those that it tests */
    for (size_t i = 0; i < where->number_count; i++)
        restore_value(log, position, where->numbers[i].column, values);
    for (size_t i = 0; i < where->text_count; i++)
        restore_value(log, position, where->texts[i].column, values);
    for (size_t i = 0; select->stop && i < select->stop->index->count; i++)
        restore_value(log, position, select->stop->index->columns[i], values);
    restore_value(log, position, 0, values);
    const Row row = {values,
                     log->table->text_count ? logged_value(log, position, log->width - 1) : 0};
    if (!select_matches(select, row)) return false;
    log->match = (Match){select, values[0]};
    return true;
}

TableLog *table_log_create(Heap *heap, Table *table, Stamp since) {
    TableLog *const log = heap_alloc(heap, USE_RELATIONS, sizeof *log);
    if (!log) return NULL;
    *log =
        (TableLog){.table = table,
                   .until = since,
                   .width = projected_width(table) + table->text_count + (table->text_count > 0)};
    if (!history_init(&log->history, heap, kernels_for(ISA_AUTO), &log->width, 1) ||
        !history_relation(&log->history, 0)) {
        table_log_destroy(log);
        return NULL;
    }
    log->history.relations[0]->filter = (RowFilter){matches_exactly, log};
    table_log_forget(log, since);
    return log;
}

void table_log_destroy(TableLog *log) {
    history_free(&log->history);
    heap_free(log->history.heap, log);
}

void table_log_forget(TableLog *log, Stamp stamp) {
    log->since = max_u64(log->since, stamp);
    history_forget(&log->history, log->since + 1);
}

/* ---- appending ---- */

/* Rows on their way to the log. */
typedef struct {
    uint32_t count;
    const uint8_t *rows[STAGED_ROWS];
    Timestamp times[STAGED_ROWS];
    uint64_t values[STAGED_VALUES];
} Stage;

static bool append_stage(TableLog *log, Stage *stage) {
    const RowList rows = {stage->rows, stage->count};
    stage->count = 0;
    log->rows += rows.count;
    return rows.count == 0 || history_append(&log->history, 0, rows, stage->times);
}

static bool stage_row(TableLog *log, Stage *stage, Stamp stamp, Row stored) {
    const Table *const table = log->table;
    const size_t width = log->width;
    const bool fits = stage->count < STAGED_ROWS && (stage->count + 1) * width <= STAGED_VALUES;
    if (!fits && !append_stage(log, stage)) return false;
    uint64_t *const row = stage->values + stage->count * width;
    project_row(table, stored, row);
    for (size_t i = 0; i < table->text_count; i++)
        row[projected_width(table) + i] = (uint64_t)stored.values[table->text_columns[i]];
    if (table->text_count) row[width - 1] = stored.payload;
    stage->rows[stage->count] = (const uint8_t *)row;
    stage->times[stage->count++] = stamp;
    return true;
}

bool table_log_append(TableLog *log, const RowChange *changes, size_t count) {
    Stage *const stage = heap_alloc(log->history.heap, USE_VALIDATORS, sizeof *stage);
    if (!stage) return false;
    stage->count = 0;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(log->table, values);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        const RowChange change = changes[i];
        ok = (change.version->is_absent ||
              stage_row(log, stage, change.stamp,
                        version_row_in(change.version, image.layout, values))) &&
             (!change_new_row(change, &image) ||
              stage_row(log, stage, change.stamp, image_row(image)));
    }
    ok = ok && append_stage(log, stage);
    heap_free(log->history.heap, stage);
    return ok;
}

/* ---- searching ---- */

static void add_predicate(void *queries, Predicate predicate) {
    buffer_append(queries, &predicate, PREDICATE_BYTES);
}

bool table_log_pack(const Select *selects, Buffer *queries) {
    for (const Select *select = selects; select; select = select->next_of_table) {
        buffer_append(queries, &select, SELECT_BYTES);
        buffer_put_u64(queries, 0);
        const size_t first = queries->size;
        select_as_query(select, add_predicate, queries);
        const size_t count = (queries->size - first) / PREDICATE_BYTES;
        if (!buffer_reserve(queries, QUERY_READ_AHEAD) || count > UINT32_MAX) return false;
        store_u32(queries->data + first - sizeof(uint32_t), (uint32_t)count);
    }
    return true;
}

bool table_log_search(TableLog *log, const Buffer *queries, Stamp since, uint64_t *rows_tested) {
    Validator *const validator = validator_create(&log->history, NULL);
    if (!validator) return false;
    const Window window = {since + 1, log->until + 1, log->history.floor};
    Validation batch[BATCH_QUERIES];
    log->match = (Match){0};
    for (size_t at = 0; at < queries->size && !log->match.select;) {
        size_t count = 0;
        for (; count < BATCH_QUERIES && at < queries->size; count++) {
            const uint8_t *const packed = queries->data + at + SELECT_BYTES;
            const size_t bytes = query_bytes(query_at(packed));
            batch[count] = (Validation){window, {{packed, bytes}, 1}, false};
            at += SELECT_BYTES + bytes;
        }
        validator_run(validator, batch, count);
    }
    const uint64_t *const counters = validator_counters(validator);
    *rows_tested += counters[COUNTER_ROWS_WALKED] + counters[COUNTER_ROWS_SCANNED];
    validator_destroy(validator);
    return true;
}
