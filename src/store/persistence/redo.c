#include "store/persistence/redo.h"

#include "store/transactions/select.h"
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

uint8_t *redo_create(uint8_t *to, txval_table_info table) {
    to = redo_numbered(to, REDO_CREATE, table.table);
    to = put_number(put_bytes(to, table.name, strlen(table.name)), table.count);
    for (size_t i = 0; i < table.count; i++)
        to = put_bytes(to, table.columns[i], strlen(table.columns[i]));
    return to;
}

uint8_t *redo_put(uint8_t *to, const txval_row *row) {
    *to++ = row->payload_size ? REDO_PUT_WITH_PAYLOAD : REDO_PUT;
    for (size_t i = 0; i < row->count; i++) to = put_value(to, row->values[i]);
    return row->payload_size ? put_bytes(to, row->payload, row->payload_size) : to;
}

static txval_row row_in(Write *write) {
    return row_of((Image){write->values, write->table->width, write->payload});
}

static size_t room_for(const Txn *txn) {
    size_t bytes = RECORD_OVERHEAD;
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next)
        bytes +=
            MAX_NUMBERED_BYTES + (change->created ? redo_create_bytes(change->created->width) : 0);
    for (Write *write = txn->writes; write; write = write->next) {
        const txval_row row = row_in(write);
        bytes += MAX_NUMBERED_BYTES + redo_put_bytes(&row);
    }
    return bytes;
}

static uint8_t *put_name_changes(uint8_t *to, const Txn *txn) {
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next) {
        if (change->dropped) to = redo_numbered(to, REDO_DROP, change->dropped->id);
        if (change->created) to = redo_create(to, table_info(change->created));
    }
    return to;
}

bool redo_transaction(Txn *txn, RecordBytes *record) {
    const size_t room = room_for(txn);
    uint8_t *const bytes = room <= MAX_BODY_BYTES ? arena_alloc(&txn->arena, room) : NULL;
    if (!bytes) return false;
    uint8_t *to = put_name_changes(bytes + FRAME_BYTES, txn);
    txval_table table = 0;
    for (Write *write = txn->writes; write; write = write->next) {
        if (!write_takes_effect(txn, write)) continue;
        if (write->table->id != table) to = redo_numbered(to, REDO_TABLE, write->table->id);
        table = write->table->id;
        const txval_row row = row_in(write);
        if (write->kind == WRITE_PUT) {
            to = redo_put(to, &row);
        } else {
            *to = REDO_DELETE;
            to = put_value(to + 1, write->values[0]);
        }
    }
    *record = record_bytes_finish(bytes, to);
    return true;
}
