/* txval run and txval sweep: experiments on the store. A run is a sweep of one, with no report. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/experiment_options.h"
#include "cli/progress.h"
#include "io/cpus.h"
#include "oltp/dataset.h"
#include "oltp/report.h"
#include "oltp/results.h"

typedef struct {
    ExperimentPlan plan;
    Dataset data[WORKLOAD_COUNT];
    Results files;
    Progress progress;
    RunResult *results;
    size_t done;
    size_t broken;
    Error first_broken;
    Output output;
} Campaign;

static bool has_value(const AxisValues *list, uint64_t value) {
    for (size_t i = 0; i < list->count; i++)
        if (list->values[i] == value) return true;
    return false;
}

static bool prepare_data(Campaign *campaign, Error *error) {
    for (WorkloadKind workload = 0; workload < WORKLOAD_TPCC; workload++) {
        const char *const path = campaign->plan.data_paths[workload];
        Dataset *const data = &campaign->data[workload];
        if (!has_value(&campaign->plan.grid.axes[AXIS_WORKLOAD], workload)) continue;
        if (!(path ? dataset_read(data, workload, path, error)
                   : dataset_generate(data, workload, error)))
            return false;
        if (data->lacks_end)
            fprintf(stderr, "txval: note: %s has no END, so it may have been cut short\n", path);
        if (data->code_page_line)
            fprintf(stderr,
                    "txval: note: %s: line %" PRIu64 " is not UTF-8, so names keep their bytes, "
                    "in whatever code page that is\n",
                    path, data->code_page_line);
    }
    return true;
}

static void show_progress(void *context, uint64_t done, uint64_t total) {
    enum { STEPS_PER_RUN = 100 };
    Campaign *const campaign = context;
    progress_update(&campaign->progress,
                    campaign->done * STEPS_PER_RUN + done * STEPS_PER_RUN / total,
                    campaign->plan.runs * STEPS_PER_RUN);
}

static bool run_all(Campaign *campaign, Error *error) {
    const Grid *const grid = &campaign->plan.grid;
    Buffer samples = {0};
    Experiment experiment;
    bool ok = true;
    for (GridCursor cursor = {0}; ok && grid_next(grid, &cursor, &experiment);
         campaign->done += ok) {
        RunResult *const result = &campaign->results[campaign->done];
        experiment.data = &campaign->data[experiment.at[AXIS_WORKLOAD]];
        samples.size = 0;
        ok = experiment_run(&experiment, show_progress, campaign, result, &samples, error);
        if (ok && !result->is_consistent && campaign->broken++ == 0)
            campaign->first_broken = *error;
        if (ok && !campaign->plan.is_sweep) result_print(&campaign->output, result);
        ok = ok && results_add(&campaign->files, result, &samples, grid_varied(grid), error);
    }
    progress_end(&campaign->progress);
    buffer_free(&samples);
    return ok;
}

static bool write_report(Campaign *campaign, Error *error) {
    Output page;
    if (!results_create(&campaign->files, "report.html", &page, error)) return false;
    report_write(&page, &(Sweep){&campaign->plan.grid, campaign->results, campaign->done,
                                 cpus_available(), campaign->plan.data_paths});
    if (!results_finish(&page, error)) return false;
    output_print(&campaign->output, "%zu run%s; the report is %s\n", campaign->done,
                 campaign->done == 1 ? "" : "s", campaign->files.path);
    return true;
}

static bool conduct(Campaign *campaign, Error *error) {
    const AxisValues *const axes = campaign->plan.grid.axes;
    if (has_value(&axes[AXIS_WORKLOAD], WORKLOAD_TPCC) &&
        has_value(&axes[AXIS_PROTOCOL], PROTOCOL_2PL))
        cli_notify(NULL,
                   "note: 2pl is left out of tpcc, whose transactions cannot declare their keys");
    campaign->results = calloc(campaign->plan.runs, sizeof *campaign->results);
    if (!campaign->results) return FAIL_OUT_OF_MEMORY(error);
    if (!prepare_data(campaign, error) ||
        !results_open(&campaign->files, campaign->plan.results_folder, error))
        return false;
    const bool ok =
        run_all(campaign, error) && (!campaign->plan.is_sweep || write_report(campaign, error));
    results_close(&campaign->files);
    if (!ok || !campaign->broken) return ok;
    if (!campaign->plan.is_sweep)
        return FAIL(error, "an invariant is broken: %s", campaign->first_broken.text);
    return FAIL(error, "%zu of the runs broke an invariant; in the first, %s", campaign->broken,
                campaign->first_broken.text);
}

static Status experiment_main(int argc, char **argv, bool is_sweep) {
    Campaign campaign = {.plan.is_sweep = is_sweep, .output = output_borrow(STDOUT_FILENO)};
    Status status;
    if (!experiment_options_parse(argc, argv, &campaign.plan, &status)) return status;
    campaign.progress = progress_make(argv[0], true);
    Error error;
    status = cli_finish(&campaign.output, conduct(&campaign, &error), &error);
    for (size_t i = 0; i < WORKLOAD_COUNT; i++) dataset_free(&campaign.data[i]);
    free(campaign.results);
    return status;
}

Status run_main(int argc, char **argv) {
    return experiment_main(argc, argv, false);
}

Status sweep_main(int argc, char **argv) {
    return experiment_main(argc, argv, true);
}
