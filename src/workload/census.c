#include "workload/census.h"

#include <stdlib.h>

Census *census_create(void) {
    return calloc(1, sizeof(Census));
}

void census_destroy(Census *census) {
    if (!census) return;
    for (uint32_t i = 0; i < census->relation_count; i++) free(census->relations[i].tests);
    free(census->relations);
    free(census);
}

static bool count_schema(Census *census, Schema schema) {
    census->relations = calloc((size_t)schema.count + 1, sizeof *census->relations);
    if (!census->relations) return false;
    census->relation_count = schema.count;
    for (uint32_t i = 0; i < schema.count; i++) {
        census->relations[i].width = schema.widths[i];
        census->min_width = i ? min_u32(census->min_width, schema.widths[i]) : schema.widths[i];
        census->max_width = max_u32(census->max_width, schema.widths[i]);
    }
    return true;
}

static void count_rows(Census *census, const Event *event) {
    RelationCensus *const relation = &census->relations[event->relation];
    const bool inserts = event->kind == EVENT_INSERT;
    *(inserts ? &relation->inserted : &relation->deleted) += event->rows.count;
    *(inserts ? &census->inserted : &census->deleted) += event->rows.count;
    census->open_rows += event->rows.count;
}

static bool count_query(Census *census, Query query) {
    RelationCensus *const relation = &census->relations[query.relation];
    if (!relation->tests) relation->tests = calloc(relation->width, sizeof *relation->tests);
    if (!relation->tests) return false;
    bool tests_key = false;
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate predicate = query_predicate(query, i);
        relation->tests[predicate.column]++;
        census->operators[predicate.op]++;
        tests_key |= predicate.column == 0 && predicate.op == OP_EQ;
    }
    relation->queries++;
    census->queries++;
    census->key_queries += tests_key;
    census->predicates += query.count;
    return true;
}

static bool count_validation(Census *census, const Event *event, bool conflicts) {
    census->conflicts += conflicts;
    histogram_add(&census->validation_queries, event->queries.count);
    histogram_add(&census->range_ids, event->from > event->to
                                          ? 0
                                          : min_u64(event->to - event->from, UINT64_MAX - 1) + 1);
    Query query;
    for (QueryList list = event->queries; list.count && query_list_take(&list, &query);)
        if (!count_query(census, query)) return false;
    return true;
}

bool census_count(Census *census, const Replay *replay, const Event *event) {
    if (event->kind != EVENT_EXPECTED) census->message_bytes += event->bytes.size;
    switch (event->kind) {
    case EVENT_SCHEMA: return count_schema(census, event->schema);
    case EVENT_VALIDATION: return count_validation(census, event, replay->conflicts);
    case EVENT_TRANSACTION:
        if (census->transaction_rows.count == 0) census->first_transaction = event->id;
        census->last_transaction = event->id;
        census->transaction_bytes += (uint64_t)load_u32(event->bytes.data) + MESSAGE_HEADER_BYTES;
        census->open_rows = 0;
        break;
    case EVENT_DELETE:
    case EVENT_INSERT: count_rows(census, event); break;
    case EVENT_TRANSACTION_END: histogram_add(&census->transaction_rows, census->open_rows); break;
    case EVENT_FLUSH: census->flushes++; break;
    case EVENT_FORGET: census->forgets++; break;
    case EVENT_DONE:
        census->form = replay->reader.form;
        for (uint32_t i = 0; i < census->relation_count; i++)
            census->relations[i].live = engine_live_rows(replay->engine, i);
        break;
    default: break;
    }
    return true;
}

uint32_t census_top_columns(const RelationCensus *relation, uint32_t *columns, uint32_t most) {
    uint32_t count = 0;
    for (uint32_t column = 0; relation->tests && column < relation->width; column++) {
        if (relation->tests[column] == 0) continue;
        uint32_t at = count;
        for (; at > 0 && relation->tests[columns[at - 1]] < relation->tests[column]; at--)
            if (at < most) columns[at] = columns[at - 1];
        if (at < most) columns[at] = column;
        count = min_u32(count + 1, most);
    }
    return count;
}
