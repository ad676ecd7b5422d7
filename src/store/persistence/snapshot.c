#include "store/persistence/snapshot.h"

#include "store/persistence/redo.h"
#include "store/persistence/stored_size.h"
#include "store/statements/schema.h"
#include "store/transactions/call.h"
#include "store/transactions/commit.h"
#include "store/transactions/view.h"

/* A record is about this long, which spreads the cost of a write and still fits in L2. */
enum { RECORD_BYTES = 256 << 10 };

bool snapshot_fail(Snapshot *snapshot, txval_status status) {
    if (status == TXVAL_NO_MEMORY) (void)FAIL_OUT_OF_MEMORY(&snapshot->error);
    snapshot->status = status;
    return false;
}

/* Where to encode an operation of at most so many bytes, or NULL. */
static uint8_t *room(Snapshot *snapshot, size_t bytes) {
    Buffer *const record = &snapshot->record;
    if (!buffer_reserve(record, RECORD_OVERHEAD + MAX_NUMBERED_BYTES + bytes)) {
        snapshot_fail(snapshot, TXVAL_NO_MEMORY);
        return NULL;
    }
    if (record->size) return record->data + record->size;
    uint8_t *const body = record->data + FRAME_BYTES;
    return snapshot->table ? redo_numbered(body, REDO_TABLE, snapshot->table->id) : body;
}

static bool write_record(Snapshot *snapshot) {
    Buffer *const record = &snapshot->record;
    if (record->size == 0) return true;
    RecordBytes bytes = record_bytes_finish(record->data, record->data + record->size);
    bytes.version = snapshot->version;
    record->size = 0;
    if (snapshot->written)
        atomic_store_explicit(snapshot->written, snapshot->file.header.size, memory_order_relaxed);
    return checkpoint_writer_add(&snapshot->file, bytes, &snapshot->error) ||
           snapshot_fail(snapshot, TXVAL_IO);
}

/* After encoding up to `end`. */
static bool added(Snapshot *snapshot, const uint8_t *end) {
    snapshot->record.size = (size_t)(end - snapshot->record.data);
    return snapshot->record.size < RECORD_BYTES || write_record(snapshot);
}

static bool add_definition(Snapshot *snapshot, const Table *table, const IndexSet *set) {
    uint8_t *to = room(snapshot, redo_create_bytes(table) +
                                     (size_t)MAX_CREATE_INDEX_BYTES * index_count(set));
    if (!to) return false;
    snapshot->version = max_u32(snapshot->version, redo_version(table, set));
    to = redo_create(to, table);
    for (uint32_t i = 0; i < index_count(set); i++) to = redo_create_index(to, &set->indexes[i]);
    return added(snapshot, to);
}

static bool add_row(void *context, Row row) {
    Snapshot *const snapshot = context;
    uint8_t *const to = room(snapshot, redo_put_bytes(snapshot->table, row));
    if (!to) return false;
    const uint8_t *const end = redo_put(to, snapshot->table, row);
    snapshot->row_bytes += (size_t)(end - to);
    return added(snapshot, end);
}

static bool add_rows(Snapshot *snapshot, Txn *txn, Table *table) {
    uint8_t *const to = room(snapshot, MAX_NUMBERED_BYTES);
    snapshot->table = table;
    snapshot->row_bytes = 0;
    bool ok = to && added(snapshot, redo_numbered(to, REDO_TABLE, table->id));
    TableScan scan = table_scan_all(txn->snapshot);
    for (; ok && table_scan_step(table, &scan); txn_move_pin(txn))
        ok = table_visit_step(table, &scan, &txn->db->archive, add_row, snapshot);
    if (ok && snapshot->corrects_sizes)
        snapshot->correction += stored_size_correct(txn->db, table, snapshot->row_bytes);
    return ok;
}

/* Inside a call. */
static bool add_all(Snapshot *snapshot, Txn *txn, txval_table last_id) {
    const txval_table_info *tables = NULL;
    size_t count = 0;
    if (txn_list_tables(txn, &tables, &count) != TXVAL_OK)
        return snapshot_fail(snapshot, TXVAL_NO_MEMORY);
    uint8_t *const to = room(snapshot, 0);
    bool ok = to && added(snapshot, redo_numbered(to, REDO_IDS, last_id));
    /* The definitions have records of their own, so that a salvage finds them. */
    for (size_t i = 0; ok && i < count; i++) {
        const Table *const table = txn_table(txn, tables[i].table);
        ok = add_definition(snapshot, table, txn_indexes(txn, table));
    }
    ok = ok && write_record(snapshot);
    for (size_t i = 0; ok && i < count; i++)
        ok = add_rows(snapshot, txn, txn_table(txn, tables[i].table));
    return ok && write_record(snapshot);
}

bool snapshot_write(Snapshot *snapshot, Txn *txn, txval_table last_id) {
    snapshot->record.pages = &txn->db->pages;
    txn->is_action = true;
    bool ok = add_all(snapshot, txn_enter(txn_handle(txn)), last_id);
    txn_leave(txn, TXVAL_OK);
    buffer_free(&snapshot->record);
    if (txn_commit(txn) != TXVAL_OK && ok) {
        error_set(&snapshot->error, "%s", message_text());
        ok = snapshot_fail(snapshot, TXVAL_IO);
    }
    return ok;
}
