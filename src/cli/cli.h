/* What the commands share: exit statuses, option parsing, and the way that a run ends.
 * Main thread only. This is the one layer that writes to stderr. */
#ifndef TXVAL_CLI_CLI_H
#define TXVAL_CLI_CLI_H

#include <getopt.h>

#include "base/spelling.h"
#include "io/output.h"
#include "solver/solver.h"

typedef enum { STATUS_OK = 0, STATUS_FAILED = 1, STATUS_USAGE = 2 } Status;

/* Options that have no letter take codes from here on. */
enum { OPTION_THREADS = 256, OPTION_ISA, FIRST_OWN_OPTION };

typedef struct {
    const char *name; /* NULL for the solver itself */
    const char *help;
    const char *letters;          /* for getopt_long; start with COMMON_LETTERS */
    const struct option *options; /* include HELP_OPTION */
    /* Handles one option. False, with the cause, if its argument is wrong. */
    bool (*take_option)(void *settings, int code, const char *argument, Error *error);
} Syntax;

/* Operands come in order, so that the word being parsed is always known, and errors are ours. */
#define COMMON_LETTERS "-:h"
#define HELP_OPTION                                                                                \
    { "help", no_argument, NULL, 'h' }
#define OUTPUT_OPTION                                                                              \
    { "output", required_argument, NULL, 'o' }

/* Parses the options and at most one operand, which stays NULL if there is none. Returns false if
 * the command should end at once with `*status`: after --help, or a usage error. */
bool cli_parse(const Syntax *syntax, int argc, char **argv, void *settings, const char **operand,
               Status *status);
/* The same, but it sets `most` operands, and ignores any others. */
bool cli_parse_several(const Syntax *syntax, int argc, char **argv, void *settings,
                       const char **operands, size_t most, Status *status);
/* Prints the cause and where to find help. `command` is a Syntax's name. */
Status cli_usage_error(const char *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
Status cli_fail(const Error *error);
Status cli_print(const char *text);
/* An AnswerSink's notify. */
void cli_notify(void *context, const char *text);

bool parse_number(const char *option, const char *text, uint64_t least, uint64_t most,
                  uint64_t *number, Error *error);
/* Sets `*choice` to the position of `text` among the `count` names. */
bool parse_choice(const char *option, const char *text, const char *const *names, uint32_t count,
                  uint32_t *choice, Error *error);
/* The same in any letter case, with a space or _ for a hyphen, and so as results spell a protocol.
 * It mends the text. */
bool parse_name(const char *option, char *text, const char *const *names, uint32_t count,
                uint64_t *value, Error *error);

/* --threads and --isa. Zeroed is the default. */
typedef struct {
    uint32_t threads;
    Isa isa;
} Tuning;

#define TUNING_OPTIONS                                                                             \
    {"threads", required_argument, NULL, OPTION_THREADS}, {                                        \
        "isa", required_argument, NULL, OPTION_ISA                                                 \
    }
#define TUNING_HELP                                                                                \
    "  --threads N        use up to N threads, 1 to 256 (default: the CPUs available)\n"           \
    "  --isa NAME         auto (default), avx512, avx2 or portable\n"

bool tuning_take_option(Tuning *tuning, int code, const char *argument, Error *error);
/* False if the CPU lacks the instruction set. */
bool tuning_apply(Tuning tuning, SolveOptions *options, Error *error);

/* Opens a tool's output, of which there is one in a run; NULL and "-" mean stdout. A signal removes
 * a file that is not yet whole. Any status but STATUS_OK has been reported. */
Status cli_open_output(Output *output, const char *command, const char *path, bool is_binary);
/* Closes it, and turns the outcome into a status. A reader that stopped early is no failure. */
Status cli_finish(Output *output, bool ok, Error *error);

/* Whether the input would be a terminal that the user did not ask for with "-". */
bool cli_lacks_input(const char *path);
#define NO_INPUT "no input: name a workload file, or pipe one in"

/* The commands. argv[0] is the command's own name. */
Status solve_main(int argc, char **argv);
Status gen_main(int argc, char **argv);
Status dump_main(int argc, char **argv);
Status pack_main(int argc, char **argv);
Status check_main(int argc, char **argv);
Status explain_main(int argc, char **argv);
Status stats_main(int argc, char **argv);
Status shell_main(int argc, char **argv);
Status run_main(int argc, char **argv);
Status sweep_main(int argc, char **argv);
Status schedule_main(int argc, char **argv);

#endif
