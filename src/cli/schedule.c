/* txval schedule: explains a schedule in the textbook's notation. */
#include "cli/cli.h"

#include <strings.h>
#include <unistd.h>

#include "io/source.h"
#include "textbook/explanation.h"
#include "textbook/notation.h"
#include "textbook/trace.h"
#include "wire/lines.h"

enum { OPTION_PROTOCOL = FIRST_OWN_OPTION, OPTION_ISOLATION, OPTION_DOT };

static const char HELP[] =
    "usage: txval schedule [OPTION]... [SCHEDULE [SCHEDULE]]\n"
    "\n"
    "Explains a schedule such as 'r1(a) w2(a) c1 a2': the edges of its conflict graph,\n"
    "and whether it is conflict-serializable, recoverable, avoids cascading aborts and\n"
    "is strict. Of two, it also says whether they are conflict-equivalent. A SCHEDULE\n"
    "is the text itself, a file, or - for stdin, which is the default.\n"
    "\n"
    "  --protocol LIST    show step by step what each does: occ, 2pl, omvcc, wait-die,\n"
    "                     wound-wait, detect or to, with commas; or all\n"
    "  --isolation NAME   for omvcc: serializable (default), snapshot or read-committed\n"
    "  --dot              print only the graph, for Graphviz\n"
    "  -h, --help         print this help\n"
    "\n"
    "example:\n"
    "  txval schedule 'r1(a) r2(b) w1(b) w2(a) c1 c2' --protocol detect\n";

typedef struct {
    size_t protocol_count;
    ControlProtocol protocols[PROTOCOL_COUNT];
    uint64_t isolation;
    bool has_isolation;
    bool is_dot;
} Settings;

/* ---- options ---- */

static bool has_protocol(const Settings *settings, uint64_t protocol) {
    for (size_t i = 0; i < settings->protocol_count; i++)
        if (settings->protocols[i] == protocol) return true;
    return false;
}

static void add_protocol(Settings *settings, uint64_t protocol) {
    if (!has_protocol(settings, protocol))
        settings->protocols[settings->protocol_count++] = (ControlProtocol)protocol;
}

static bool take_protocol(Settings *settings, char *name, Error *error) {
    uint64_t choice = 0;
    if (strcasecmp(name, "all") == 0) {
        for (; choice < PROTOCOL_COUNT; choice++) add_protocol(settings, choice);
        return true;
    }
    if (parse_name("--isolation", name, ISOLATION_NAMES, ISOLATION_COUNT, &choice, error))
        return FAIL(error, "%s is an isolation: use --protocol omvcc --isolation %s", name, name);
    if (!parse_name("--protocol", name, PROTOCOL_NAMES, PROTOCOL_COUNT, &choice, error))
        return false;
    add_protocol(settings, choice);
    return true;
}

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Settings *const settings = context;
    settings->is_dot |= code == OPTION_DOT;
    settings->has_isolation |= code == OPTION_ISOLATION;
    if (code == OPTION_ISOLATION)
        return parse_name("--isolation", optarg, ISOLATION_NAMES, ISOLATION_COUNT,
                          &settings->isolation, error);
    for (bool has_more = code == OPTION_PROTOCOL; has_more;) {
        argument += strspn(argument, " ");
        const size_t length = strcspn(argument, ",");
        Error name;
        error_set(&name, "%.*s", (int)min_u64(length, ERROR_BYTES), argument);
        if (!take_protocol(settings, name.text, error)) return false;
        has_more = argument[length] == ',';
        argument += length + has_more;
    }
    return true;
}

static const struct option OPTIONS[] = {{"protocol", required_argument, NULL, OPTION_PROTOCOL},
                                        {"isolation", required_argument, NULL, OPTION_ISOLATION},
                                        {"dot", no_argument, NULL, OPTION_DOT},
                                        HELP_OPTION,
                                        {0}};
static const Syntax SYNTAX = {"schedule", HELP, COMMON_LETTERS, OPTIONS, take_option};

/* NULL if there is nothing. */
static const char *what_is_amiss(const Settings *settings, const char *const *operands) {
    if (settings->is_dot && settings->protocol_count)
        return "--dot prints only the graph, so it does not go with --protocol";
    if (settings->has_isolation && !has_protocol(settings, PROTOCOL_OMVCC))
        return "--isolation is for --protocol omvcc";
    if (operands[MAX_SCHEDULES]) return "too many arguments: put each schedule in quotes";
    return cli_lacks_input(operands[0])
               ? "no schedule: give one in quotes, name a file, or pipe one in"
               : NULL;
}

/* ---- reading ---- */

typedef struct {
    Schedule at[MAX_SCHEDULES];
    size_t count;
} Schedules;

/* `source` is NULL if the lines have all their input. */
static bool read_lines(Lines *lines, Source *source, Schedules *schedules, Error *error) {
    Notation notation = {0};
    bool is_all = !source;
    bool ok = true;
    for (LinesStep step; ok && (step = lines_next(lines, is_all, error)) != LINES_END;)
        ok = step == LINES_NEXT
                 ? notation_read_line(&notation, (Bytes){lines->line.data, lines->line.size},
                                      lines->line_number, error)
                 : step == LINES_NEED_INPUT &&
                       source_read_more(source, &lines->input.buffer, &is_all, error);
    ok = ok && notation_finish(&notation, schedules->at, &schedules->count, error);
    notation_free(&notation);
    lines_free(lines);
    return ok;
}

static bool read_file(const char *path, Schedules *schedules, Error *error) {
    if (!is_standard_stream(path) && is_directory(path))
        return FAIL(error, "%s is a directory", path);
    Source source;
    if (!source_open(&source, path, error)) return false;
    const bool ok = read_lines(&(Lines){0}, &source, schedules, error);
    source_close(&source);
    return ok || is_standard_stream(path) ? ok : FAIL(error, "%s: %s", path, error->text);
}

/* One that is no file and no schedule, and has no bracket, was meant as a file. */
static bool read_operand(const char *operand, const char *name, Schedules *schedules,
                         Error *error) {
    if (is_standard_stream(operand) || access(operand, F_OK) == 0)
        return read_file(operand, schedules, error);
    Lines lines = {.encoding.width = 1};
    buffer_append(&lines.input.buffer, operand, strlen(operand));
    if (read_lines(&lines, NULL, schedules, error)) return true;
    if (strpbrk(operand, "./") && !strpbrk(operand, "([{"))
        return FAIL(error, "there is no file %s, and it is not a schedule", operand);
    return FAIL(error, "%s%s", name, error->text);
}

/* ---- the whole ---- */

static bool explain_one(Output *output, const Settings *settings, const Schedule *schedule,
                        Error *error) {
    bool ok = (settings->is_dot ? explain_in_dot : explain_schedule)(output, schedule, error);
    for (size_t i = 0; ok && i < settings->protocol_count; i++)
        ok = trace_schedule(output, schedule, settings->protocols[i],
                            (txval_mode)settings->isolation, error);
    return ok;
}

static bool explain_all(Output *output, const Settings *settings, const Schedules *schedules,
                        Error *error) {
    const bool compares = schedules->count > 1 && !settings->is_dot;
    for (size_t i = 0; i < schedules->count; i++) {
        if (compares) output_print(output, "the %s schedule\n", i ? "second" : "first");
        if (!explain_one(output, settings, &schedules->at[i], error)) return false;
        if (compares) output_print(output, "\n");
    }
    return !compares || explain_equivalence(output, &schedules->at[0], &schedules->at[1], error);
}

Status schedule_main(int argc, char **argv) {
    Settings settings = {0};
    const char *operands[MAX_SCHEDULES + 1];
    Status status;
    if (!cli_parse_several(&SYNTAX, argc, argv, &settings, operands, COUNT_OF(operands), &status))
        return status;
    const char *const flaw = what_is_amiss(&settings, operands);
    if (flaw) return cli_usage_error(SYNTAX.name, "%s", flaw);
    Schedules schedules = {0};
    Output output = output_borrow(STDOUT_FILENO);
    Error error;
    const bool ok =
        read_operand(operands[0], operands[1] ? "the first schedule: " : "", &schedules, &error) &&
        (!operands[1] || read_operand(operands[1], "the second schedule: ", &schedules, &error)) &&
        explain_all(&output, &settings, &schedules, &error);
    for (size_t i = 0; i < schedules.count; i++) schedule_free(&schedules.at[i]);
    return cli_finish(&output, ok, &error);
}
