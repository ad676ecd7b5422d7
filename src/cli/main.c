/* Chooses the command. With none, txval is the solver. */
#include "cli/cli.h"

#include <signal.h>
#include <strings.h>
#include <unistd.h>

#include "io/process.h"

static const struct {
    const char *name;
    Status (*run)(int argc, char **argv);
} COMMANDS[] = {
    {"gen", gen_main},           {"dump", dump_main},       {"pack", pack_main},
    {"check", check_main},       {"explain", explain_main}, {"stats", stats_main},
    {"shell", shell_main},       {"run", run_main},         {"sweep", sweep_main},
    {"schedule", schedule_main},
};

/* The command that `word` may be a slip for, or NULL. */
static const char *command_near(const char *word) {
    if (strcasecmp(word, "help") == 0) return "--help";
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        if (is_near(word, COMMANDS[i].name)) return COMMANDS[i].name;
    return is_near(word, "help") ? "--help" : is_near(word, "version") ? "--version" : NULL;
}

int main(int argc, char **argv) {
    if (!process_reserve_standard_descriptors()) return STATUS_FAILED;
    /* A closed pipe or a full quota is an error to report, not a way to die. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    for (size_t i = 0; argc > 1 && i < COUNT_OF(COMMANDS); i++)
        if (strcmp(argv[1], COMMANDS[i].name) == 0) return (int)COMMANDS[i].run(argc - 1, argv + 1);
    const char *const meant = argc > 1 && access(argv[1], F_OK) != 0 ? command_near(argv[1]) : NULL;
    if (meant)
        return (int)cli_usage_error(NULL, "'%s' is not a command or a file; did you mean '%s'?",
                                    argv[1], meant);
    return (int)solve_main(argc, argv);
}
