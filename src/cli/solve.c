/* txval [FILE]: the solver. */
#include "cli/cli.h"

#include <stdio.h>
#include <unistd.h>

#include "cli/profile.h"
#include "txval.h"

enum { OPTION_PROFILE = FIRST_OWN_OPTION, OPTION_VERSION };

#define USAGE                                                                                      \
    "usage: txval [OPTION]... [FILE]\n"                                                            \
    "       txval gen|dump|pack|check|explain|stats|shell [OPTION]... [FILE]\n"                    \
    "       txval run|sweep [OPTION]...\n"                                                         \
    "       txval schedule [OPTION]... [SCHEDULE [SCHEDULE]]\n"

static const char HELP[] =
    USAGE "\n"
          "Solves a SIGMOD 2015 contest workload: prints 1 for each validation that conflicts\n"
          "and 0 for each that does not. Reads FILE, or stdin, in the raw, .test or text form.\n"
          "\n" TUNING_HELP
          "  --profile          print to stderr where the time, queries and memory went\n"
          "  --version          print the version\n"
          "  -h, --help         print this help\n"
          "\n"
          "commands, each with its own --help:\n"
          "  gen       write a synthetic workload, with its answers\n"
          "  dump      print a workload as text\n"
          "  pack      write a workload in a binary form\n"
          "  check     solve a workload and compare with its expected answers\n"
          "  explain   say why one validation got its answer\n"
          "  stats     describe a workload in figures\n"
          "  shell     run statements and transactions on the store\n"
          "  run       measure a concurrency control protocol on the store\n"
          "  sweep     do many such runs, and plot them\n"
          "  schedule  explain a schedule in the textbook's notation\n"
          "\n"
          "example:\n"
          "  txval gen small -o small.test && txval small.test\n"
          "\n"
          "exit status: 0 fine, 1 bad input or failure, 2 wrong usage\n";

typedef struct {
    Tuning tuning;
    bool profile;
    bool version;
} Settings;

typedef struct {
    Output output;
    bool ends_lines; /* on a terminal, so that a prompt or the next message starts afresh */
} Printing;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Settings *const settings = context;
    settings->profile |= code == OPTION_PROFILE;
    settings->version |= code == OPTION_VERSION;
    return code >= FIRST_OWN_OPTION || tuning_take_option(&settings->tuning, code, argument, error);
}

static const struct option OPTIONS[] = {TUNING_OPTIONS,
                                        {"profile", no_argument, NULL, OPTION_PROFILE},
                                        {"version", no_argument, NULL, OPTION_VERSION},
                                        HELP_OPTION,
                                        {0}};
static const Syntax SYNTAX = {NULL, HELP, COMMON_LETTERS, OPTIONS, take_option};

static bool take_answers(void *context, AnswerRun run, Error *error) {
    Printing *const printing = context;
    output_write(&printing->output, run.answers.data, run.answers.size);
    return output_drain(&printing->output, error);
}

static bool deliver(void *context, Error *error) {
    Printing *const printing = context;
    if (printing->ends_lines) output_write(&printing->output, "\n", 1);
    return output_flush(&printing->output, error);
}

static Status run(const Settings *settings, const char *path) {
    Printing printing = {output_borrow(STDOUT_FILENO), isatty(STDOUT_FILENO)};
    Profile profile = {0};
    SolveOptions options = {.sink = {&printing, take_answers, deliver, cli_notify},
                            .profile = settings->profile ? &profile : NULL};
    Error error;
    Reader reader;
    if (!tuning_apply(settings->tuning, &options, &error) || !reader_open(&reader, path, &error))
        return cli_fail(&error);
    /* Reserved here so that the pool's threads never call malloc; see buffer.h. */
    const bool ok = buffer_reserve(&printing.output.pending, OUTPUT_WRITE_BYTES)
                        ? solve(&reader, &options, &error)
                        : FAIL_OUT_OF_MEMORY(&error);
    reader_close(&reader);
    if (settings->profile) profile_print(&profile, options.kernels);
    /* Quiet under `| head` as the tools are, but answers were lost, so it is not a success. */
    const Status status = cli_finish(&printing.output, ok, &error);
    return ok ? status : STATUS_FAILED;
}

Status solve_main(int argc, char **argv) {
    Settings settings = {0};
    const char *path;
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &settings, &path, &status)) return status;
    if (settings.version) return cli_print("txval " TXVAL_VERSION "\n");
    if (!cli_lacks_input(path)) return run(&settings, path);
    fputs(USAGE "Name a workload file or pipe one in; 'txval -' lets you type one.\n"
                "Try 'txval --help'.\n",
          stderr);
    return STATUS_USAGE;
}
