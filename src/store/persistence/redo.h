/* Redo: the bodies of records, in logs and checkpoints alike. A body is a run of operations, each a
 * byte and then numbers of variable length; docs/durability.md specifies them.
 *
 * The encoders write at `to`, where the caller has made room, and return the end.
 * Any thread; O(bytes). */
#ifndef TXVAL_STORE_PERSISTENCE_REDO_H
#define TXVAL_STORE_PERSISTENCE_REDO_H

#include "store/transactions/txn.h"
#include "wal/format.h"

typedef enum {
    REDO_PADDING,
    REDO_CREATE,
    REDO_DROP,
    REDO_TABLE, /* which the rows after it are in, up to the end of the record */
    REDO_PUT,
    REDO_PUT_WITH_PAYLOAD,
    REDO_DELETE,
    REDO_IDS, /* ids up to this may have been handed out */
    REDO_CREATE_INDEX,
    REDO_DROP_INDEX,
    REDO_ADD_COLUMN,
    REDO_DROP_COLUMN,
    REDO_RENAME,
} RedoOperation;

enum {
    MAX_NUMBER_BYTES = 10,
    MAX_NUMBERED_BYTES = 1 + MAX_NUMBER_BYTES,
    /* What a record needs besides its operations. */
    RECORD_OVERHEAD = FRAME_BYTES + RECORD_ALIGNMENT,
};

/* Seven bits go in each byte, the lowest first. */
static inline size_t redo_number_bytes(uint64_t number) {
    return (bit_length(number | 1) + 6) / 7;
}

/* The sign goes in the lowest bit, so that small values of either sign are short. */
static inline uint64_t redo_number_of(int64_t value) {
    return (uint64_t)value << 1 ^ -((uint64_t)value >> 63);
}

static inline size_t redo_value_bytes(int64_t value) {
    return redo_number_bytes(redo_number_of(value));
}

/* In place of a text's size: it is the one that the column was added with, which rows then share.
 */
enum { INITIAL_TEXT = TXVAL_MAX_TEXT + 1 };

static inline bool redo_is_initial(int64_t text) {
    return text_is_constant(text) && text_size(text) > 0;
}

static inline size_t redo_text_bytes(int64_t text) {
    return redo_is_initial(text) ? redo_number_bytes(INITIAL_TEXT)
                                 : redo_number_bytes(text_size(text)) + text_size(text);
}

/* At most what each takes. */
static inline size_t redo_create_bytes(const Table *table) {
    size_t bytes = (1 + (size_t)table->width) *
                   (2 * (size_t)MAX_NUMBERED_BYTES + sizeof TEXT_SUFFIX + TXVAL_MAX_NAME);
    for (uint32_t i = 0; i < table->text_count; i++)
        bytes += text_size(table->layout->columns[table->text_columns[i]].initial);
    return bytes;
}

enum {
    MAX_CREATE_INDEX_BYTES = (4 + TXVAL_MAX_INDEX_COLUMNS) * MAX_NUMBERED_BYTES + TXVAL_MAX_NAME
};

static inline size_t redo_put_bytes(const Table *table, Row row) {
    size_t bytes =
        MAX_NUMBERED_BYTES + (size_t)table->width * MAX_NUMBER_BYTES + payload_size(row.payload);
    for (uint32_t i = 0; i < table->text_count; i++)
        bytes += redo_text_bytes(row.values[table->text_columns[i]]);
    return bytes;
}

/* For the operations that have only an id. */
uint8_t *redo_numbered(uint8_t *to, RedoOperation operation, uint64_t id);
uint8_t *redo_create(uint8_t *to, const Table *table);
uint8_t *redo_create_index(uint8_t *to, const Index *index);
uint8_t *redo_put(uint8_t *to, const Table *table, Row row);

/* What a file needs to define the table with those indexes. */
static inline uint32_t redo_version(const Table *table, const IndexSet *set) {
    return table->text_count || index_count(set) ? INDEXED_VERSION : FIRST_VERSION;
}

/* The record of all that a transaction has written, in its arena. False if memory ran out. */
bool redo_transaction(Txn *txn, RecordBytes *record);

#endif
