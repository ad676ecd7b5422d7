#include "cli/tool.h"

#include <unistd.h>

#include "cli/progress.h"

static bool visit_all(Tool *tool, Error *error) {
    const Reader *const reader = &tool->replay.reader;
    Progress progress =
        progress_make(tool->syntax->name, !(tool->streams_output && isatty(tool->output.fd)));
    bool ok = true;
    while (ok && !tool->is_finished) {
        Event event;
        const uint64_t read_before = reader->bytes_read;
        ok = replay_next(&tool->replay, &event, error) && tool->visit(tool, &event, error) &&
             (!tool->streams_output || output_drain(&tool->output, error));
        tool->is_finished |= ok && event.kind == EVENT_DONE;
        if (reader->bytes_read != read_before)
            progress_update(&progress, reader->bytes_read, reader->source.size);
    }
    progress_end(&progress);
    return ok;
}

Status tool_run(Tool *tool) {
    if (cli_lacks_input(tool->input_path)) return cli_usage_error(tool->syntax->name, NO_INPUT);
    Error error;
    if (!replay_open(&tool->replay, tool->input_path, tool->depth, &error)) return cli_fail(&error);
    Status status =
        cli_open_output(&tool->output, tool->syntax->name, tool->output_path, tool->writes_binary);
    if (status == STATUS_OK) status = cli_finish(&tool->output, visit_all(tool, &error), &error);
    replay_close(&tool->replay);
    return status;
}

bool parse_binary_form(const char *argument, Form *form, Error *error) {
    const char *const names[] = {form_name(FORM_RAW), form_name(FORM_TEST)};
    uint32_t choice;
    if (!parse_choice("--format", argument, names, COUNT_OF(names), &choice, error)) return false;
    *form = choice == 0 ? FORM_RAW : FORM_TEST;
    return true;
}

Form form_of_path(const char *path) {
    const char *const extension = path ? strrchr(path, '.') : NULL;
    if (extension && strcmp(extension, ".test") == 0) return FORM_TEST;
    return extension && strcmp(extension, ".bin") == 0 ? FORM_RAW : FORM_UNDECIDED;
}
