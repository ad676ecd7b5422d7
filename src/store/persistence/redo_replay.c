#include "store/persistence/redo_replay.h"

#include "store/persistence/redo.h"
#include "store/persistence/stored_size.h"
#include "store/transactions/database.h"

/* Reading past the end, or anything out of range, sets is_bad and gives zeros. */
typedef struct {
    Bytes rest;
    bool is_bad;
} Body;

static ALWAYS_INLINE uint64_t take_number(Body *body) {
    uint64_t number = 0;
    for (uint32_t shift = 0; shift < 64 && body->rest.size; shift += 7) {
        const uint8_t byte = body->rest.data[0];
        bytes_skip(&body->rest, 1);
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) return number;
    }
    body->is_bad = true;
    return 0;
}

static uint64_t take_at_most(Body *body, uint64_t most) {
    const uint64_t number = take_number(body);
    body->is_bad |= number > most;
    return number > most ? 0 : number;
}

static ALWAYS_INLINE int64_t take_value(Body *body) {
    const uint64_t number = take_number(body);
    return (int64_t)(number >> 1 ^ -(number & 1));
}

static Bytes take_bytes(Body *body, size_t most) {
    size_t size = take_at_most(body, most);
    body->is_bad |= size > body->rest.size;
    if (body->is_bad) size = 0;
    bytes_skip(&body->rest, size);
    return (Bytes){body->rest.data - size, size};
}

/* ---- tables ---- */

/* Ids leave room for all that could ever follow them. */
static txval_table take_id(Body *body) {
    return take_at_most(body, INT64_MAX / 2);
}

static Table *take_table(const RedoReplay *replay, Body *body) {
    return catalog_table(&replay->txn->db->catalog, take_id(body));
}

/* NULL if memory ran out. */
static const char *take_name(Body *body, Arena *arena) {
    const Bytes bytes = take_bytes(body, TXVAL_MAX_NAME);
    char *const name = arena_alloc(arena, bytes.size + 1);
    if (!name) return NULL;
    memcpy(name, bytes.data, bytes.size);
    name[bytes.size] = '\0';
    body->is_bad |= strlen(name) != bytes.size;
    return name;
}

static txval_status create(RedoReplay *replay, Body *body) {
    Txn *const txn = replay->txn;
    Catalog *const catalog = &txn->db->catalog;
    arena_reset(&txn->arena);
    const txval_table id = take_id(body);
    const char *const name = take_name(body, &txn->arena);
    if (!name) return TXVAL_NO_MEMORY;
    const size_t count = take_at_most(body, TXVAL_MAX_COLUMNS);
    const char *columns[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < count; i++) {
        columns[i] = take_name(body, &txn->arena);
        if (!columns[i]) return TXVAL_NO_MEMORY;
    }
    if (body->is_bad || !id || catalog_table(catalog, id) ||
        catalog_named(catalog, name_of(name), NEVER))
        return TXVAL_CORRUPT;
    Table *table = NULL;
    const txval_status status = table_create(&txn->db->pages, name, columns, count, &table);
    if (status != TXVAL_OK) return status == TXVAL_INVALID ? TXVAL_CORRUPT : status;
    table->id = id;
    if (!catalog_add(catalog, table)) return TXVAL_NO_MEMORY;
    catalog_commit(catalog, table, RECOVERED_STAMP);
    stored_size_add(table, &replay->stored_bytes, stored_definition_bytes(table));
    return TXVAL_OK;
}

static txval_status drop(RedoReplay *replay, Table *table) {
    if (!table) return TXVAL_CORRUPT;
    if (!redo_replay_flush(replay)) return TXVAL_NO_MEMORY;
    Txn *const txn = replay->txn;
    replay->stored_bytes -= table->stored_bytes;
    Node *retired = NULL;
    catalog_remove(&txn->db->catalog, table, &retired);
    btree_free_retired(&txn->db->pages, retired);
    txn_tally(txn, TALLY_ROWS, -(int64_t)table_destroy(table, &txn->cache));
    replay->table = NULL;
    replay->tail = (BTreeTail){0};
    return TXVAL_OK;
}

/* ---- rows ---- */

/* Before its row is replaced or removed. */
static void let_go_of_row(RedoReplay *replay, Table *table, Record *record, int64_t key) {
    stored_size_add(table, &replay->stored_bytes, -stored_record_bytes(record, key, table->width));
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
    Record *const record = btree_find(&table->index, key);
    if (!record) return;
    Node *retired = NULL;
    btree_remove(&table->index, key, &retired);
    btree_free_retired(&txn->db->pages, retired);
    let_go_of_row(replay, table, record, key);
    pool_free(&txn->cache, record, record_bytes(table->width));
    txn_tally(txn, TALLY_ROWS, -1);
}

bool redo_replay_flush(RedoReplay *replay) {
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
    replay->probes[replay->waiting_count] = (BTreeProbe){.tree = &row.table->index, .key = key};
    replay->waiting[replay->waiting_count++] = row;
    replay->value_count += row.image.width;
    return (replay->waiting_count < WAITING_ROWS &&
            replay->value_count + TXVAL_MAX_COLUMNS <= WAITING_VALUES) ||
           redo_replay_flush(replay);
}

/* For a key above the one before, as all are in a checkpoint. False if memory ran out. */
static bool put_rising(RedoReplay *replay, Table *table, Image image) {
    PoolCache *const cache = &replay->txn->cache;
    Record *const fresh = record_create(cache, table->width);
    if (!fresh) return false;
    Record *record = fresh;
    if (!btree_append(&table->index, &replay->tail, image.values[0], fresh)) {
        replay->tail = (BTreeTail){0};
        record = btree_insert(&table->index, image.values[0], fresh);
        if (record != fresh) pool_free(cache, fresh, record_bytes(table->width));
    }
    if (record) fill_record(replay, table, record, image);
    return record != NULL;
}

static txval_status put(RedoReplay *replay, Table *table, Body *body, bool has_payload) {
    const size_t bytes_before = body->rest.size + 1; /* with the operation's */
    Image image = {replay->values + replay->value_count, table->width, 0};
    for (size_t column = 0; column < table->width; column++)
        image.values[column] = take_value(body);
    const Bytes bytes = has_payload ? take_bytes(body, TXVAL_MAX_PAYLOAD) : (Bytes){0};
    if (body->is_bad) return TXVAL_CORRUPT;
    if (bytes.size) image.payload = payload_create(&replay->txn->cache, bytes.data, bytes.size);
    if (bytes.size && !image.payload) return TXVAL_NO_MEMORY;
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
        case REDO_CREATE: status = create(replay, &body); break;
        case REDO_DROP:
            status = drop(replay, take_table(replay, &body));
            table = NULL;
            break;
        case REDO_TABLE: table = take_table(replay, &body); break;
        case REDO_PUT:
        case REDO_PUT_WITH_PAYLOAD:
            status = put(replay, table, &body, operation != REDO_PUT);
            break;
        case REDO_DELETE: status = take_delete(replay, table, &body); break;
        case REDO_IDS: catalog->last_id = max_u64(catalog->last_id, take_id(&body)); break;
        default: return TXVAL_CORRUPT;
        }
    }
    return body.is_bad ? TXVAL_CORRUPT : status;
}
