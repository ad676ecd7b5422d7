#include "store/persistence/snapshot.h"

#include "store/persistence/redo.h"
#include "store/transactions/call.h"
#include "store/transactions/commit.h"
#include "store/transactions/scan.h"
#include "store/transactions/schema.h"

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
    return snapshot->table ? redo_numbered(body, REDO_TABLE, snapshot->table) : body;
}

static bool write_record(Snapshot *snapshot) {
    Buffer *const record = &snapshot->record;
    if (record->size == 0) return true;
    const RecordBytes bytes = record_bytes_finish(record->data, record->data + record->size);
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

static bool add_row(void *context, const txval_row *row) {
    uint8_t *const to = room(context, redo_put_bytes(row));
    return to && added(context, redo_put(to, row));
}

static bool add_all(Snapshot *snapshot, Txn *txn, txval_table last_id) {
    const txval_table_info *tables = NULL;
    size_t count = 0;
    (void)txn_enter(txn_handle(txn));
    const txval_status listed = txn_list_tables(txn, &tables, &count);
    txn_leave(txn, TXVAL_OK);
    if (listed != TXVAL_OK) return snapshot_fail(snapshot, TXVAL_NO_MEMORY);
    uint8_t *to = room(snapshot, 0);
    if (!to || !added(snapshot, redo_numbered(to, REDO_IDS, last_id))) return false;
    /* The definitions have records of their own, so that a salvage finds them. */
    for (size_t i = 0; i < count; i++) {
        to = room(snapshot, redo_create_bytes(tables[i].count));
        if (!to || !added(snapshot, redo_create(to, tables[i]))) return false;
    }
    if (!write_record(snapshot)) return false;
    for (size_t i = 0; i < count; i++) {
        to = room(snapshot, MAX_NUMBERED_BYTES);
        snapshot->table = tables[i].table;
        if (!to || !added(snapshot, redo_numbered(to, REDO_TABLE, snapshot->table))) return false;
        /* Only its visitor can fail. */
        (void)txn_enter(txn_handle(txn));
        (void)txn_select_and_leave(txn, txn_table(txn, snapshot->table), NULL, 0, TXVAL_ASCENDING,
                                   add_row, snapshot);
        if (snapshot->status != TXVAL_OK) return false;
    }
    return write_record(snapshot);
}

bool snapshot_write(Snapshot *snapshot, Txn *txn, txval_table last_id) {
    snapshot->record.pages = &txn->db->pages;
    txn->is_action = true;
    bool ok = add_all(snapshot, txn, last_id);
    buffer_free(&snapshot->record);
    if (txn_commit(txn) != TXVAL_OK && ok) {
        error_set(&snapshot->error, "%s", message_text());
        ok = snapshot_fail(snapshot, TXVAL_IO);
    }
    return ok;
}
