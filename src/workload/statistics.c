#include "workload/statistics.h"

#include <stdlib.h>

Statistics *statistics_create(void) {
    return calloc(1, sizeof(Statistics));
}

void statistics_destroy(Statistics *statistics) {
    if (!statistics) return;
    for (uint32_t i = 0; i < statistics->relation_count; i++) free(statistics->relations[i].tests);
    free(statistics->relations);
    free(statistics);
}

static bool count_schema(Statistics *statistics, Schema schema) {
    statistics->relations = calloc((size_t)schema.count + 1, sizeof *statistics->relations);
    if (!statistics->relations) return false;
    statistics->relation_count = schema.count;
    for (uint32_t i = 0; i < schema.count; i++) {
        statistics->relations[i].width = schema.widths[i];
        statistics->min_width =
            i ? min_u32(statistics->min_width, schema.widths[i]) : schema.widths[i];
        statistics->max_width = max_u32(statistics->max_width, schema.widths[i]);
    }
    return true;
}

static void count_rows(Statistics *statistics, const Event *event) {
    RelationStatistics *const relation = &statistics->relations[event->relation];
    const bool inserts = event->kind == EVENT_INSERT;
    *(inserts ? &relation->inserted : &relation->deleted) += event->rows.count;
    *(inserts ? &statistics->inserted : &statistics->deleted) += event->rows.count;
    statistics->open_rows += event->rows.count;
}

static bool count_query(Statistics *statistics, Query query) {
    RelationStatistics *const relation = &statistics->relations[query.relation];
    if (!relation->tests) relation->tests = calloc(relation->width, sizeof *relation->tests);
    if (!relation->tests) return false;
    bool tests_key = false;
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate predicate = query_predicate(query, i);
        relation->tests[predicate.column]++;
        statistics->operators[predicate.op]++;
        tests_key |= predicate.column == 0 && predicate.op == OP_EQ;
    }
    relation->queries++;
    statistics->queries++;
    statistics->key_queries += tests_key;
    statistics->predicates += query.count;
    return true;
}

static bool count_validation(Statistics *statistics, const Event *event, bool conflicts) {
    statistics->conflicts += conflicts;
    histogram_add(&statistics->validation_queries, event->queries.count);
    histogram_add(&statistics->range_ids,
                  event->from > event->to ? 0
                                          : min_u64(event->to - event->from, UINT64_MAX - 1) + 1);
    Query query;
    for (QueryList list = event->queries; list.count && query_list_take(&list, &query);)
        if (!count_query(statistics, query)) return false;
    return true;
}

bool statistics_count(Statistics *statistics, const Replay *replay, const Event *event) {
    if (event->kind != EVENT_EXPECTED) statistics->message_bytes += event->bytes.size;
    switch (event->kind) {
    case EVENT_SCHEMA: return count_schema(statistics, event->schema);
    case EVENT_VALIDATION: return count_validation(statistics, event, replay->conflicts);
    case EVENT_TRANSACTION:
        if (statistics->transaction_rows.count == 0) statistics->first_transaction = event->id;
        statistics->last_transaction = event->id;
        statistics->transaction_bytes +=
            (uint64_t)load_u32(event->bytes.data) + MESSAGE_HEADER_BYTES;
        statistics->open_rows = 0;
        break;
    case EVENT_DELETE:
    case EVENT_INSERT: count_rows(statistics, event); break;
    case EVENT_TRANSACTION_END:
        histogram_add(&statistics->transaction_rows, statistics->open_rows);
        break;
    case EVENT_FLUSH: statistics->flushes++; break;
    case EVENT_FORGET: statistics->forgets++; break;
    case EVENT_DONE:
        statistics->form = replay->reader.form;
        for (uint32_t i = 0; i < statistics->relation_count; i++)
            statistics->relations[i].live = engine_live_rows(&replay->engine, i);
        break;
    default: break;
    }
    return true;
}

uint32_t statistics_top_columns(const RelationStatistics *relation, uint32_t *columns,
                                uint32_t most) {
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
