/* Reading the command line. */
#include "cli/cli.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "io/cpus.h"

Status cli_usage_error(const char *command, const char *format, ...) {
    Error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "txval: %s\nTry 'txval %s%s--help'.\n", cause.text, command ? command : "",
            command ? " " : "");
    return STATUS_USAGE;
}

/* How many long options start with the first `length` bytes of `typed`; 1 if one is exactly that.
 * `names` lists them. */
static uint32_t match_options(const Syntax *syntax, const char *typed, size_t length,
                              Error *names) {
    uint32_t count = 0;
    for (const struct option *option = syntax->options; length && option->name; option++) {
        if (strncmp(option->name, typed, length) != 0) continue;
        const bool is_exact = !option->name[length];
        if (is_exact) count = 0;
        error_set(names, "%s%s'--%s'", count ? names->text : "", count ? " or " : "", option->name);
        count++;
        if (is_exact) break;
    }
    return count;
}

/* C libraries differ in what they say of a failure, so the cause is worked out from the word. */
static Status refuse_long_option(const Syntax *syntax, const char *word) {
    const size_t length = strcspn(word, "=");
    Error names;
    const uint32_t count = match_options(syntax, word + 2, length - 2, &names);
    if (count == 0)
        return cli_usage_error(syntax->name, "unknown option '%.*s'", (int)length, word);
    if (count > 1)
        return cli_usage_error(syntax->name, "option '%.*s' is ambiguous: it may be %s",
                               (int)length, word, names.text);
    return cli_usage_error(syntax->name, "option %s %s", names.text,
                           word[length] ? "takes no value" : "needs a value");
}

/* Every letter either ends the command or takes the rest of its word, so the first is at fault. */
static Status refuse_letter(const Syntax *syntax, int code, const char *word) {
    if (code == ':') return cli_usage_error(syntax->name, "option '%s' needs a value", word);
    int length = 2;
    while ((word[length] & 0xc0) == 0x80) length++; /* the rest of a UTF-8 character */
    Error names;
    if (word[length] && match_options(syntax, word + 1, strcspn(word + 1, "="), &names) == 1)
        return cli_usage_error(syntax->name, "unknown option '%.*s'; did you mean %s?", length,
                               word, names.text);
    return cli_usage_error(syntax->name, "unknown option '%.*s'", length, word);
}

bool cli_parse_several(const Syntax *syntax, int argc, char **argv, void *settings,
                       const char **operands, size_t most, Status *status) {
    enum { OPERAND = 1 }; /* getopt_long's code for one */
    size_t count = 0;
    for (;;) {
        const char *const word = argv[optind];
        const int code = getopt_long(argc, argv, syntax->letters, syntax->options, NULL);
        if (code == -1) break;
        Error error;
        if (code == OPERAND) {
            if (count < most) operands[count++] = optarg;
            continue;
        }
        if (code == 'h')
            *status = cli_print(syntax->help);
        else if (code == ':' || code == '?')
            *status = word[1] == '-' ? refuse_long_option(syntax, word)
                                     : refuse_letter(syntax, code, word);
        else if (!syntax->take_option(settings, code, optarg, &error))
            *status = cli_usage_error(syntax->name, "%s", error.text);
        else
            continue;
        return false;
    }
    while (count < most) operands[count++] = optind < argc ? argv[optind++] : NULL;
    return true;
}

bool cli_parse(const Syntax *syntax, int argc, char **argv, void *settings, const char **operand,
               Status *status) {
    const char *operands[2];
    if (!cli_parse_several(syntax, argc, argv, settings, operands, COUNT_OF(operands), status))
        return false;
    *operand = operands[0];
    if (!operands[1]) return true;
    *status = cli_usage_error(syntax->name, "unexpected argument '%s' after '%s'", operands[1],
                              operands[0]);
    return false;
}

bool parse_number(const char *option, const char *text, uint64_t least, uint64_t most,
                  uint64_t *number, Error *error) {
    char *end;
    errno = 0;
    *number = strtoull(text, &end, 10);
    if (*text >= '0' && *text <= '9' && !*end && !errno && *number >= least && *number <= most)
        return true;
    return FAIL(error, "%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'", option,
                least, most, text);
}

bool parse_choice(const char *option, const char *text, const char *const *names, uint32_t count,
                  uint32_t *choice, Error *error) {
    for (*choice = 0; *choice < count; ++*choice)
        if (strcmp(text, names[*choice]) == 0) return true;
    error_set(error, "%s is %s", option, names[0]);
    for (uint32_t i = 1; i < count; i++)
        error_set(error, "%s%s %s", error->text, i + 1 < count ? "," : " or", names[i]);
    return FAIL(error, "%s, not '%s'", error->text, text);
}

bool parse_name(const char *option, char *text, const char *const *names, uint32_t count,
                uint64_t *value, Error *error) {
    for (char *c = text; *c; c++) {
        if (*c >= 'A' && *c <= 'Z') *c = (char)(*c - 'A' + 'a');
        if (*c == ' ' || *c == '_') *c = '-';
    }
    uint32_t choice;
    const bool ok = parse_choice(option, strcmp(text, "two-pl") == 0 ? "2pl" : text, names, count,
                                 &choice, error);
    *value = choice;
    return ok;
}

bool tuning_take_option(Tuning *tuning, int code, const char *argument, Error *error) {
    if (code == OPTION_THREADS) {
        uint64_t threads;
        if (!parse_number("--threads", argument, 1, MAX_THREADS, &threads, error)) return false;
        tuning->threads = (uint32_t)threads;
        return true;
    }
    const char *names[ISA_COUNT];
    for (uint32_t isa = 0; isa < ISA_COUNT; isa++) names[isa] = isa_name((Isa)isa);
    uint32_t choice;
    if (!parse_choice("--isa", argument, names, ISA_COUNT, &choice, error)) return false;
    tuning->isa = (Isa)choice;
    return true;
}

bool tuning_apply(Tuning tuning, SolveOptions *options, Error *error) {
    options->threads = tuning.threads ? tuning.threads : min_u32(cpus_available(), MAX_THREADS);
    options->kernels = kernels_for(tuning.isa);
    return options->kernels ||
           FAIL(error, "this CPU does not support %s; the best that it has is %s",
                isa_name(tuning.isa), kernels_for(ISA_AUTO)->name);
}
