/* txval gen: writes a synthetic workload. */
#include "cli/tool.h"

#include <stdlib.h>
#include <unistd.h>

#include "cli/progress.h"
#include "workload/generator.h"
#include "workload/random.h"

enum { OPTION_SEED = FIRST_OWN_OPTION, OPTION_SCALE, OPTION_FORMAT, OPTION_LIST };

/* Keeps the product of transactions and validations within 64 bits. */
enum { MAX_SCALE = 1000 };

static const char HELP[] =
    "usage: txval gen [OPTION]... PROFILE\n"
    "\n"
    "Writes a synthetic workload with its expected answers. The same profile, seed and\n"
    "scale give the same bytes. PROFILE is small, medium or large, fitted to the\n"
    "contest's files; one that stresses one thing: long, ranges, lowcard, writes,\n"
    "pingpong or wide; or one that imitates other databases: oltp, updates, between,\n"
    "crossed, corner, lonely, past, triple, skewed, shifting, except, unequal, parity,\n"
    "mixed or many.\n"
    "\n"
    "  --seed N           default 1\n"
    "  --scale X          multiply the length by X, from 0.000001 to 1000\n"
    "  --format FORM      test, or raw for no answers (default: raw for -o FILE.bin, else test)\n"
    "  --list             describe the profiles\n" OUTPUT_HELP HELP_HELP "\n"
    "example:\n"
    "  txval gen medium --seed 7 --scale 0.5 -o medium.test\n";

typedef struct {
    GenerateOptions options;
    Form form;
    const char *output_path;
    bool list;
} Settings;

static bool parse_scale(const char *text, uint64_t *scale, Error *error) {
    char *end;
    const double parts = strtod(text, &end) * CERTAIN + 0.5;
    if (*end || !(parts >= 1 && parts < (double)MAX_SCALE * CERTAIN + 1))
        return FAIL(error, "--scale takes a number from 0.000001 to %d, not '%s'", MAX_SCALE, text);
    *scale = (uint64_t)parts;
    return true;
}

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Settings *const settings = context;
    switch (code) {
    case OPTION_SEED:
        return parse_number("--seed", argument, 0, UINT64_MAX, &settings->options.seed, error);
    case OPTION_SCALE: return parse_scale(argument, &settings->options.scale, error);
    case OPTION_FORMAT: return parse_binary_form(argument, &settings->form, error);
    case OPTION_LIST: settings->list = true; return true;
    default: settings->output_path = argument; return true;
    }
}

static const struct option OPTIONS[] = {{"seed", required_argument, NULL, OPTION_SEED},
                                        {"scale", required_argument, NULL, OPTION_SCALE},
                                        {"format", required_argument, NULL, OPTION_FORMAT},
                                        {"list", no_argument, NULL, OPTION_LIST},
                                        OUTPUT_OPTION,
                                        HELP_OPTION,
                                        {0}};
static const Syntax SYNTAX = {"gen", HELP, COMMON_LETTERS "o:", OPTIONS, take_option};

static Status list_profiles(void) {
    Output output = output_borrow(STDOUT_FILENO);
    Error error;
    for (size_t i = 0; i < PROFILE_COUNT; i++)
        output_print(&output, "%-9s %s\n", PROFILES[i].name, PROFILES[i].summary);
    return cli_finish(&output, true, &error);
}

static void report(void *context, uint64_t done, uint64_t total) {
    progress_update(context, done, total);
}

static Status run(Settings *settings) {
    Output output;
    Error error;
    const Status status = cli_open_output(&output, SYNTAX.name, settings->output_path, true);
    if (status != STATUS_OK) return status;
    const Form form = settings->form ? settings->form : form_of_path(settings->output_path);
    Packer packer = packer_make(&output, form ? form : FORM_TEST);
    Progress progress = progress_make(SYNTAX.name, true);
    GenerateOptions options = settings->options;
    options.report = report;
    options.context = &progress;
    const bool ok = generate(&options, &packer, &error);
    progress_end(&progress);
    packer_free(&packer);
    return cli_finish(&output, ok, &error);
}

Status gen_main(int argc, char **argv) {
    Settings settings = {.options = {.seed = 1, .scale = CERTAIN}};
    const char *profile;
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &settings, &profile, &status)) return status;
    if (settings.list) return list_profiles();
    if (!profile) return cli_usage_error(SYNTAX.name, "name a profile, such as small or medium");
    const char *names[PROFILE_COUNT];
    for (size_t i = 0; i < PROFILE_COUNT; i++) names[i] = PROFILES[i].name;
    uint32_t choice;
    Error error;
    if (!parse_choice("the profile", profile, names, PROFILE_COUNT, &choice, &error))
        return cli_usage_error(SYNTAX.name, "%s", error.text);
    settings.options.profile = &PROFILES[choice];
    return run(&settings);
}
