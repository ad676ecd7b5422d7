#include "store/persistence/stored_size.h"

#include "store/persistence/redo.h"
#include "store/transactions/write_set.h"

/* With the byte of its operation. */
static uint64_t bytes_besides_values(Payload payload) {
    const size_t size = payload_size(payload);
    return 1 + (size ? redo_number_bytes(size) + size : 0);
}

static uint64_t value_bytes(const Table *table, uint32_t column, int64_t value) {
    return is_text_column(table, column) ? redo_number_bytes(text_size(value)) + text_size(value)
                                         : redo_value_bytes(value);
}

uint64_t stored_record_bytes(const Table *table, const Record *record, int64_t key) {
    if (record_state(record) & RECORD_ABSENT) return 0;
    uint64_t bytes =
        redo_value_bytes(key) +
        bytes_besides_values(atomic_load_explicit(&record->payload, memory_order_relaxed));
    for (uint32_t i = 1; i < table->width; i++)
        bytes += value_bytes(table, i,
                             atomic_load_explicit(&record->values[i - 1], memory_order_relaxed));
    return bytes;
}

static uint64_t stored_row_bytes(const Write *write) {
    uint64_t bytes = bytes_besides_values(write->payload);
    for (uint32_t i = 0; i < write->table->width; i++)
        bytes += value_bytes(write->table, i, write->values[i]);
    return bytes;
}

/* Most writes are updates, which leave most of their row as it is. */
static uint64_t change_of_write(const Write *write) {
    const Record *const record = write->record;
    const uint32_t width = write->table->width;
    if (write->kind != WRITE_PUT)
        return -stored_record_bytes(write->table, record, write->values[0]);
    if (record_state(record) & RECORD_ABSENT || write->table->text_count)
        return stored_row_bytes(write) -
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
    return bytes + table->text_count * strlen(TEXT_SUFFIX);
}

uint64_t stored_size_commit(const Txn *txn) {
    uint64_t total = 0;
    for (const Write *write = txn->writes; write; write = write->next)
        if (write_takes_effect(txn, write))
            stored_size_add(write->table, &total, change_of_write(write));
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next) {
        if (change->dropped) total -= change->dropped->stored_bytes;
        if (change->created)
            stored_size_add(change->created, &total, stored_definition_bytes(change->created));
    }
    return total;
}
