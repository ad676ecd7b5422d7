/* txval dump: prints a workload as text. */
#include "cli/tool.h"

#include <stdio.h>

#include "wire/printer.h"

enum { OPTION_KIND = FIRST_OWN_OPTION, OPTION_FROM, OPTION_TO, OPTION_ID };

static const char HELP[] =
    "usage: txval dump [OPTION]... [FILE]\n"
    "\n"
    "Prints a workload of any form as text, one message to a line.\n"
    "\n"
    "  --kind LIST        only these kinds, with commas between: defineschema,\n"
    "                     transaction, validation, flush, forget, done\n"
    "  --from ID          leave out messages with an id below ID\n"
    "  --to ID            leave out messages with an id above ID\n"
    "  --id ID            the same as --from ID --to ID\n" OUTPUT_HELP HELP_HELP "\n"
    "example:\n"
    "  txval dump --kind validation --from 100 --to 120 small.test\n";

typedef struct {
    Tool tool;
    uint32_t kinds; /* a bit for each MessageType; none means all */
    uint64_t from;
    uint64_t to;
    bool is_selected; /* the message under way */
    Printer printer;
} Dump;

static bool parse_kinds(const char *list, uint32_t *kinds, Error *error) {
    const char *names[MESSAGE_TYPE_COUNT];
    for (uint32_t type = 0; type < MESSAGE_TYPE_COUNT; type++) names[type] = message_name(type);
    for (;; list++) {
        char name[TOKEN_TEXT_BYTES];
        const size_t length = strcspn(list, ",");
        snprintf(name, sizeof name, "%.*s", (int)length, list);
        uint32_t type;
        if (!parse_choice("--kind", name, names, MESSAGE_TYPE_COUNT, &type, error)) return false;
        *kinds |= 1U << type;
        list += length;
        if (!*list) return true;
    }
}

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Dump *const dump = context;
    switch (code) {
    case OPTION_KIND: return parse_kinds(argument, &dump->kinds, error);
    case OPTION_FROM: return parse_number("--from", argument, 0, UINT64_MAX, &dump->from, error);
    case OPTION_TO: return parse_number("--to", argument, 0, UINT64_MAX, &dump->to, error);
    case OPTION_ID:
        if (!parse_number("--id", argument, 0, UINT64_MAX, &dump->from, error)) return false;
        dump->to = dump->from;
        return true;
    default: dump->tool.output_path = argument; return true;
    }
}

static const struct option OPTIONS[] = {{"kind", required_argument, NULL, OPTION_KIND},
                                        {"from", required_argument, NULL, OPTION_FROM},
                                        {"to", required_argument, NULL, OPTION_TO},
                                        {"id", required_argument, NULL, OPTION_ID},
                                        OUTPUT_OPTION,
                                        HELP_OPTION,
                                        {0}};
static const Syntax SYNTAX = {"dump", HELP, COMMON_LETTERS "o:", OPTIONS, take_option};

static bool visit(Tool *tool, const Event *event, Error *error) {
    (void)error;
    Dump *const dump = tool->context;
    if (event_starts_message(event)) {
        const uint32_t type = load_u32(event->bytes.data + 4);
        const bool has_id = type != MESSAGE_SCHEMA && type != MESSAGE_DONE;
        dump->is_selected = (dump->kinds == 0 || dump->kinds >> type & 1) &&
                            (!has_id || (event->id >= dump->from && event->id <= dump->to));
    }
    if (dump->is_selected)
        print_event(&dump->printer, reader_schema(&tool->replay.reader), event,
                    &tool->output.pending);
    return true;
}

Status dump_main(int argc, char **argv) {
    Dump dump = {
        .tool = {.syntax = &SYNTAX, .streams_output = true, .visit = visit, .context = &dump},
        .to = UINT64_MAX};
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &dump, &dump.tool.input_path, &status)) return status;
    return dump.from > dump.to ? cli_usage_error(SYNTAX.name, "--from is above --to")
                               : tool_run(&dump.tool);
}
