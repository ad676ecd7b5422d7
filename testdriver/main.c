/* testdriver: runs a solver over a .test file, as the contest's driver does. */
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "drive.h"
#include "io/process.h"

enum { STATUS_USAGE = 2, MAX_TIMEOUT_SECONDS = 1000000, NS_PER_MS = 1000000 };

#define USAGE                                                                                      \
    "usage: testdriver [OPTION]... COMMAND FILE.test\n"                                            \
    "       testdriver --floor FILE.test\n"

static const char HELP[] =
    USAGE "\n"
          "Runs COMMAND through sh with a socket as its stdin and stdout, feeds it FILE.test,\n"
          "checks its answers, and prints the milliseconds that it took.\n"
          "\n"
          "  --timeout SECONDS  kill the client, and fail, after this long\n"
          "  --memory           print the client's peak resident KiB after the time\n"
          "  --precise          print the time to three decimals\n"
          "  --floor            be the client that only reads the stream, to time the transport\n"
          "  -h, --help         print this help\n"
          "\n"
          "example:\n"
          "  testdriver --timeout 60 --memory build/txval small.test\n";

typedef struct {
    double timeout;
    bool memory;
    bool precise;
    bool floor;
    bool help;
} Settings;

static bool parse_timeout(const char *text, double *seconds) {
    char *end;
    *seconds = strtod(text, &end);
    if (!*end && *seconds > 0 && *seconds <= MAX_TIMEOUT_SECONDS) return true;
    fprintf(stderr, "testdriver: --timeout takes a number of seconds, not '%s'\n", text);
    return false;
}

static bool parse(int argc, char **argv, Settings *settings) {
    static const struct option OPTIONS[] = {
        {"timeout", required_argument, NULL, 't'}, {"memory", no_argument, NULL, 'm'},
        {"precise", no_argument, NULL, 'p'},       {"floor", no_argument, NULL, 'f'},
        {"help", no_argument, NULL, 'h'},          {0}};
    for (int code; (code = getopt_long(argc, argv, "h", OPTIONS, NULL)) != -1;) {
        if (code == '?' || (code == 't' && !parse_timeout(optarg, &settings->timeout)))
            return false;
        settings->memory |= code == 'm';
        settings->precise |= code == 'p';
        settings->floor |= code == 'f';
        settings->help |= code == 'h';
    }
    return settings->help || argc - optind == (settings->floor ? 1 : 2);
}

static bool measure(const Settings *settings, TestFile *file, const char *command, Error *error) {
    Measurement measurement;
    if (!drive(file, command, settings->timeout, &measurement, error)) return false;
    if (settings->precise)
        printf("%.3f", (double)measurement.elapsed_ns / NS_PER_MS);
    else
        printf("%" PRIu64, measurement.elapsed_ns / NS_PER_MS);
    if (settings->memory) printf(" %" PRIu64, measurement.peak_kib);
    return (puts("") != EOF && fflush(stdout) == 0) || FAIL(error, "cannot write the result");
}

static bool run(const Settings *settings, const char *command, const char *path, Error *error) {
    TestFile file;
    if (!test_file_open(&file, path, error)) return false;
    const bool ok =
        settings->floor ? act_as_floor(&file, error) : measure(settings, &file, command, error);
    test_file_close(&file);
    return ok;
}

int main(int argc, char **argv) {
    if (!process_reserve_standard_descriptors()) return EXIT_FAILURE;
    Settings settings = {0};
    if (!parse(argc, argv, &settings)) {
        fputs(USAGE "Try 'testdriver --help'.\n", stderr);
        return STATUS_USAGE;
    }
    if (settings.help) return fputs(HELP, stdout) == EOF || fflush(stdout) != 0;
    Error error;
    if (run(&settings, argv[optind], argv[argc - 1], &error)) return EXIT_SUCCESS;
    fprintf(stderr, "testdriver: %s\n", error.text);
    return EXIT_FAILURE;
}
