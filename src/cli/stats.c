/* txval stats: describes a workload in figures. */
#include "cli/tool.h"

#include "cli/report.h"

enum { OPTION_JSON = FIRST_OWN_OPTION };

static const char HELP[] =
    "usage: txval stats [OPTION]... [FILE]\n"
    "\n"
    "Describes a workload: its counts, conflicts, operators and ranges, and for each\n"
    "relation its rows, share of the queries and most tested columns.\n"
    "\n"
    "  --json             print JSON in place of tables\n" OUTPUT_HELP HELP_HELP "\n"
    "example:\n"
    "  txval stats small.test\n";

typedef struct {
    Tool tool;
    bool json;
    Statistics *statistics;
} Stats;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    (void)error;
    Stats *const stats = context;
    if (code == OPTION_JSON)
        stats->json = true;
    else
        stats->tool.output_path = argument;
    return true;
}

static const struct option OPTIONS[] = {
    {"json", no_argument, NULL, OPTION_JSON}, OUTPUT_OPTION, HELP_OPTION, {0}};
static const Syntax SYNTAX = {"stats", HELP, COMMON_LETTERS "o:", OPTIONS, take_option};

static bool visit(Tool *tool, const Event *event, Error *error) {
    const Stats *const stats = tool->context;
    if (!stats->statistics || !statistics_count(stats->statistics, &tool->replay, event))
        return FAIL_OUT_OF_MEMORY(error);
    if (event->kind == EVENT_DONE)
        (stats->json ? report_json : report_tables)(stats->statistics, &tool->output);
    return true;
}

Status stats_main(int argc, char **argv) {
    Stats stats = {
        .tool = {.syntax = &SYNTAX, .depth = REPLAY_SOLVE, .visit = visit, .context = &stats}};
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &stats, &stats.tool.input_path, &status)) return status;
    stats.statistics = statistics_create();
    status = tool_run(&stats.tool);
    statistics_destroy(stats.statistics);
    return status;
}
