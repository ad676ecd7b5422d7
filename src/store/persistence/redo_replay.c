#include "store/persistence/redo_replay.h"

#include "store/persistence/redo.h"
#include "store/persistence/stored_size.h"
#include "store/transactions/database.h"
#include "store/transactions/migration.h"
#include "store/transactions/thawing.h"

/* Before its row is replaced or removed. */
static void let_go_of_row(RedoReplay *replay, Table *table, Record *record, int64_t key) {
    stored_size_add(table, &replay->stored_bytes, -stored_record_bytes(table, record, key));
    payload_free(&replay->txn->cache, atomic_load_explicit(&record->payload, memory_order_relaxed));
}

/* The Txn's own actions, which need not wait while nobody reads. */
static void free_garbage(Txn *txn) {
    action_queue_run(&txn->extras.upkeep, NEVER, txn);
}

static void count_rows(Txn *txn, const Table *table, int64_t change) {
    txn_tally(txn, TALLY_ROWS, change);
    table->data->stored_rows += (uint64_t)change;
}

/* No other Txn has counted any. */
static uint64_t cold_rows_of(const Txn *txn) {
    return atomic_load_explicit(&txn->tallies[TALLY_COLD_ROWS], memory_order_relaxed);
}

/* This and the rest return false if memory ran out. */
static bool put_record(RedoReplay *replay, Table *table, Image image) {
    const uint64_t cold_before = cold_rows_of(replay->txn);
    Record *record = txn_record(replay->txn, table, image.values[0]);
    if (!record) return false;
    if (cold_rows_of(replay->txn) < cold_before) replay->grown_bytes += hot_row_bytes(table);
    if (record_state(record) & RECORD_ABSENT) {
        count_rows(replay->txn, table, 1);
        replay->grown_bytes += hot_row_bytes(table);
    } else {
        let_go_of_row(replay, table, record, image.values[0]);
    }
    if (record_capacity(record) < table->width) {
        Record *const narrow = record;
        record = table_resize_record(table, &replay->txn->record_cache, image.values[0], narrow,
                                     table->width);
        if (!record) return false;
        record_free(&replay->txn->record_cache, narrow);
    }
    record_overwrite(record, replay_stamp(replay->txn), image);
    return true;
}

/* The row may be missing: a transaction may delete what only it had put. */
static bool delete_row(RedoReplay *replay, Table *table, int64_t key) {
    Txn *const txn = replay->txn;
    if (!table_find(table, key)) return true;
    Record *const record = txn_record(txn, table, key);
    if (!record) return false;
    Node *retired = NULL;
    btree_remove(&table->data->records, key, &retired);
    btree_free_retired(&txn->db->record_pages, retired);
    let_go_of_row(replay, table, record, key);
    record_free(&txn->record_cache, record);
    count_rows(txn, table, -1);
    return true;
}

/* So that opening needs no more memory than running did. */
static bool freeze_if_grown(RedoReplay *replay) {
    if (replay->grown_bytes < max_u64(replay->growth_limit, GROWTH_BYTES)) return true;
    Compaction compaction = compaction_start(replay_stamp(replay->txn), FREEZE_WHAT_PAYS);
    txval_status status = TXVAL_OK;
    for (; status == TXVAL_OK; free_garbage(replay->txn))
        status = compaction_step(replay->txn, &compaction);
    replay->grown_bytes = 0;
    replay->growth_limit = compaction_growth_limit(&compaction);
    return status == TXVAL_NOT_FOUND;
}

/* ---- rows in any order ---- */

static void prefetch_waiting(RedoReplay *replay, size_t count, ColdFinger *fingers) {
    const ColdBlock *blocks[WAITING_ROWS];
    for (size_t i = 0; i < count; i++) {
        blocks[i] = table_block_near(replay->waiting[i].table, replay->probes[i].key, &fingers[i]);
        if (blocks[i]) cold_prefetch_head(blocks[i], replay->waiting[i].table->width);
    }
    btree_prefetch(replay->probes, count);
    for (size_t i = 0; i < count; i++)
        if (blocks[i]) cold_prefetch_key(blocks[i], replay->probes[i].key);
}

static bool flush_waiting(RedoReplay *replay) {
    const size_t count = replay->waiting_count;
    replay->waiting_count = replay->value_count = 0;
    ColdFinger fingers[WAITING_ROWS] = {0};
    prefetch_waiting(replay, count, fingers);
    for (size_t i = 0; i < count; i++) {
        const WaitingRow row = replay->waiting[i];
        replay->txn->finger = fingers[i];
        if (!(row.image.values ? put_record(replay, row.table, row.image)
                               : delete_row(replay, row.table, replay->probes[i].key)))
            return false;
    }
    free_garbage(replay->txn);
    return freeze_if_grown(replay);
}

static bool add_waiting(RedoReplay *replay, WaitingRow row, int64_t key) {
    replay->probes[replay->waiting_count] =
        (BTreeProbe){.tree = &row.table->data->records, .key = key};
    replay->waiting[replay->waiting_count++] = row;
    replay->value_count += row.image.width;
    return (replay->waiting_count < WAITING_ROWS &&
            replay->value_count + TXVAL_MAX_COLUMNS <= WAITING_VALUES) ||
           flush_waiting(replay);
}

/* ---- rows beyond all of their table's ---- */

static bool empty_run(RedoReplay *replay) {
    Table *const table = replay->table;
    const uint32_t count = replay->run_count;
    replay->run_count = 0;
    if (count == cold_capacity(table->width)) {
        count_rows(replay->txn, table, count);
        return freeze_new_rows(replay->txn, table, replay->run, count);
    }
    for (size_t i = 0; i < count; i++) {
        int64_t *const row = replay->run + i * (table->width + 1);
        if (!put_record(replay, table,
                        (Image){row, table->width, (Payload)row[table->width], table->layout}))
            return false;
    }
    return freeze_if_grown(replay);
}

static bool end_run(RedoReplay *replay) {
    replay->rising = 0;
    if (!replay->run) return true;
    const bool ok = empty_run(replay);
    scratch_free(&replay->txn->scratch, replay->run);
    replay->run = NULL;
    return ok;
}

/* A block keeps its range when its last rows are deleted, and no other may overlap that. The key
 * is not the least. */
static bool is_beyond_all(const Table *table, int64_t key) {
    return !table_block_from(table, key) && table_greatest_key(table, key - 1) < key;
}

static bool add_rising(RedoReplay *replay, Table *table, Image image) {
    const int64_t key = image.values[0];
    const size_t stride = table->width + 1;
    const uint32_t capacity = cold_capacity(table->width);
    if (!replay->run) {
        if (!is_beyond_all(table, key)) return add_waiting(replay, (WaitingRow){table, image}, key);
        replay->run = scratch_alloc(&replay->txn->scratch, capacity * stride * sizeof(int64_t));
        if (!replay->run) return false;
    }
    int64_t *const row = replay->run + replay->run_count++ * stride;
    for (size_t column = 0; column < table->width; column++) row[column] = image.values[column];
    row[table->width] = (int64_t)image.payload;
    return replay->run_count < capacity || empty_run(replay);
}

static bool flush(RedoReplay *replay) {
    return end_run(replay) && flush_waiting(replay);
}

/* ---- operations ---- */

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
    bool are_all_initial = !has_payload;
    for (uint32_t column = 0; column < image->width; column++) {
        if (!is_text_column(table, column)) {
            image->values[column] = take_value(body);
            continue;
        }
        const int64_t initial = table->layout->columns[column].initial;
        Body after = *body;
        if (take_number(&after) == INITIAL_TEXT && redo_is_initial(initial)) {
            *body = after;
            image->values[column] = initial;
            continue;
        }
        const Bytes text = take_bytes(body, TXVAL_MAX_TEXT);
        image->values[column] = text_value((size_t)(text.data - start), text.size);
        text_bytes += text.size + 1;
        are_all_initial &= text.size == 0 && text_size(initial) == 0;
    }
    const Bytes bytes = has_payload ? take_bytes(body, TXVAL_MAX_PAYLOAD) : (Bytes){0};
    if (body->is_bad) return TXVAL_CORRUPT;
    for (uint32_t i = 0; are_all_initial && i < table->text_count; i++)
        image->values[table->text_columns[i]] =
            table->layout->columns[table->text_columns[i]].initial;
    if (are_all_initial || bytes.size + text_bytes == 0) return TXVAL_OK;
    image->payload = payload_create(cache, bytes, text_bytes);
    if (!image->payload) return TXVAL_NO_MEMORY;
    size_t offset = bytes.size;
    for (uint32_t i = 0; i < table->text_count; i++) {
        int64_t *const value = &image->values[table->text_columns[i]];
        if (text_is_constant(*value)) continue;
        *value = text_place(image->payload, &offset,
                            (Bytes){start + (*value >> TEXT_SIZE_BITS), text_size(*value)});
    }
    return TXVAL_OK;
}

static txval_status put(RedoReplay *replay, Table *table, Body *body, bool has_payload) {
    const size_t bytes_before = body->rest.size + 1; /* with the operation's */
    Image image = table_image(table, replay->values + replay->value_count);
    PoolCache *const cache = &replay->txn->cache;
    const txval_status status = table->text_count
                                    ? take_row_with_text(body, has_payload, table, cache, &image)
                                    : take_plain_row(body, has_payload, cache, &image);
    if (status != TXVAL_OK) return status;
    stored_size_add(table, &replay->stored_bytes, bytes_before - body->rest.size);
    const int64_t key = image.values[0];
    if (table == replay->table && key > replay->key)
        replay->rising++;
    else if (!end_run(replay))
        return TXVAL_NO_MEMORY;
    replay->table = table;
    replay->key = key;
    const bool ok = replay->rising > WAITING_ROWS && replay->waiting_count == 0
                        ? add_rising(replay, table, image)
                        : add_waiting(replay, (WaitingRow){table, image}, key);
    return ok ? TXVAL_OK : TXVAL_NO_MEMORY;
}

static txval_status take_delete(RedoReplay *replay, Table *table, Body *body) {
    const int64_t key = take_value(body);
    if (body->is_bad) return TXVAL_CORRUPT;
    return end_run(replay) && add_waiting(replay, (WaitingRow){.table = table}, key)
               ? TXVAL_OK
               : TXVAL_NO_MEMORY;
}

static bool migrate_reshaped(RedoReplay *replay) {
    for (; replay->reshaped_count; free_garbage(replay->txn))
        if (!migration_start(replay->txn, replay->reshaped[--replay->reshaped_count])) return false;
    replay->layout_bytes = 0;
    return replay->txn->extras.action_result.ending != ACTION_LACKS_MEMORY;
}

/* A few bytes of a log make a layout, with a copy of every initial text, and it stays until the
 * rows have moved on. Even a small one counts for much, since finding a row's passes them all. */
static txval_status reshape(RedoReplay *replay, RedoOperation operation, Body *body) {
    const txval_table id = take_id(&(Body){body->rest, false});
    Pages *const pages = &replay->txn->db->pages;
    const size_t before = pages_allocated_bytes(pages);
    const txval_status status = replay_reshape(replay->txn, operation, body, &replay->stored_bytes);
    if (status != TXVAL_OK || operation == REDO_RENAME) return status;
    replay->layout_bytes +=
        max_u64(pages_allocated_bytes(pages), before + GROWTH_BYTES / MOST_LAYOUTS) - before;
    replay->reshaped[replay->reshaped_count++] = id;
    return replay->layout_bytes < GROWTH_BYTES || migrate_reshaped(replay) ? TXVAL_OK
                                                                           : TXVAL_NO_MEMORY;
}

static txval_status replace_table(RedoReplay *replay, RedoOperation operation, Body *body) {
    if (!flush(replay)) return TXVAL_NO_MEMORY;
    replay->table = NULL;
    replay->txn->finger = (ColdFinger){0}; /* a damaged log may use the id again */
    return operation == REDO_DROP ? replay_drop_table(replay->txn, body, &replay->stored_bytes)
                                  : reshape(replay, operation, body);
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
        case REDO_ADD_COLUMN:
        case REDO_DROP_COLUMN:
        case REDO_RENAME:
            status = replace_table(replay, (RedoOperation)operation, &body);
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
    cooling_note_changes(replay->txn->db, 0);
    if (!flush(replay) || !migrate_reshaped(replay)) return TXVAL_NO_MEMORY;
    replay->table = NULL;
    const txval_status names = replay_part_namesakes(replay->txn, &replay->stored_bytes, flaw);
    if (names == TXVAL_OK) return replay_fill_indexes(replay->txn, flaw);
    if (names == TXVAL_NO_MEMORY) return names;
    Error second;
    const txval_status indexes = replay_fill_indexes(replay->txn, &second);
    if (indexes == TXVAL_CORRUPT) error_set(flaw, "%s; and %s", flaw->text, second.text);
    return indexes == TXVAL_OK ? names : indexes;
}
