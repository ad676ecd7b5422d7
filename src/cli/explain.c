/* txval explain: says why one validation got its answer. It tries every row against every
 * predicate, without the solver's filters. */
#include "cli/tool.h"

#include <inttypes.h>

#include "wire/printer.h"

enum { OPTION_ID = FIRST_OWN_OPTION };

static const char HELP[] =
    "usage: txval explain --id N [OPTION]... [FILE]\n"
    "\n"
    "Says why validation N got its answer. For a conflict: the query, the transaction\n"
    "and the row. Otherwise: how many rows in range pass each predicate.\n"
    "\n"
    "  --id N             the validation's id\n" OUTPUT_HELP HELP_HELP "\n"
    "example:\n"
    "  txval explain --id 42 small.test\n";

typedef struct {
    Tool tool;
    bool has_id;
    uint64_t id;
} Explain;

/* One query and the rows in its range. */
typedef struct {
    const Engine *engine;
    Query query;
    uint32_t number; /* from 1 */
    RowRange rows;
} QueryRows;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Explain *const explain = context;
    explain->has_id |= code == OPTION_ID;
    if (code == OPTION_ID)
        return parse_number("--id", argument, 0, UINT64_MAX, &explain->id, error);
    explain->tool.output_path = argument;
    return true;
}

static const struct option OPTIONS[] = {
    {"id", required_argument, NULL, OPTION_ID}, OUTPUT_OPTION, HELP_OPTION, {0}};
static const Syntax SYNTAX = {"explain", HELP, COMMON_LETTERS "o:", OPTIONS, take_option};

static bool next_subject(const Replay *replay, QueryList *list, QueryRows *subject) {
    if (list->count == 0 || !query_list_take(list, &subject->query)) return false;
    subject->engine = &replay->engine;
    subject->number++;
    subject->rows = engine_rows(&replay->engine, subject->query.relation, replay->window);
    return true;
}

static bool passes(const QueryRows *subject, uint64_t row, uint32_t position) {
    const Predicate predicate = query_predicate(subject->query, position);
    return predicate_holds(
        predicate, engine_value(subject->engine, subject->query.relation, row, predicate.column));
}

/* The oldest row that matches, or the end of the range. */
static uint64_t first_match(const QueryRows *subject) {
    uint64_t row = subject->rows.begin;
    for (; row < subject->rows.end; row++) {
        uint32_t passed = 0;
        while (passed < subject->query.count && passes(subject, row, passed)) passed++;
        if (passed == subject->query.count) break;
    }
    return row;
}

static void print_heading(const QueryRows *subject, const Event *event, Output *output) {
    output_print(output, "query %" PRIu32 " of %" PRIu32 ": ", subject->number,
                 event->queries.count);
    print_query(subject->query, &output->pending);
    output_print(output, "\n");
}

static void print_match(const QueryRows *subject, uint64_t row, Output *output) {
    const uint32_t relation = subject->query.relation;
    const RowOrigin change = engine_origin(subject->engine, relation, row);
    output_print(output,
                 "  matches the row that transaction %" PRIu64 " %s relation %" PRIu32 ":\n  ",
                 change.transaction, change.inserted ? "inserted into" : "deleted from", relation);
    for (uint32_t column = 0; column < subject->engine->history.summaries[relation].width; column++)
        output_print(output, "%s%" PRIu64, column ? " " : "[",
                     engine_value(subject->engine, relation, row, column));
    output_print(output, "]\n");
}

static void print_counts(const QueryRows *subject, Output *output) {
    const uint64_t rows = subject->rows.end - subject->rows.begin;
    output_print(output, "  %10" PRIu64 " row%s in range\n", rows, rows == 1 ? "" : "s");
    for (uint32_t position = 0; rows && position < subject->query.count; position++) {
        uint64_t count = 0;
        for (uint64_t row = subject->rows.begin; row < subject->rows.end; row++)
            count += passes(subject, row, position);
        output_print(output, "  %10" PRIu64 " pass ", count);
        print_predicate(query_predicate(subject->query, position), &output->pending);
        output_print(output, "\n");
    }
}

static void print_verdict(const Replay *replay, const Event *event, bool conflicts,
                          Output *output) {
    output_print(output,
                 "validation %" PRIu64 ", over transactions %" PRIu64 " to %" PRIu64 ": %s\n",
                 event->id, event->from, event->to, conflicts ? "conflict (1)" : "no conflict (0)");
    if (timeline_reaches_forgotten(&replay->engine.timeline, event->from, event->to))
        output_print(output, "the range reaches into forgotten transactions, which do not count\n");
    if (event->from > event->to)
        output_print(output, "the range is empty: it starts after its end\n");
    if (event->queries.count == 0) output_print(output, "it has no queries\n");
}

static void explain_validation(const Replay *replay, const Event *event, Output *output) {
    QueryRows subject = {0};
    for (QueryList list = event->queries; next_subject(replay, &list, &subject);) {
        const uint64_t row = first_match(&subject);
        if (row >= subject.rows.end) continue;
        print_verdict(replay, event, true, output);
        print_heading(&subject, event, output);
        print_match(&subject, row, output);
        return;
    }
    print_verdict(replay, event, false, output);
    subject.number = 0;
    Error unused; /* the output keeps its failure for the end */
    for (QueryList list = event->queries;
         next_subject(replay, &list, &subject) && output_drain(output, &unused);) {
        print_heading(&subject, event, output);
        print_counts(&subject, output);
    }
}

static bool visit(Tool *tool, const Event *event, Error *error) {
    const uint64_t id = ((const Explain *)tool->context)->id;
    const bool is_validation = event->kind == EVENT_VALIDATION;
    if (event->kind == EVENT_DONE || (is_validation && event->id > id))
        return FAIL(error, "the workload has no validation %" PRIu64, id);
    tool->is_finished = is_validation && event->id == id;
    if (tool->is_finished) explain_validation(&tool->replay, event, &tool->output);
    return true;
}

Status explain_main(int argc, char **argv) {
    Explain explain = {
        .tool = {.syntax = &SYNTAX, .depth = REPLAY_APPLY, .visit = visit, .context = &explain}};
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &explain, &explain.tool.input_path, &status)) return status;
    return explain.has_id ? tool_run(&explain.tool)
                          : cli_usage_error(SYNTAX.name, "name the validation with --id N");
}
