/* txval run and txval sweep: experiments on the store. A run is a sweep of one, with no report. */
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/experiment_notes.h"
#include "cli/interruption.h"
#include "cli/progress.h"
#include "oltp/dataset.h"
#include "oltp/printout.h"
#include "oltp/report.h"

typedef struct {
    ExperimentPlan plan;
    Provenance provenance;
    Dataset data[WORKLOAD_COUNT];
    Results files;
    Campaign campaign;
    Progress progress;
    Output output;
} Command;

static bool prepare_data(Command *command, Error *error) {
    for (WorkloadKind workload = 0; workload < WORKLOAD_TPCC; workload++) {
        const char *const path = command->plan.data_paths[workload];
        Dataset *const data = &command->data[workload];
        if (!grid_has(&command->plan.grid, AXIS_WORKLOAD, workload)) continue;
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

static bool show_progress(void *progress, double done) {
    progress_update(progress, (uint64_t)(100 * done), 100);
    return !interruption_is_pending();
}

static bool run_campaign(Command *command, Error *error) {
    const ExperimentPlan *const plan = &command->plan;
    /* A lone run has nothing to save. */
    if (plan->settings > 1 || plan->repetition.rounds != 1) interruption_defer();
    const bool ok = campaign_run(&command->campaign,
                                 &(CampaignPlan){.grid = &plan->grid,
                                                 .data = command->data,
                                                 .repetition = plan->repetition,
                                                 .sample_limit = plan->sample_limit,
                                                 .progress = show_progress,
                                                 .context = &command->progress},
                                 &command->files, error);
    progress_end(&command->progress);
    return ok;
}

static bool write_report(Command *command, Error *error) {
    const Sweep sweep = {&command->campaign, &command->provenance, command->plan.data_paths};
    if (command->provenance.command.failed) return FAIL_OUT_OF_MEMORY(error);
    Output page;
    if (!results_create(&command->files, "report.html", &page, error)) return false;
    const bool has_memory = report_write(&page, &sweep);
    return results_finish(&page, error) && (has_memory || FAIL_OUT_OF_MEMORY(error));
}

/* Of as much as was run. A sweep has its line on stdout only if all went well. */
static bool present(Command *command, bool ok, Error *error) {
    const Campaign *const campaign = &command->campaign;
    if (campaign->trial_count == 0) return ok;
    if (!command->plan.is_sweep) {
        trial_print(&command->output, campaign->trials);
        return ok;
    }
    Error later;
    if (!write_report(command, ok ? error : &later) || !ok) return false;
    if (campaign->is_complete)
        output_print(&command->output, "%zu run%s; the report is %s\n", campaign->trial_count,
                     campaign->trial_count == 1 ? "" : "s", command->files.path);
    return true;
}

static bool check_invariants(const Command *command, Error *error) {
    const Campaign *const campaign = &command->campaign;
    if (campaign->broken_runs == 0) return true;
    if (!command->plan.is_sweep && command->plan.repetition.rounds == 1)
        return FAIL(error, "an invariant is broken: %s", campaign->first_broken.text);
    return FAIL(error, "%" PRIu64 " of the runs broke an invariant; in the first, %s",
                campaign->broken_runs, campaign->first_broken.text);
}

static bool conduct(Command *command, Error *error) {
    const ExperimentPlan *const plan = &command->plan;
    const Campaign *const campaign = &command->campaign;
    if (grid_has(&plan->grid, AXIS_WORKLOAD, WORKLOAD_TPCC) &&
        grid_has(&plan->grid, AXIS_PROTOCOL, PROTOCOL_2PL))
        cli_notify(NULL,
                   "note: 2pl is left out of tpcc, whose transactions cannot declare their keys");
    if (!prepare_data(command, error) ||
        !results_prepare(&command->files, plan->results_folder, error))
        return false;
    const bool ok = present(command, run_campaign(command, error), error);
    if (ok && !campaign->is_complete && !plan->is_sweep)
        cli_notify(NULL, "interrupted");
    else if (ok && !campaign->is_complete)
        fprintf(stderr, "txval: interrupted; %s has the %zu of %zu settings that were run\n",
                plan->results_folder, campaign->trial_count, campaign->planned_count);
    Error broken;
    if (!ok && !check_invariants(command, &broken)) cli_notify(NULL, broken.text);
    return ok && check_invariants(command, error);
}

static Status carry_out(Command *command) {
    Error error;
    const Status status = cli_finish(&command->output, conduct(command, &error), &error);
    /* After the result, where they are seen; and never beside a failure, which they would bury. */
    if (status == STATUS_OK && command->campaign.is_complete)
        experiment_notes_print(&command->plan, &command->campaign, &command->files);
    campaign_free(&command->campaign);
    for (size_t i = 0; i < WORKLOAD_COUNT; i++) dataset_free(&command->data[i]);
    return status;
}

static Status experiment_main(int argc, char **argv, bool is_sweep) {
    Command command = {.plan.is_sweep = is_sweep,
                       .progress = progress_make(argv[0], true),
                       .output = output_borrow(STDOUT_FILENO)};
    /* First, since parsing cuts up the arguments. */
    if (is_sweep) command.provenance = provenance_make(argc, argv);
    Status status;
    if (experiment_options_parse(argc, argv, &command.plan, &status)) status = carry_out(&command);
    provenance_free(&command.provenance);
    interruption_deliver();
    return status;
}

Status run_main(int argc, char **argv) {
    return experiment_main(argc, argv, false);
}

Status sweep_main(int argc, char **argv) {
    return experiment_main(argc, argv, true);
}
