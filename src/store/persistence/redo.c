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

uint8_t *redo_create(uint8_t *to, const Table *table) {
    to = redo_numbered(to, REDO_CREATE, table->id);
    to = put_number(put_bytes(to, table->name, strlen(table->name)), table->width);
    for (uint32_t i = 0; i < table->width; i++) {
        char column[TXVAL_MAX_NAME + sizeof TEXT_SUFFIX];
        const char *const end =
            stpcpy(stpcpy(column, table->columns[i]), is_text_column(table, i) ? TEXT_SUFFIX : "");
        to = put_bytes(to, column, (size_t)(end - column));
    }
    return to;
}

uint8_t *redo_create_index(uint8_t *to, const Index *index) {
    to = put_number(redo_numbered(to, REDO_CREATE_INDEX, index->id), index->table);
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
        to = has_text && is_text_column(table, i)
                 ? put_bytes(to, row_text(row, i).data, text_size(row.values[i]))
                 : put_value(to, row.values[i]);
    return size ? put_bytes(to, payload_data(row.payload), size) : to;
}

/* Those that it replaces, if it does. Any others mean a conflict, and then the record is never
 * used. */
static const IndexSet *old_indexes(const NameChange *change) {
    return change->altered ? table_indexes_at(change->altered, change->since) : NULL;
}

static size_t room_for(const Txn *txn) {
    size_t bytes = RECORD_OVERHEAD;
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next)
        bytes += (size_t)MAX_NUMBERED_BYTES * (change->altered ? TXVAL_MAX_INDEXES : 1) +
                 (change->created ? redo_create_bytes(change->created->width) : 0) +
                 (size_t)MAX_CREATE_INDEX_BYTES * index_count(change->indexes);
    for (const Write *write = txn->writes; write; write = write->next)
        bytes += MAX_NUMBERED_BYTES + (write->kind == WRITE_PUT
                                           ? redo_put_bytes(write->table, write_row_of(write))
                                           : MAX_NUMBERED_BYTES);
    return bytes;
}

static uint8_t *put_name_change(uint8_t *to, const NameChange *change) {
    if (change->dropped) to = redo_numbered(to, REDO_DROP, change->dropped->id);
    if (change->created) to = redo_create(to, change->created);
    const IndexSet *const old = old_indexes(change);
    for (uint32_t i = 0; i < index_count(old); i++)
        if (!index_set_has(change->indexes, old->indexes[i]))
            to = redo_numbered(to, REDO_DROP_INDEX, old->indexes[i]->id);
    for (uint32_t i = 0; i < index_count(change->indexes); i++)
        if (index_is_private(change->indexes->indexes[i]))
            to = redo_create_index(to, change->indexes->indexes[i]);
    return to;
}

bool redo_transaction(Txn *txn, RecordBytes *record) {
    const size_t room = room_for(txn);
    uint8_t *const bytes = room <= MAX_BODY_BYTES ? arena_alloc(&txn->arena, room) : NULL;
    if (!bytes) return false;
    uint8_t *to = bytes + FRAME_BYTES;
    uint32_t version = FIRST_VERSION;
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next) {
        to = put_name_change(to, change);
        if (change_table(change))
            version = max_u32(version, redo_version(change_table(change), change->indexes));
        if (index_count(old_indexes(change))) version = max_u32(version, INDEXED_VERSION);
    }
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
