/* txval check: solves a workload and compares with its expected answers. */
#include "cli/tool.h"

#include <inttypes.h>

#include "cli/progress.h"
#include "workload/comparison.h"

enum { OPTION_EXPECTED = FIRST_OWN_OPTION };

static const char HELP[] =
    "usage: txval check [OPTION]... [FILE]\n"
    "\n"
    "Solves a workload and compares with the expected answers: those in a .test file,\n"
    "or those given with --expected. Exits with 1 if any differ.\n"
    "\n"
    "  --expected FILE    the answers, as 0 and 1 with or without line breaks\n" TUNING_HELP
        OUTPUT_HELP HELP_HELP "\n"
    "examples:\n"
    "  txval check small.test\n"
    "  txval check small.bin --expected small.out\n";

#define NO_ANSWERS "only the .test form holds expected answers; give them with --expected FILE"

typedef struct {
    Tuning tuning;
    const char *expected_path;
    const char *output_path;
    Reader reader;
    Comparison comparison;
    Progress progress;
    bool was_refused; /* for want of expected answers */
} Check;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Check *const check = context;
    if (code == OPTION_THREADS || code == OPTION_ISA)
        return tuning_take_option(&check->tuning, code, argument, error);
    *(code == OPTION_EXPECTED ? &check->expected_path : &check->output_path) = argument;
    return true;
}

static const struct option OPTIONS[] = {{"expected", required_argument, NULL, OPTION_EXPECTED},
                                        TUNING_OPTIONS,
                                        OUTPUT_OPTION,
                                        HELP_OPTION,
                                        {0}};
static const Syntax SYNTAX = {"check", HELP, COMMON_LETTERS "o:", OPTIONS, take_option};

static bool lacks_answers(const Check *check) {
    return !check->expected_path &&
           (check->reader.form == FORM_RAW || check->reader.form == FORM_TEXT);
}

static bool take_answers(void *context, AnswerRun run, Error *error) {
    Check *const check = context;
    check->was_refused = lacks_answers(check);
    return check->was_refused ? FAIL(error, NO_ANSWERS)
                              : comparison_take_computed(&check->comparison, run, error);
}

/* Called under the lock of the read stage, so the reader is safe to look at. */
static bool take_expected(void *context, Bytes answers, Error *error) {
    Check *const check = context;
    progress_update(&check->progress, check->reader.bytes_read, check->reader.source.size);
    return comparison_take_expected(&check->comparison, answers, error);
}

/* Returns whether all is well. */
static bool print_result(const Comparison *comparison, Output *output) {
    const uint64_t wrong = comparison->mismatch_count;
    const uint64_t compared = min_u64(comparison->computed_count, comparison->expected_count);
    output_print(output, "%" PRIu64 " validation%s checked, %" PRIu64 " mismatch%s\n", compared,
                 compared == 1 ? "" : "s", wrong, wrong == 1 ? "" : "es");
    for (size_t i = 0; i < min_u64(wrong, LISTED_MISMATCHES); i++) {
        const Mismatch m = comparison->mismatches[i];
        output_print(output, "validation %" PRIu64 ": expected %c, computed %c\n", m.id,
                     m.expected > ' ' && m.expected <= '~' ? m.expected : '?', m.computed);
    }
    if (wrong > LISTED_MISMATCHES)
        output_print(output, "and %" PRIu64 " more\n", wrong - LISTED_MISMATCHES);
    if (comparison->computed_count == comparison->expected_count) return wrong == 0;
    output_print(output, "the counts differ: %" PRIu64 " answers expected, %" PRIu64 " computed\n",
                 comparison->expected_count, comparison->computed_count);
    return false;
}

static Status compare(Check *check) {
    SolveOptions options = {.sink = {check, take_answers, NULL, cli_notify},
                            .take_expected = check->expected_path ? NULL : take_expected};
    Error error;
    const bool solved = tuning_apply(check->tuning, &options, &error) &&
                        solve(&check->reader, &options, &error) &&
                        comparison_finish(&check->comparison, &error);
    progress_end(&check->progress);
    if (solved ? lacks_answers(check) : check->was_refused)
        return cli_usage_error(SYNTAX.name, NO_ANSWERS);
    if (!solved) return cli_fail(&error);
    Output output;
    Status status = cli_open_output(&output, SYNTAX.name, check->output_path, false);
    if (status != STATUS_OK) return status;
    const bool agrees = print_result(&check->comparison, &output);
    status = cli_finish(&output, true, &error);
    return agrees ? status : STATUS_FAILED;
}

static Status run(Check *check, const char *path, Source *expected) {
    Error error;
    if (!reader_open(&check->reader, path, &error)) return cli_fail(&error);
    comparison_init(&check->comparison, expected);
    check->progress = progress_make(SYNTAX.name, true);
    const Status status = compare(check);
    comparison_free(&check->comparison);
    reader_close(&check->reader);
    return status;
}

Status check_main(int argc, char **argv) {
    Check check = {0};
    const char *path;
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &check, &path, &status)) return status;
    if (cli_lacks_input(path)) return cli_usage_error(SYNTAX.name, NO_INPUT);
    if (!check.expected_path) return run(&check, path, NULL);
    if (is_standard_stream(path) && is_standard_stream(check.expected_path))
        return cli_usage_error(SYNTAX.name,
                               "the workload and the answers cannot both come from stdin");
    Source expected;
    Error error;
    if (is_directory(check.expected_path)) {
        error_set(&error, "%s is a directory, not a file of answers", check.expected_path);
        return cli_fail(&error);
    }
    if (!source_open(&expected, check.expected_path, &error)) return cli_fail(&error);
    status = run(&check, path, &expected);
    source_close(&expected);
    return status;
}
