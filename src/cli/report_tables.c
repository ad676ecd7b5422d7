#include "cli/report.h"

#include <inttypes.h>
#include <stdio.h>

enum { BAR_WIDTH = 30, TOP_COLUMNS = 3 };

typedef struct {
    char text[sizeof "18,446,744,073,709,551,615"];
} Figure;

static Figure figure(uint64_t value) {
    char digits[sizeof(Figure)];
    const size_t count = (size_t)snprintf(digits, sizeof digits, "%" PRIu64, value);
    Figure result = {{0}};
    for (size_t i = 0, at = 0; i < count; i++) {
        if (i && (count - i) % 3 == 0) result.text[at++] = ',';
        result.text[at++] = digits[i];
    }
    return result;
}

static void print_count(Output *output, const char *name, uint64_t count) {
    output_print(output, "\n%-14s %15s", name, figure(count).text);
}

static void print_summary(const Statistics *statistics, Output *output) {
    output_print(output, "%-14s %15s", "form", form_name(statistics->form));
    print_count(output, "message bytes", statistics->message_bytes);
    output_print(output, "  %.1f%% in transactions",
                 percent(statistics->transaction_bytes, statistics->message_bytes));
    print_count(output, "relations", statistics->relation_count);
    output_print(output, "  %" PRIu32 " to %" PRIu32 " columns", statistics->min_width,
                 statistics->max_width);
    print_count(output, "transactions", statistics->transaction_rows.count);
    output_print(output, "  ids %s to %s", figure(statistics->first_transaction).text,
                 figure(statistics->last_transaction).text);
    print_count(output, "rows inserted", statistics->inserted);
    print_count(output, "keys deleted", statistics->deleted);
    print_count(output, "validations", statistics->validation_queries.count);
    print_count(output, "conflicts", statistics->conflicts);
    output_print(output, "  %.1f%%",
                 percent(statistics->conflicts, statistics->validation_queries.count));
    print_count(output, "flushes", statistics->flushes);
    print_count(output, "forgets", statistics->forgets);
    print_count(output, "queries", statistics->queries);
    output_print(output, "  %.1f%% test the key for equality",
                 percent(statistics->key_queries, statistics->queries));
    print_count(output, "predicates", statistics->predicates);
    for (uint32_t op = 0; op < OPERATOR_COUNT; op++)
        output_print(output, "  %s %.2f%%", operator_symbol(op),
                     percent(statistics->operators[op], statistics->predicates));
    output_print(output, "\n");
}

static void print_histogram(const char *title, const Histogram *histogram, Output *output) {
    static const char BAR[BAR_WIDTH + 1] = "##############################";
    if (histogram->count == 0) return;
    output_print(output, "\n%s: least %s, 10%% %s, median %s, 90%% %s, most %s\n", title,
                 figure(histogram->min).text, figure(histogram_percentile(histogram, 10)).text,
                 figure(histogram_percentile(histogram, 50)).text,
                 figure(histogram_percentile(histogram, 90)).text, figure(histogram->max).text);
    const uint32_t longest = bit_length(histogram->max);
    const int digits = (int)strlen(figure(longest ? low_bits(longest) : 0).text);
    uint64_t tallest = 1;
    for (uint32_t bits = 0; bits <= longest; bits++)
        tallest = max_u64(tallest, histogram_count_of_length(histogram, bits));
    for (uint32_t bits = 0; bits <= longest; bits++) {
        const uint64_t count = histogram_count_of_length(histogram, bits);
        const uint64_t high = bits ? low_bits(bits) : 0;
        if (count == 0) continue;
        output_print(output, "  %*s to %*s %13s  %.*s\n", digits, figure(high - high / 2).text,
                     digits, figure(high).text, figure(count).text,
                     (int)((count * BAR_WIDTH + tallest - 1) / tallest), BAR);
    }
}

static void print_relation(const Statistics *statistics, uint32_t number, Output *output) {
    const RelationStatistics *const relation = &statistics->relations[number];
    output_print(output, "%8" PRIu32 " %7" PRIu32 " %13s %13s %13s %7.1f%%", number,
                 relation->width, figure(relation->inserted).text, figure(relation->deleted).text,
                 figure(relation->live).text, percent(relation->queries, statistics->queries));
    uint32_t columns[TOP_COLUMNS];
    const uint32_t count = statistics_top_columns(relation, columns, TOP_COLUMNS);
    for (uint32_t i = 0; i < count; i++)
        output_print(output, "%s c%" PRIu32 " (%s)", i ? "," : " ", columns[i],
                     figure(relation->tests[columns[i]]).text);
    output_print(output, "\n");
}

void report_tables(const Statistics *statistics, Output *output) {
    print_summary(statistics, output);
    print_histogram("rows per transaction", &statistics->transaction_rows, output);
    print_histogram("queries per validation", &statistics->validation_queries, output);
    print_histogram("range, in ids", &statistics->range_ids, output);
    output_print(output, "\n%8s %7s %13s %13s %13s %8s  %s\n", "relation", "columns", "inserted",
                 "deleted", "live at end", "queries", "most tested columns");
    uint32_t unused = 0;
    for (uint32_t i = 0; i < statistics->relation_count; i++) {
        const RelationStatistics *const relation = &statistics->relations[i];
        if (relation->inserted || relation->deleted || relation->queries)
            print_relation(statistics, i, output);
        else
            unused++;
    }
    if (unused) output_print(output, "and %s with no rows and no queries\n", figure(unused).text);
}
