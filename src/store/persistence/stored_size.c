#include "store/persistence/stored_size.h"

#include "store/persistence/durability.h"
#include "store/persistence/redo.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

/* With the byte of its operation. */
static uint64_t bytes_besides_values(Payload payload) {
    const size_t size = payload_size(payload);
    return 1 + (size ? redo_number_bytes(size) + size : 0);
}

static uint64_t value_bytes(const Table *table, uint32_t column, int64_t value) {
    return is_text_column(table, column) ? redo_text_bytes(value) : redo_value_bytes(value);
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
    for (uint32_t i = 0; i < table->text_count; i++)
        bytes +=
            strlen(TEXT_SUFFIX) + text_size(table->layout->columns[table->text_columns[i]].initial);
    return bytes;
}

/* ---- changes of shape ---- */

/* These take some tens of µs. */
enum { SAMPLED_ROWS = 512, SAMPLED_STEPS = 64, SAMPLED_PLACES = 16 };

typedef struct {
    const Table *old;
    Archive *archive;
    Stamp stamp;
    bool is_dropped[TXVAL_MAX_COLUMNS];
    int64_t first_key;
    uint64_t rows;
    uint64_t wanted_rows;
    uint64_t dropped_bytes;
} Sample;

static bool add_to_sample(void *context, Row row) {
    Sample *const sample = context;
    if (sample->rows == 0) sample->first_key = row.values[0];
    for (uint32_t i = 1; i < sample->old->width; i++)
        if (sample->is_dropped[i])
            sample->dropped_bytes += value_bytes(sample->old, i, row.values[i]);
    return ++sample->rows < sample->wanted_rows;
}

/* One of so many equal shares. From the greatest key it goes down. */
static void sample_from(Sample *sample, int64_t key, uint32_t shares) {
    TableScan scan = table_scan_all(sample->stamp);
    scan.records.is_descending = key == INT64_MAX;
    scan.records.low = key == INT64_MAX ? INT64_MIN : key;
    sample->wanted_rows = sample->rows + SAMPLED_ROWS / shares;
    for (uint32_t steps = 0; steps < SAMPLED_STEPS / shares && table_scan_step(sample->old, &scan);
         steps++)
        if (!table_visit_step(sample->old, &scan, sample->archive, add_to_sample, sample)) break;
}

/* From all over the keys, since old rows often differ from new ones. */
static void take_sample(Sample *sample) {
    const uint32_t places = sample->old->data->stored_rows > SAMPLED_ROWS ? SAMPLED_PLACES : 1;
    sample_from(sample, INT64_MIN, places);
    const uint64_t first = (uint64_t)sample->first_key;
    const uint64_t span = (uint64_t)table_greatest_key(sample->old, sample->first_key) - first;
    for (uint32_t i = 1; i < places; i++)
        sample_from(sample, i + 1 < places ? (int64_t)(first + span / (places - 1) * i) : INT64_MAX,
                    places);
}

static uint64_t dropped_bytes(txval_db *db, const Table *old, const Table *table, Stamp stamp) {
    const uint64_t rows = old->data->stored_rows;
    Sample sample = {.old = old, .archive = &db->archive, .stamp = stamp};
    uint64_t columns = 0;
    for (uint32_t i = 1; i < old->width; i++)
        columns += sample.is_dropped[i] =
            layout_position(table->layout, old->layout, i) == NO_COLUMN;
    if (columns == 0 || rows == 0) return 0;
    take_sample(&sample);
    if (rows <= SAMPLED_ROWS && sample.rows == rows) return sample.dropped_bytes;
    durability_of(db)->has_estimated_sizes = durability_of(db)->has_dropped_column = true;
    /* Every value takes a byte, and so does a row's operation. */
    const uint64_t least_left = stored_definition_bytes(old) + rows * (1 + old->width - columns);
    const uint64_t most = max_u64(old->data->stored_bytes, least_left) - least_left;
    return min_u64(most, sample.rows ? sample.dropped_bytes * rows / sample.rows : rows * columns);
}

uint64_t stored_reshaping_bytes(txval_db *db, const Table *old, const Table *table, Stamp stamp) {
    uint64_t change = stored_definition_bytes(table) - stored_definition_bytes(old);
    for (uint32_t i = 1; i < table->width; i++)
        if (layout_position(old->layout, table->layout, i) == NO_COLUMN)
            change +=
                old->data->stored_rows * value_bytes(table, i, table->layout->columns[i].initial);
    return change - dropped_bytes(db, old, table, stamp);
}

/* ---- correcting estimates ---- */

void stored_size_mark(Catalog *catalog) {
    BTreeScan tables = {.low = 1, .high = INT64_MAX};
    catalog_lock(catalog);
    while (btree_scan_step(&catalog->by_id, &tables))
        for (size_t i = 0; i < tables.count; i++) {
            TableData *const data = ((const Table *)tables.values[i])->data;
            data->marked_bytes = data->stored_bytes;
        }
    catalog_unlock(catalog);
}

uint64_t stored_size_correct(txval_db *db, Table *table, uint64_t row_bytes_at_mark) {
    const uint64_t change =
        stored_definition_bytes(table) + row_bytes_at_mark - table->data->marked_bytes;
    if (change == 0) return 0;
    Durability *const durability = durability_of(db);
    const Stamp newest = commit_clock_latch(&db->clock);
    uint64_t total = atomic_load(&durability->stored_bytes);
    if (!table->data->is_dropped) stored_size_add(table, &total, change);
    atomic_store(&durability->stored_bytes, total);
    /* A commit since the mark may have been kept from going below 0, so the next looks again. */
    durability->has_estimated_sizes = true;
    commit_clock_unlatch(&db->clock, newest);
    return change;
}

/* ---- commits ---- */

static void add_name_change(const Txn *txn, const NameChange *change, Stamp stamp,
                            uint64_t *total) {
    Table *const table = change->created;
    if (change->dropped && !txn_successor(txn, change->dropped))
        *total -= change->dropped->data->stored_bytes;
    if (!table) return;
    stored_size_add(table, total,
                    change_shared_table(change)
                        ? stored_reshaping_bytes(txn->db, table_older(table), table, stamp - 1)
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
