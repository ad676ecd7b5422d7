#include "store/transactions/write_set.h"

#include "store/transactions/database.h"
#include "store/transactions/sweep.h"
#include "store/transactions/thawing.h"

enum {
    /* Beyond this the filter is mostly ones, and a map is worth the making. */
    MAX_LISTED_WRITES = 48,
    /* A put usually follows the get of its row closely, and then needs no lookup. */
    RECENT_READS = 4,
};

Write *write_set_search(const Txn *txn, txval_table table, int64_t key) {
    if (txn->write_count > MAX_LISTED_WRITES)
        return key_map_find(&txn->extras.write_map, table, key);
    Write *write = txn->writes;
    while (write && (write->values[0] != key || write->table->id != table)) write = write->next;
    return write;
}

/* Each write has a record, unless that has been frozen. Only rows of a committed table can be; a
 * shape that is not committed yet has the rows of its older one. */
bool write_set_visit(Txn *txn, const Table *table, WriteVisitor *visit, void *context) {
    const BTree *const records = &table->data->records;
    const bool may_be_frozen =
        txn->has_unheld_writes && (table_created(table) != NEVER || table_older(table));
    if (may_be_frozen || btree_most_keys(records) >= txn->write_count) {
        for (Write *write = txn->writes; write; write = write->next)
            if (write->table->id == table->id && !visit(context, txn, write)) return false;
        return true;
    }
    BTreeScan scan = {.low = INT64_MIN, .high = INT64_MAX};
    while (btree_scan_step(records, &scan))
        for (uint32_t i = 0; i < scan.count; i++) {
            Write *const write = write_set_find(txn, table, scan.keys[i]);
            if (write && !visit(context, txn, write)) return false;
        }
    return true;
}

/* Makes room in the map for one more write, once there is to be a map. */
static bool reserve_map(Txn *txn) {
    KeyMap *const map = &txn_extras(txn)->write_map;
    if (!key_map_reserve(map, &txn->db->pages, txn->write_count + 1)) return false;
    for (Write *write = map->count ? NULL : txn->writes; write; write = write->next)
        key_map_set(map, write->table->id, write->values[0], write);
    return true;
}

static ALWAYS_INLINE const Read *find_in_reads(const Txn *txn, const Table *table, int64_t key) {
    const Read *read = txn->reads;
    for (uint32_t i = 0; read && i < RECENT_READS; i++, read = read->next)
        if (read->values[0] == key && read->table == table) return read;
    return NULL;
}

Record *recently_read(const Txn *txn, const Table *table, int64_t key) {
    const Read *const read = find_in_reads(txn, table, key);
    return read ? record_if_current(read->record) : NULL;
}

static txval_status conflict_held(Txn *txn, const Write *write) {
    return txn_conflict(txn, TALLY_HELD, write->table, write->values[0],
                        "held by another transaction");
}

/* A commit lets go of its keys just before it is published. Whoever takes one must see it. */
static void await_publication(const Txn *txn, const Record *record) {
    for (uint32_t tries = 0; commit_clock_now(&txn->db->clock) < stamp_of(record_state(record));)
        back_off(&tries);
}

static HoldResult try_record(Txn *txn, Write *write) {
    if (txn->mode != MODE_OCC && txn->mode != MODE_LOCKED) {
        const HoldResult result = record_hold(write->record, txn_unchanged_since(txn));
        if (result == HOLD_TAKEN) write->flags = RECORD_HELD;
        if (result == HOLD_TAKEN && txn->mode == MODE_READ_COMMITTED)
            await_publication(txn, write->record);
        /* With priority it passes over the holder, whose own commit will find the change. */
        if (result != HOLD_IS_ANOTHERS || !txn->has_priority) return result;
        if (stamp_of(record_state(write->record)) > txn_unchanged_since(txn)) return HOLD_CHANGED;
    }
    txn->has_unheld_writes = true;
    return record_want(write->record, txn->began) ? HOLD_TAKEN : HOLD_REMOVED;
}

static txval_status take_record(Txn *txn, Write *write) {
    const int64_t key = write->values[0];
    const Read *const read = find_in_reads(txn, write->table, key);
    write->record = read ? read->record : NULL;
    if (!read) table_prefetch_cold(write->table, key, &txn->finger);
    for (uint32_t tries = 0;; write->record = NULL, back_off(&tries)) {
        if (!write->record) write->record = txn_record(txn, write->table, key);
        if (!write->record) return report_no_memory();
        switch (try_record(txn, write)) {
        case HOLD_TAKEN: table_wake(write->table->data, key, write->record); return TXVAL_OK;
        case HOLD_IS_ANOTHERS: return conflict_held(txn, write);
        case HOLD_CHANGED: return txn_conflict(txn, TALLY_CHANGED, write->table, key, CHANGED_TEXT);
        case HOLD_REMOVED: break;
        }
    }
}

txval_status write_set_add(Txn *txn, Table *table, int64_t key, Write **added) {
    const bool has_map = txn->write_count >= MAX_LISTED_WRITES;
    Write *const write = arena_alloc(&txn->arena, sizeof *write + table->width * sizeof(int64_t));
    if (!write || (has_map && !reserve_map(txn))) return report_no_memory();
    /* One by one, since clearing it as a whole compiles to a slow string instruction. */
    write->next = write->earlier = NULL;
    write->table = table;
    write->payload = write->epoch = 0;
    write->loan = NULL;
    write->entries = NULL;
    write->seen = txn->snapshot;
    write->kind = WRITE_NOTHING;
    write->borrows_payload = false;
    write->flags = 0;
    write->values = (void *)(write + 1);
    write->values[0] = key;
    const txval_status status = take_record(txn, write);
    if (status != TXVAL_OK) return status;
    *(txn->writes ? &txn->last_write->next : &txn->writes) = write;
    txn->last_write = write;
    txn->write_count++;
    txn->write_filter |= write_filter_bit(key);
    txn->undo_bytes += version_bytes(table->width);
    if (has_map) key_map_set(&txn->extras.write_map, table->id, key, write);
    *added = write;
    return TXVAL_OK;
}

static bool owns_payload(const Write *write) {
    return write->payload && !write->loan && !write->borrows_payload;
}

static ALWAYS_INLINE void fill(Txn *txn, Write *write, Row row, bool borrows_payload) {
    if (owns_payload(write)) payload_free(&txn->cache, write->payload);
    write->payload = row.payload;
    write->borrows_payload = borrows_payload;
    write->loan = NULL;
    write->kind = row.values ? WRITE_PUT : WRITE_DELETE;
    write->epoch = txn->extras.epoch;
    for (size_t column = 1, width = write->table->width; row.values && column < width; column++)
        write->values[column] = row.values[column];
    txn->has_written = true;
}

bool write_set_fill(Txn *txn, Write *write, const txval_row *row) {
    Payload payload = 0;
    bool is_borrowed = false;
    if (row && row->payload_size) {
        const Bytes bytes = {row->payload, row->payload_size};
        payload = record_borrow_payload(write->record, write->table->layout);
        is_borrowed = payload_is(payload, bytes);
        if (!is_borrowed) payload = payload_create(&txn->cache, bytes, 0);
        if (!payload) return false;
    }
    fill(txn, write, (Row){row ? row->values : NULL, payload}, is_borrowed);
    return true;
}

bool write_set_fill_stored(Txn *txn, Write *write, Row row, bool is_given) {
    const bool is_borrowed =
        !is_given && record_borrow_payload(write->record, write->table->layout) == row.payload;
    fill(txn, write, row, !is_given);
    if (is_given || is_borrowed) return true;
    /* It is another row's, and may have more texts than this one takes from it. */
    Image image = table_image(write->table, write->values);
    image.payload = row.payload;
    if (!image_shed_texts(&image, &txn->cache)) return false;
    write->payload =
        image.payload == row.payload ? payload_copy(&txn->cache, row.payload) : image.payload;
    write->borrows_payload = false;
    return write->payload != 0;
}

bool write_keep_for_cursors(Txn *txn, Write *write) {
    if (write->kind == WRITE_NOTHING || !treap_ceiling(txn->extras.cursors, write->epoch + 1, 0))
        return true;
    const size_t bytes = write->table->width * sizeof(int64_t);
    Write *const copy = arena_alloc(&txn->arena, sizeof *copy + bytes);
    if (!copy || !write_lend(txn, write)) return false;
    *copy = *write;
    copy->values = memcpy(copy + 1, write->values, bytes);
    write->earlier = copy;
    return true;
}

bool write_reshape(Txn *txn, Write *write, Table *table) {
    int64_t *const values = arena_alloc(&txn->arena, table->width * sizeof *values);
    if (!values || !write_keep_for_cursors(txn, write)) return false;
    Image image = table_image(table, values);
    values[0] = write->values[0];
    if (write->kind == WRITE_PUT) image_fill(&image, write->table->layout, write_row_of(write));
    if (!image_shed_texts(&image, &txn->cache)) return false;
    txn->undo_bytes += version_bytes(table->width);
    write->table = table;
    write->values = values;
    write->epoch = txn->extras.epoch;
    if (image.payload != write->payload) fill(txn, write, image_row(image), false);
    return true;
}

bool write_set_reshape(Txn *txn) {
    for (Write *write = txn->writes; write; write = write->next) {
        Table *const table = txn_successor(txn, write->table);
        if (table && table != write->table && !write_reshape(txn, write, table)) return false;
    }
    return true;
}

bool write_lend(Txn *txn, Write *write) {
    if (!owns_payload(write)) return true;
    write->loan = arena_alloc(&txn->arena, sizeof *write->loan);
    if (!write->loan) return false;
    *write->loan = (Loan){txn->extras.loans, write->payload};
    txn_extras(txn)->loans = write->loan;
    return true;
}

static txval_status check_unchanged(Txn *txn, const Write *write) {
    return stamp_of(record_state(write->record)) > txn_unchanged_since(txn)
               ? txn_conflict(txn, TALLY_CHANGED, write->table, write->values[0], CHANGED_TEXT)
               : TXVAL_OK;
}

txval_status write_claim(Txn *txn, Write *write) {
    const uint64_t holds = txn->has_priority ? RECORD_LOCKED : RECORD_HELD;
    for (uint32_t tries = 0;; back_off(&tries)) {
        if (check_unchanged(txn, write) != TXVAL_OK) return TXVAL_CONFLICT;
        if (record_claim(write->record, holds | RECORD_REMOVED)) break;
        if (!(record_state(write->record) & RECORD_REMOVED)) return conflict_held(txn, write);
        Record *const thawed = txn_record(txn, write->table, write->values[0]);
        if (!thawed) return report_no_memory();
        write->record = thawed;
    }
    write->flags = RECORD_CLAIMED;
    table_wake(write->table->data, write->values[0], write->record);
    return TXVAL_OK;
}

/* One with priority has passed over its hold, and has given the key another record, which is held
 * in its place. */
static void follow_record(Write *write) {
    for (uint32_t tries = 0; !record_if_current(write->record); back_off(&tries))
        write->record = btree_find(&write->table->data->records, write->values[0]);
}

txval_status write_fit_record(Txn *txn, Write *write) {
    follow_record(write);
    if (check_unchanged(txn, write) != TXVAL_OK) return TXVAL_CONFLICT;
    const uint32_t stored = record_width(record_state(write->record), write->table->layout);
    const uint32_t needed = max_u32(stored, write->table->width);
    txn->undo_bytes += version_bytes(stored);
    if (record_capacity(write->record) == needed || !write_takes_effect(txn, write))
        return TXVAL_OK;
    if (!reclaim_reserve_record(txn)) return report_no_memory();
    Record *const resized = table_resize_record(write->table, &txn->record_cache, write->values[0],
                                                write->record, needed);
    if (!resized) return report_no_memory();
    reclaim_record_later(txn, write->record);
    write->record = resized;
    return TXVAL_OK;
}

void write_set_unclaim(Txn *txn) {
    for (Write *write = txn->writes; write; write = write->next) {
        if (write->flags != RECORD_CLAIMED) continue;
        record_change_flags(write->record, RECORD_CLAIMED, 0);
        write->flags = 0;
    }
}

/* Returns the record's state. */
static uint64_t let_go(Write *write) {
    if (!write->flags) return record_state(write->record);
    for (;; follow_record(write)) {
        const uint64_t state = record_release(write->record, write->flags);
        if (!(state & RECORD_REMOVED)) return state;
    }
}

void write_set_release(Txn *txn) {
    for (Write *write = txn->writes; write; write = write->next) {
        if (!write->record) continue;
        if (let_go(write) & RECORD_ABSENT)
            reclaim_key_later(txn, write->table->data, write->values[0]);
        if (owns_payload(write)) payload_free(&txn->cache, write->payload);
    }
    txn->writes = NULL;
    txn->write_count = txn->write_filter = txn->undo_bytes = 0;
}

void write_set_free(Txn *txn) {
    for (const Loan *loan = txn->extras.loans; loan; loan = loan->next)
        payload_free(&txn->cache, loan->payload);
    key_map_free(&txn->extras.write_map, &txn->db->pages);
}
