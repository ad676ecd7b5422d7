#include "wire/protocol.h"

#include <inttypes.h>

const char *message_name(uint32_t type) {
    static const char *const NAMES[MESSAGE_TYPE_COUNT] = {
        "done", "defineschema", "transaction", "validation", "flush", "forget"};
    return type < MESSAGE_TYPE_COUNT ? NAMES[type] : "unknown";
}

const char *operator_symbol(uint32_t op) {
    static const char *const SYMBOLS[OPERATOR_COUNT] = {"=", "!=", "<", "<=", ">", ">="};
    return SYMBOLS[op];
}

void rules_free(Rules *rules) {
    buffer_free(&rules->widths);
}

bool rules_admit_relation_count(uint64_t count, Error *error) {
    return count <= MAX_RELATIONS ||
           FAIL(error, "%" PRIu64 " relations is past the limit of %d", count, MAX_RELATIONS);
}

bool rules_add_relation(Rules *rules, uint64_t width, Error *error) {
    const uint32_t relation = rules_schema(rules).count;
    if (!rules_admit_relation_count(relation + 1, error)) return false;
    if (width == 0) return FAIL(error, "relation %" PRIu32 " has no columns", relation);
    if (width > MAX_COLUMNS)
        return FAIL(error, "relation %" PRIu32 " has %" PRIu64 " columns, past the limit of %d",
                    relation, width, MAX_COLUMNS);
    buffer_put_u32(&rules->widths, (uint32_t)width);
    return !rules->widths.failed || FAIL_OUT_OF_MEMORY(error);
}

bool schema_has_column(Schema schema, uint32_t relation, uint64_t column, Error *error) {
    return column < schema.widths[relation] ||
           FAIL(error, "column %" PRIu64 " is out of range: relation %" PRIu32 " has %" PRIu32,
                column, relation, schema.widths[relation]);
}

bool schema_admits_queries(Schema schema, QueryList queries, Error *error) {
    while (queries.count) {
        Query query;
        if (!query_list_take(&queries, &query))
            return FAIL(error, "the body is too short for its queries");
        if (!schema_has_relation(schema, query.relation, error)) return false;
        for (uint32_t i = 0; i < query.count; i++) {
            const Predicate predicate = query_predicate(query, i);
            if (!schema_has_column(schema, query.relation, predicate.column, error)) return false;
            if (predicate.op >= OPERATOR_COUNT)
                return FAIL(error, "operator %" PRIu32 " is out of range: they go from 0 to %d",
                            predicate.op, OPERATOR_COUNT - 1);
        }
    }
    return true;
}
