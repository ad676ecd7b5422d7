#include "store/persistence/redo.h"

#include "store/transactions/write_set.h"

static uint8_t *put_number(uint8_t *to, uint64_t number) {
    for (; number >= 0x80; number >>= 7) *to++ = (uint8_t)(number | 0x80);
    *to = (uint8_t)number;
    return to + 1;
}

static uint8_t *put_value(uint8_t *to, int64_t value) {
    return put_number(to, redo_number_of(value));
}

static uint8_t *put_bytes(uint8_t *to, const void *data, size_t size) {
    return (uint8_t *)memcpy(put_number(to, size), data, size) + size;
}

uint8_t *redo_numbered(uint8_t *to, RedoOperation operation, uint64_t id) {
    *to = (uint8_t)operation;
    return put_number(to + 1, id);
}

static uint8_t *put_column(uint8_t *to, const Table *table, uint32_t i) {
    char column[TXVAL_MAX_NAME + sizeof TEXT_SUFFIX];
    const char *const end =
        stpcpy(stpcpy(column, table->columns[i]), is_text_column(table, i) ? TEXT_SUFFIX : "");
    return put_bytes(to, column, (size_t)(end - column));
}

static uint8_t *put_addition(uint8_t *to, const Table *table, uint32_t i) {
    const int64_t initial = table->layout->columns[i].initial;
    to = put_column(redo_numbered(to, REDO_ADD_COLUMN, table->id), table, i);
    return is_text_column(table, i) ? put_bytes(to, constant_text(initial).data, text_size(initial))
                                    : put_value(to, initial);
}

/* From the first that has an initial text on, columns are added, for rows may refer to that. */
uint8_t *redo_create(uint8_t *to, const Table *table) {
    uint32_t width = 1;
    while (width < table->width && !(is_text_column(table, width) &&
                                     redo_is_initial(table->layout->columns[width].initial)))
        width++;
    to = redo_numbered(to, REDO_CREATE, table->id);
    to = put_number(put_bytes(to, table->name, strlen(table->name)), width);
    for (uint32_t i = 0; i < table->width; i++)
        to = (i < width ? put_column : put_addition)(to, table, i);
    return to;
}

static uint8_t *put_text(uint8_t *to, Row row, uint32_t column) {
    const Bytes text = row_text(row, column);
    return redo_is_initial(row.values[column]) ? put_number(to, INITIAL_TEXT)
                                               : put_bytes(to, text.data, text.size);
}

uint8_t *redo_create_index(uint8_t *to, const Index *index) {
    to = put_number(redo_numbered(to, REDO_CREATE_INDEX, index->tree->id), index->tree->table);
    to = put_number(put_bytes(to, index->name, strlen(index->name)), index_info(index).flags);
    to = put_number(to, index->count);
    for (uint32_t i = 0; i < index->count; i++) to = put_number(to, index->columns[i]);
    return to;
}

uint8_t *redo_put(uint8_t *to, const Table *table, Row row) {
    const size_t size = payload_size(row.payload);
    const bool has_text = table->text_count > 0;
    *to++ = size ? REDO_PUT_WITH_PAYLOAD : REDO_PUT;
    for (uint32_t i = 0, width = table->width; i < width; i++)
        to = has_text && is_text_column(table, i) ? put_text(to, row, i)
                                                  : put_value(to, row.values[i]);
    return size ? put_bytes(to, payload_data(row.payload), size) : to;
}

/* ---- a transaction ---- */

/* The table as others have committed it, if the change leaves that in some shape; or NULL. */
static const Table *committed_shape(const NameChange *change) {
    const Table *const table = change_shared_table(change);
    return table && change->created ? table_older(table) : table;
}

static size_t room_for_change(const NameChange *change) {
    const Table *const old = committed_shape(change);
    const Table *const made = change->created;
    size_t bytes = (size_t)MAX_NUMBERED_BYTES * (old ? TXVAL_MAX_INDEXES : 2) +
                   (made ? redo_create_bytes(made) : 0) +
                   (size_t)MAX_CREATE_INDEX_BYTES * index_count(change->indexes);
    return old && made ? bytes + (size_t)old->width * 2 * MAX_NUMBERED_BYTES : bytes;
}

static size_t room_for(const Txn *txn) {
    size_t bytes = RECORD_OVERHEAD;
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next)
        bytes += room_for_change(change);
    for (const Write *write = txn->writes; write; write = write->next)
        bytes += MAX_NUMBERED_BYTES + (write->kind == WRITE_PUT
                                           ? redo_put_bytes(write->table, write_row_of(write))
                                           : MAX_NUMBERED_BYTES);
    return bytes;
}

/* The drops go from the last column down, so that none moves another. */
static uint8_t *put_reshaping(uint8_t *to, const Table *old, const Table *table) {
    for (uint32_t i = old->width; --i;)
        if (layout_position(table->layout, old->layout, i) == NO_COLUMN)
            to = put_number(redo_numbered(to, REDO_DROP_COLUMN, table->id), i);
    for (uint32_t i = 1; i < table->width; i++)
        if (layout_position(old->layout, table->layout, i) == NO_COLUMN)
            to = put_addition(to, table, i);
    return strcmp(old->name, table->name) == 0
               ? to
               : put_bytes(redo_numbered(to, REDO_RENAME, table->id), table->name,
                           strlen(table->name));
}

/* What it does to tables that others have committed. The indexes that it replaces are those that
 * it saw: any others mean a conflict, and then the record is never used. */
static uint8_t *put_alterations(uint8_t *to, const Txn *txn, const NameChange *change) {
    const Table *const old = committed_shape(change);
    if (!old) return to;
    const IndexSet *const set = table_indexes_at(old->data, names_change_of(txn, old)->since);
    for (uint32_t i = 0; i < index_count(set); i++)
        if (!index_set_find(change->indexes, set->indexes[i].tree))
            to = redo_numbered(to, REDO_DROP_INDEX, set->indexes[i].tree->id);
    return change->created ? put_reshaping(to, old, change->created) : to;
}

static uint8_t *put_creations(uint8_t *to, const NameChange *change) {
    if (change->created && !committed_shape(change)) to = redo_create(to, change->created);
    for (uint32_t i = 0; i < index_count(change->indexes); i++)
        if (index_is_private(&change->indexes->indexes[i]))
            to = redo_create_index(to, &change->indexes->indexes[i]);
    return to;
}

/* Names are given up before they are taken, but for those that tables swap. */
static uint8_t *put_name_changes(uint8_t *to, const Txn *txn, uint32_t *version) {
    const NameChange *const first = txn->extras.name_changes;
    for (const NameChange *change = first; change; change = change->next)
        if (change->dropped && !txn_successor(txn, change->dropped))
            to = redo_numbered(to, REDO_DROP, change->dropped->id);
    const uint8_t *const after_drops = to;
    for (const NameChange *change = first; change; change = change->next)
        to = put_alterations(to, txn, change);
    if (to != after_drops) *version = INDEXED_VERSION;
    for (const NameChange *change = first; change; change = change->next) {
        to = put_creations(to, change);
        if (change_table(change))
            *version = max_u32(*version, redo_version(change_table(change), change->indexes));
    }
    return to;
}

bool redo_transaction(Txn *txn, RecordBytes *record) {
    const size_t room = room_for(txn);
    uint8_t *const bytes = room <= MAX_BODY_BYTES ? arena_alloc(&txn->arena, room) : NULL;
    if (!bytes) return false;
    uint32_t version = FIRST_VERSION;
    uint8_t *to = put_name_changes(bytes + FRAME_BYTES, txn, &version);
    txval_table table = 0;
    for (Write *write = txn->writes; write; write = write->next) {
        if (!write_takes_effect(txn, write)) continue;
        if (write->table->id != table) to = redo_numbered(to, REDO_TABLE, write->table->id);
        table = write->table->id;
        if (write->kind == WRITE_PUT) {
            to = redo_put(to, write->table, write_row_of(write));
        } else {
            *to = REDO_DELETE;
            to = put_value(to + 1, write->values[0]);
        }
    }
    *record = record_bytes_finish(bytes, to);
    record->version = version;
    return true;
}
