/* The constants of the wire format, and the rules that hold from one message to the next. Both
 * the binary decoder and the text parser go by these. docs/protocol.md has the whole format.
 *
 * One thread at a time per Rules; each check is O(1), and fills in the cause when it fails. */
#ifndef TXVAL_WIRE_PROTOCOL_H
#define TXVAL_WIRE_PROTOCOL_H

#include <inttypes.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/query.h"

typedef enum {
    MESSAGE_DONE,
    MESSAGE_SCHEMA,
    MESSAGE_TRANSACTION,
    MESSAGE_VALIDATION,
    MESSAGE_FLUSH,
    MESSAGE_FORGET,
    MESSAGE_TYPE_COUNT,
} MessageType;

enum {
    MESSAGE_HEADER_BYTES = 8,    /* u32 length, u32 type */
    TRANSACTION_HEAD_BYTES = 16, /* u64 id, u32 deletes, u32 inserts */
    OPERATION_HEAD_BYTES = 8,    /* u32 relation, u32 rows */
    VALIDATION_HEAD_BYTES = 28,  /* u64 id, u64 from, u64 to, u32 queries */
};

/* The keyword of the text form, or "unknown". */
const char *message_name(uint32_t type);
const char *operator_symbol(uint32_t op);

typedef struct {
    const uint32_t *widths;
    uint32_t count;
} Schema;

/* Zeroed at the start of a stream. */
typedef struct {
    Buffer widths;
    bool has_schema;
    bool has_validation;
    uint64_t last_transaction;
    uint64_t last_validation;
} Rules;

void rules_free(Rules *rules);
static inline Schema rules_schema(const Rules *rules) {
    return (Schema){(const void *)rules->widths.data,
                    (uint32_t)(rules->widths.size / sizeof(uint32_t))};
}
/* The rules_admit functions only check. A message that passes is then noted. */
bool rules_admit_relation_count(uint64_t count, Error *error);
bool rules_add_relation(Rules *rules, uint64_t width, Error *error);

static inline bool rules_admit_message(const Rules *rules, uint32_t type, Error *error) {
    if (type >= MESSAGE_TYPE_COUNT) return FAIL(error, "unknown message type %" PRIu32, type);
    if (rules->has_schema) return type != MESSAGE_SCHEMA || FAIL(error, "a second schema");
    return type == MESSAGE_SCHEMA || FAIL(error, "missing schema: defineschema must come first");
}

static inline bool rules_admit_transaction(const Rules *rules, uint64_t id, Error *error) {
    return id >= rules->last_transaction ||
           FAIL(error, "transaction id %" PRIu64 " is lower than the last, %" PRIu64, id,
                rules->last_transaction);
}

static inline bool rules_admit_validation(const Rules *rules, uint64_t id, Error *error) {
    return !rules->has_validation || id > rules->last_validation ||
           FAIL(error, "validation id %" PRIu64 " is not above the last, %" PRIu64, id,
                rules->last_validation);
}

/* `id` matters only for a transaction or a validation. */
static inline void rules_note_message(Rules *rules, uint32_t type, uint64_t id) {
    rules->has_schema = true;
    if (type == MESSAGE_TRANSACTION) rules->last_transaction = id;
    if (type != MESSAGE_VALIDATION) return;
    rules->has_validation = true;
    rules->last_validation = id;
}

static inline bool schema_has_relation(Schema schema, uint64_t relation, Error *error) {
    return relation < schema.count ||
           FAIL(error, "relation %" PRIu64 " is out of range: the schema has %" PRIu32, relation,
                schema.count);
}
bool schema_has_column(Schema schema, uint32_t relation, uint64_t column, Error *error);
/* Finds the first fault in a validation's queries: those that planning refuses. O(predicates). */
bool schema_admits_queries(Schema schema, QueryList queries, Error *error);

#endif
