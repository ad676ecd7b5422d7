#include "store/persistence/stored_size.h"

#include "store/persistence/redo.h"
#include "store/transactions/write_set.h"

/* With the byte of its operation. */
static uint64_t bytes_besides_values(Payload payload) {
    const size_t size = payload_size(payload);
    return 1 + (size ? redo_number_bytes(size) + size : 0);
}

uint64_t stored_record_bytes(const Record *record, int64_t key, uint32_t width) {
    if (record_state(record) & RECORD_ABSENT) return 0;
    uint64_t bytes =
        redo_value_bytes(key) +
        bytes_besides_values(atomic_load_explicit(&record->payload, memory_order_relaxed));
    for (size_t i = 0; i + 1 < width; i++)
        bytes += redo_value_bytes(atomic_load_explicit(&record->values[i], memory_order_relaxed));
    return bytes;
}

static uint64_t stored_write_bytes(const Write *write) {
    if (write->kind != WRITE_PUT) return 0;
    uint64_t bytes = bytes_besides_values(write->payload);
    for (size_t i = 0; i < write->table->width; i++) bytes += redo_value_bytes(write->values[i]);
    return bytes;
}

uint64_t stored_definition_bytes(const Table *table) {
    uint64_t bytes = 2 * (1 + redo_number_bytes(table->id)) + 2 + strlen(table->name);
    for (size_t i = 0; i < table->width; i++) bytes += 1 + strlen(table->columns[i]);
    return bytes;
}

uint64_t stored_size_commit(const Txn *txn) {
    uint64_t total = 0;
    for (const Write *write = txn->writes; write; write = write->next) {
        if (!write_takes_effect(txn, write)) continue;
        stored_size_add(write->table, &total,
                        stored_write_bytes(write) - stored_record_bytes(write->record,
                                                                        write->values[0],
                                                                        write->table->width));
    }
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next) {
        if (change->dropped) total -= change->dropped->stored_bytes;
        if (change->created)
            stored_size_add(change->created, &total, stored_definition_bytes(change->created));
    }
    return total;
}
