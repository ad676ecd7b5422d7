/* The frame of the commands that go through a workload event by event: it opens the input and the
 * output, shows progress, and ends the run. Main thread only. */
#ifndef TXVAL_CLI_TOOL_H
#define TXVAL_CLI_TOOL_H

#include "cli/cli.h"
#include "solver/replay.h"

typedef struct Tool Tool;

struct Tool {
    const Syntax *syntax;
    const char *input_path;
    const char *output_path;
    ReplayDepth depth;
    bool writes_binary;
    bool streams_output; /* prints as it goes, so a terminal needs no other sign of progress */
    /* Called for each event up to done. It may set `is_finished` to stop sooner. */
    bool (*visit)(Tool *tool, const Event *event, Error *error);
    void *context;
    bool is_finished;
    Replay replay;
    Output output;
};

Status tool_run(Tool *tool);

/* Sets the form from an argument of --format. */
bool parse_binary_form(const char *argument, Form *form, Error *error);
/* The form that a file's name suggests, or FORM_UNDECIDED. */
Form form_of_path(const char *path);
#define OUTPUT_HELP "  -o, --output FILE  write to FILE in place of stdout\n"
#define HELP_HELP "  -h, --help         print this help\n"

#endif
