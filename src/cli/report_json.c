#include "cli/report.h"

#include <inttypes.h>

enum { TOP_COLUMNS = 5 };

static void print_field(Output *output, const char *name, uint64_t value) {
    output_print(output, "  \"%s\": %" PRIu64 ",\n", name, value);
}

static void print_distribution(Output *output, const char *name, const Histogram *histogram) {
    output_print(output,
                 "  \"%s\": {\"min\": %" PRIu64 ", \"p10\": %" PRIu64 ", \"median\": %" PRIu64
                 ", \"p90\": %" PRIu64 ", \"max\": %" PRIu64 "},\n",
                 name, histogram->min, histogram_percentile(histogram, 10),
                 histogram_percentile(histogram, 50), histogram_percentile(histogram, 90),
                 histogram->max);
}

static void print_relation(Output *output, uint32_t number, const RelationStatistics *relation) {
    output_print(output,
                 "%s\n    {\"relation\": %" PRIu32 ", \"columns\": %" PRIu32
                 ", \"rows_inserted\": %" PRIu64 ", \"keys_deleted\": %" PRIu64
                 ", \"live_rows\": %" PRIu64 ", \"queries\": %" PRIu64 ", \"most_tested\": [",
                 number ? "," : "", number, relation->width, relation->inserted, relation->deleted,
                 relation->live, relation->queries);
    uint32_t columns[TOP_COLUMNS];
    const uint32_t count = statistics_top_columns(relation, columns, TOP_COLUMNS);
    for (uint32_t i = 0; i < count; i++)
        output_print(output, "%s{\"column\": %" PRIu32 ", \"predicates\": %" PRIu64 "}",
                     i ? ", " : "", columns[i], relation->tests[columns[i]]);
    output_print(output, "]}");
}

void report_json(const Statistics *statistics, Output *output) {
    output_print(output, "{\n  \"form\": \"%s\",\n", form_name(statistics->form));
    print_field(output, "message_bytes", statistics->message_bytes);
    print_field(output, "transaction_bytes", statistics->transaction_bytes);
    print_field(output, "relations", statistics->relation_count);
    print_field(output, "min_columns", statistics->min_width);
    print_field(output, "max_columns", statistics->max_width);
    print_field(output, "transactions", statistics->transaction_rows.count);
    print_field(output, "first_transaction_id", statistics->first_transaction);
    print_field(output, "last_transaction_id", statistics->last_transaction);
    print_field(output, "rows_inserted", statistics->inserted);
    print_field(output, "keys_deleted", statistics->deleted);
    print_field(output, "validations", statistics->validation_queries.count);
    print_field(output, "conflicts", statistics->conflicts);
    print_field(output, "flushes", statistics->flushes);
    print_field(output, "forgets", statistics->forgets);
    print_field(output, "queries", statistics->queries);
    print_field(output, "key_equality_queries", statistics->key_queries);
    print_field(output, "predicates", statistics->predicates);
    output_print(output, "  \"operators\": {");
    for (uint32_t op = 0; op < OPERATOR_COUNT; op++)
        output_print(output, "%s\"%s\": %" PRIu64, op ? ", " : "", operator_symbol(op),
                     statistics->operators[op]);
    output_print(output, "},\n");
    print_distribution(output, "rows_per_transaction", &statistics->transaction_rows);
    print_distribution(output, "queries_per_validation", &statistics->validation_queries);
    print_distribution(output, "range_ids", &statistics->range_ids);
    output_print(output, "  \"per_relation\": [");
    for (uint32_t i = 0; i < statistics->relation_count; i++)
        print_relation(output, i, &statistics->relations[i]);
    output_print(output, "\n  ]\n}\n");
}
