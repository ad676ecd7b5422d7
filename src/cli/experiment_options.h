/* The options that `txval run` and `txval sweep` share. A sweep may give most of them a list, with
 * commas. Main thread only. */
#ifndef TXVAL_CLI_EXPERIMENT_OPTIONS_H
#define TXVAL_CLI_EXPERIMENT_OPTIONS_H

#include "cli/cli.h"
#include "oltp/grid.h"
#include "oltp/rotation.h"

typedef struct {
    bool is_sweep;
    bool is_clean_up_figure;
    Grid grid;
    uint64_t settings; /* the grid's combinations */
    Repetition repetition;
    uint64_t sample_limit;
    const char *results_folder;
    const char *data_paths[WORKLOAD_COUNT]; /* by workload, or NULL */
    char *data_list;                        /* the argument of --data, which those point into */
} ExperimentPlan;

/* Fills in all but `is_sweep`. Returns false if the command should end at once with `*status`. */
bool experiment_options_parse(int argc, char **argv, ExperimentPlan *plan, Status *status);

#endif
