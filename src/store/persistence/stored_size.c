#include "store/persistence/stored_size.h"

#include "store/persistence/redo.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

/* With the byte of its operation. */
static uint64_t bytes_besides_values(Payload payload) {
    const size_t size = payload_size(payload);
    return 1 + (size ? redo_number_bytes(size) + size : 0);
}

static uint64_t value_bytes(const Table *table, uint32_t column, int64_t value) {
    return is_text_column(table, column) ? redo_number_bytes(text_size(value)) + text_size(value)
                                         : redo_value_bytes(value);
}

static uint64_t row_bytes(const Table *table, Row row) {
    uint64_t bytes = bytes_besides_values(row.payload);
    for (uint32_t i = 0; i < table->width; i++) bytes += value_bytes(table, i, row.values[i]);
    return bytes;
}

uint64_t stored_record_bytes(const Table *table, const Record *record, int64_t key) {
    const uint64_t state = record_state(record);
    if (state & RECORD_ABSENT) return 0;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(table, values);
    values[0] = key;
    (void)record_copy(record, state, &image);
    return row_bytes(table, image_row(image));
}

/* Most writes are updates, which leave most of their row as it is. */
static uint64_t change_of_write(const Write *write) {
    const Record *const record = write->record;
    const uint32_t width = write->table->width;
    if (write->kind != WRITE_PUT)
        return -stored_record_bytes(write->table, record, write->values[0]);
    if (record_state(record) & RECORD_ABSENT || write->table->text_count ||
        !layout_covers(write->table->layout, stamp_of(record_state(record))))
        return row_bytes(write->table, write_row_of(write)) -
               stored_record_bytes(write->table, record, write->values[0]);
    const Payload payload = atomic_load_explicit(&record->payload, memory_order_relaxed);
    uint64_t change = payload == write->payload
                          ? 0
                          : bytes_besides_values(write->payload) - bytes_besides_values(payload);
    for (size_t column = 1; column < width; column++) {
        const int64_t old = atomic_load_explicit(&record->values[column - 1], memory_order_relaxed);
        const uint64_t before = redo_number_of(old);
        const uint64_t after = redo_number_of(write->values[column]);
        /* Otherwise their highest bits are the same. */
        if ((before ^ after) > (before & after))
            change += redo_number_bytes(after) - redo_number_bytes(before);
    }
    return change;
}

uint64_t stored_definition_bytes(const Table *table) {
    uint64_t bytes = 2 * (1 + redo_number_bytes(table->id)) + 2 + strlen(table->name);
    for (size_t i = 0; i < table->width; i++) bytes += 1 + strlen(table->columns[i]);
    return bytes + table->text_count * strlen(TEXT_SUFFIX);
}

/* These take some tens of µs. */
enum { SAMPLED_ROWS = 512, SAMPLED_STEPS = 64 };

typedef struct {
    const Table *old;
    bool is_dropped[TXVAL_MAX_COLUMNS];
    uint64_t rows;
    uint64_t dropped_bytes;
} Sample;

static bool add_to_sample(void *context, Row row) {
    Sample *const sample = context;
    for (uint32_t i = 1; i < sample->old->width; i++)
        if (sample->is_dropped[i])
            sample->dropped_bytes += value_bytes(sample->old, i, row.values[i]);
    return ++sample->rows < SAMPLED_ROWS;
}

uint64_t stored_reshaping_bytes(const Table *old, const Table *table, Stamp stamp,
                                Archive *archive) {
    const uint64_t rows = old->data->stored_rows;
    uint64_t change = stored_definition_bytes(table) - stored_definition_bytes(old);
    for (uint32_t i = 1; i < table->width; i++)
        if (layout_position(old->layout, table->layout, i) == NO_COLUMN)
            change += rows * value_bytes(table, i, table->layout->columns[i].initial);
    Sample sample = {.old = old};
    bool has_dropped = false;
    for (uint32_t i = 1; i < old->width; i++)
        has_dropped |= sample.is_dropped[i] =
            layout_position(table->layout, old->layout, i) == NO_COLUMN;
    TableScan scan = table_scan_all(stamp);
    for (uint32_t steps = 0; has_dropped && steps < SAMPLED_STEPS && table_scan_step(old, &scan);
         steps++)
        if (!table_visit_step(old, &scan, archive, add_to_sample, &sample)) break;
    return sample.rows ? change - sample.dropped_bytes * rows / sample.rows : change;
}

static void add_name_change(const Txn *txn, const NameChange *change, Stamp stamp,
                            uint64_t *total) {
    Table *const table = change->created;
    if (change->dropped && !txn_successor(txn, change->dropped))
        *total -= change->dropped->data->stored_bytes;
    if (!table) return;
    stored_size_add(
        table, total,
        change_shared_table(change)
            ? stored_reshaping_bytes(table_older(table), table, stamp - 1, &txn->db->archive)
            : stored_definition_bytes(table));
}

uint64_t stored_size_commit(const Txn *txn, Stamp stamp) {
    uint64_t total = 0;
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next)
        add_name_change(txn, change, stamp, &total);
    for (const Write *write = txn->writes; write; write = write->next) {
        if (!write_takes_effect(txn, write)) continue;
        stored_size_add(write->table, &total, change_of_write(write));
        const bool had_row = !(record_state(write->record) & RECORD_ABSENT);
        if (had_row != (write->kind == WRITE_PUT))
            write->table->data->stored_rows += had_row ? UINT64_MAX : 1;
    }
    return total;
}
