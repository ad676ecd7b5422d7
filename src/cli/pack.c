/* txval pack: writes a workload in a binary form. */
#include "cli/tool.h"

#include "workload/packer.h"

enum { OPTION_FORMAT = FIRST_OWN_OPTION };

static const char HELP[] =
    "usage: txval pack --format raw|test [OPTION]... [FILE]\n"
    "\n"
    "Writes a workload of any form in a binary one. For the test form, which the\n"
    "contest's driver reads, it works out the expected answers.\n"
    "\n"
    "  --format FORM      raw or test; -o FILE.bin and -o FILE.test imply it\n" OUTPUT_HELP
        HELP_HELP "\n"
    "example:\n"
    "  txval pack --format test example.txt -o example.test\n";

typedef struct {
    Tool tool;
    Form form;
    Packer packer;
} Pack;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Pack *const pack = context;
    if (code == OPTION_FORMAT) return parse_binary_form(argument, &pack->form, error);
    pack->tool.output_path = argument;
    return true;
}

static const struct option OPTIONS[] = {
    {"format", required_argument, NULL, OPTION_FORMAT}, OUTPUT_OPTION, HELP_OPTION, {0}};
static const Syntax SYNTAX = {"pack", HELP, COMMON_LETTERS "o:", OPTIONS, take_option};

static bool visit(Tool *tool, const Event *event, Error *error) {
    Packer *const packer = &((Pack *)tool->context)->packer;
    if (event->kind == EVENT_EXPECTED) return true;
    if (!packer_add(packer, event->bytes, error)) return false;
    switch (event->kind) {
    case EVENT_VALIDATION:
        return packer_add_answer(packer, event->id, tool->replay.conflicts, error);
    case EVENT_FLUSH: return packer_flush(packer, event->id, error);
    case EVENT_DONE: return packer_finish(packer, error);
    default: return true;
    }
}

Status pack_main(int argc, char **argv) {
    Pack pack = {
        .tool = {.syntax = &SYNTAX, .writes_binary = true, .visit = visit, .context = &pack}};
    Tool *const tool = &pack.tool;
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &pack, &tool->input_path, &status)) return status;
    const Form form = pack.form ? pack.form : form_of_path(tool->output_path);
    if (!form)
        return cli_usage_error(SYNTAX.name, "choose a form with --format raw or --format test");
    tool->depth = form == FORM_TEST ? REPLAY_SOLVE : REPLAY_READ;
    pack.packer = packer_make(&tool->output, form);
    status = tool_run(tool);
    packer_free(&pack.packer);
    return status;
}
