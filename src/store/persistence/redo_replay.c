#include "store/persistence/redo_replay.h"

#include "store/persistence/redo.h"
#include "store/persistence/stored_size.h"
#include "store/transactions/database.h"

/* Before its row is replaced or removed. */
static void let_go_of_row(RedoReplay *replay, Table *table, Record *record, int64_t key) {
    stored_size_add(table, &replay->stored_bytes, -stored_record_bytes(table, record, key));
    payload_free(&replay->txn->cache, atomic_load_explicit(&record->payload, memory_order_relaxed));
}

static void fill_record(RedoReplay *replay, Table *table, Record *record, Image image) {
    if (record_state(record) & RECORD_ABSENT)
        txn_tally(replay->txn, TALLY_ROWS, 1);
    else
        let_go_of_row(replay, table, record, image.values[0]);
    record_overwrite(record, RECOVERED_STAMP, image);
}

/* The row may be missing: a transaction may delete what only it had put. */
static void delete_row(RedoReplay *replay, Table *table, int64_t key) {
    Txn *const txn = replay->txn;
    Record *const record = btree_find(&table->records, key);
    if (!record) return;
    Node *retired = NULL;
    btree_remove(&table->records, key, &retired);
    btree_free_retired(&txn->db->pages, retired);
    let_go_of_row(replay, table, record, key);
    pool_free(&txn->cache, record, record_bytes(table->width));
    txn_tally(txn, TALLY_ROWS, -1);
}

static bool flush(RedoReplay *replay) {
    const size_t count = replay->waiting_count;
    if (count == 0) return true;
    replay->waiting_count = replay->value_count = 0;
    replay->tail = (BTreeTail){0};
    btree_prefetch(replay->probes, count);
    for (size_t i = 0; i < count; i++) {
        const WaitingRow row = replay->waiting[i];
        if (!row.image.values) {
            delete_row(replay, row.table, replay->probes[i].key);
            continue;
        }
        Record *const record = table_record(row.table, &replay->txn->cache, replay->probes[i].key);
        if (!record) return false;
        fill_record(replay, row.table, record, row.image);
    }
    return true;
}

/* False if memory ran out. */
static bool add_waiting(RedoReplay *replay, WaitingRow row, int64_t key) {
    replay->probes[replay->waiting_count] = (BTreeProbe){.tree = &row.table->records, .key = key};
    replay->waiting[replay->waiting_count++] = row;
    replay->value_count += row.image.width;
    return (replay->waiting_count < WAITING_ROWS &&
            replay->value_count + TXVAL_MAX_COLUMNS <= WAITING_VALUES) ||
           flush(replay);
}

/* For a key above the one before, as all are in a checkpoint. False if memory ran out. */
static bool put_rising(RedoReplay *replay, Table *table, Image image) {
    PoolCache *const cache = &replay->txn->cache;
    Record *const fresh = record_create(cache, table->width);
    if (!fresh) return false;
    Record *record = fresh;
    if (!btree_append(&table->records, &replay->tail, image.values[0], fresh)) {
        replay->tail = (BTreeTail){0};
        record = btree_insert(&table->records, image.values[0], fresh);
        if (record != fresh) pool_free(cache, fresh, record_bytes(table->width));
    }
    if (record) fill_record(replay, table, record, image);
    return record != NULL;
}

static txval_status take_plain_row(Body *body, bool has_payload, PoolCache *cache, Image *image) {
    for (size_t column = 0; column < image->width; column++)
        image->values[column] = take_value(body);
    const Bytes bytes = has_payload ? take_bytes(body, TXVAL_MAX_PAYLOAD) : (Bytes){0};
    if (body->is_bad) return TXVAL_CORRUPT;
    if (bytes.size) image->payload = payload_create(cache, bytes, 0);
    return !bytes.size || image->payload ? TXVAL_OK : TXVAL_NO_MEMORY;
}

/* Until they are copied, the values of texts say where those are in the body. */
static txval_status take_row_with_text(Body *body, bool has_payload, const Table *table,
                                       PoolCache *cache, Image *image) {
    const uint8_t *const start = body->rest.data;
    size_t text_bytes = 0;
    for (uint32_t column = 0; column < image->width; column++) {
        if (!is_text_column(table, column)) {
            image->values[column] = take_value(body);
            continue;
        }
        const Bytes text = take_bytes(body, TXVAL_MAX_TEXT);
        image->values[column] = text_value((size_t)(text.data - start), text.size);
        text_bytes += text.size + 1;
    }
    const Bytes bytes = has_payload ? take_bytes(body, TXVAL_MAX_PAYLOAD) : (Bytes){0};
    if (body->is_bad) return TXVAL_CORRUPT;
    image->payload = payload_create(cache, bytes, text_bytes);
    if (!image->payload) return TXVAL_NO_MEMORY;
    size_t offset = bytes.size;
    for (uint32_t i = 0; i < table->text_count; i++) {
        int64_t *const value = &image->values[table->text_columns[i]];
        *value = text_place(image->payload, &offset,
                            (Bytes){start + (*value >> TEXT_SIZE_BITS), text_size(*value)});
    }
    return TXVAL_OK;
}

static txval_status put(RedoReplay *replay, Table *table, Body *body, bool has_payload) {
    const size_t bytes_before = body->rest.size + 1; /* with the operation's */
    Image image = {replay->values + replay->value_count, table->width, 0};
    PoolCache *const cache = &replay->txn->cache;
    const txval_status status = table->text_count
                                    ? take_row_with_text(body, has_payload, table, cache, &image)
                                    : take_plain_row(body, has_payload, cache, &image);
    if (status != TXVAL_OK) return status;
    stored_size_add(table, &replay->stored_bytes, bytes_before - body->rest.size);
    const int64_t key = image.values[0];
    replay->rising = table == replay->table && key > replay->key ? replay->rising + 1 : 0;
    replay->table = table;
    replay->key = key;
    const bool ok = replay->rising > WAITING_ROWS && replay->waiting_count == 0
                        ? put_rising(replay, table, image)
                        : add_waiting(replay, (WaitingRow){table, image}, key);
    return ok ? TXVAL_OK : TXVAL_NO_MEMORY;
}

static txval_status take_delete(RedoReplay *replay, Table *table, Body *body) {
    const int64_t key = take_value(body);
    if (body->is_bad) return TXVAL_CORRUPT;
    return add_waiting(replay, (WaitingRow){.table = table}, key) ? TXVAL_OK : TXVAL_NO_MEMORY;
}

static txval_status drop_table(RedoReplay *replay, Body *body) {
    if (!flush(replay)) return TXVAL_NO_MEMORY;
    replay->table = NULL;
    replay->tail = (BTreeTail){0};
    return replay_drop_table(replay->txn, body, &replay->stored_bytes);
}

txval_status redo_replay(RedoReplay *replay, Bytes bytes) {
    Catalog *const catalog = &replay->txn->db->catalog;
    Body body = {bytes, false};
    Table *table = NULL;
    txval_status status = TXVAL_OK;
    while (status == TXVAL_OK && !body.is_bad && body.rest.size) {
        const uint64_t operation = take_number(&body);
        if (operation >= REDO_PUT && operation <= REDO_DELETE && !table) return TXVAL_CORRUPT;
        switch (operation) {
        case REDO_PADDING: break;
        case REDO_CREATE:
            status = replay_create_table(replay->txn, &body, &replay->stored_bytes);
            break;
        case REDO_DROP:
            status = drop_table(replay, &body);
            table = NULL;
            break;
        case REDO_TABLE: table = catalog_table(catalog, take_id(&body)); break;
        case REDO_PUT:
        case REDO_PUT_WITH_PAYLOAD:
            status = put(replay, table, &body, operation != REDO_PUT);
            break;
        case REDO_DELETE: status = take_delete(replay, table, &body); break;
        case REDO_IDS: catalog->last_id = max_u64(catalog->last_id, take_id(&body)); break;
        case REDO_CREATE_INDEX: status = replay_create_index(replay->txn, &body); break;
        case REDO_DROP_INDEX: status = replay_drop_index(replay->txn, &body); break;
        default: return TXVAL_CORRUPT;
        }
    }
    return body.is_bad ? TXVAL_CORRUPT : status;
}

txval_status redo_replay_finish(RedoReplay *replay, Error *flaw) {
    return flush(replay) ? replay_fill_indexes(replay->txn, flaw) : TXVAL_NO_MEMORY;
}
