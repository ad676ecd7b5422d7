#include "cli/experiment_notes.h"

#include <inttypes.h>
#include <stdio.h>

#include "io/cpus.h"
#include "oltp/summary.h"

#define NOTE "txval: note: "
#define WARNING "txval: warning: "
#define LENGTHEN "try --seconds 0.1\n"
#define OVERLAP_CAUSES "the host may be busy, or the runs too short\n"

static void note_run(const ExperimentPlan *plan, const Trial *trial) {
    const uint64_t workload = trial->experiment.at[AXIS_WORKLOAD];
    const size_t runs = trial_run_count(trial);
    if (!plan->data_paths[workload])
        fprintf(stderr, NOTE "the rows are generated%s\n",
                workload == WORKLOAD_TPCC ? "" : "; --data FILE loads your own");
    if (trial_is_short(trial))
        fprintf(stderr, WARNING "%s took %.2f ms, which is too short to trust; " LENGTHEN,
                runs == 1 ? "the run" : "the median run", 1000 * trial_typical(trial)->seconds);
    if (!trial_has_low_overlap(trial)) return;
    fputs(WARNING "the threads hardly overlapped", stderr);
    if (runs > 1) fprintf(stderr, " in %zu of %zu runs", trial_low_overlap_runs(trial), runs);
    fputs(", so retries say little; " OVERLAP_CAUSES, stderr);
}

/* The settings that are not plotted have their warnings in the summary and in the report. */
static void note_sweep(const Campaign *campaign) {
    const Tally plotted = campaign_tally(campaign, true);
    if (campaign_has_too_few_runs(campaign))
        fprintf(stderr,
                WARNING "too few runs to tell differences from noise; try --repeat %d, or a larger "
                        "--budget\n",
                FEWEST_TO_JUDGE);
    if (plotted.short_trials)
        fprintf(stderr,
                WARNING
                "the runs were too short to trust in %zu of %zu plotted settings; " LENGTHEN,
                plotted.short_trials, plotted.trials);
    if (plotted.low_overlap_trials)
        fprintf(stderr,
                WARNING
                "the threads hardly overlapped in %zu of %zu plotted settings; " OVERLAP_CAUSES,
                plotted.low_overlap_trials, plotted.trials);
}

static void note_files(const Campaign *campaign, const Results *results) {
    bool is_cut = false;
    for (size_t i = 0; i < campaign->trial_count; i++) is_cut |= campaign->trials[i].times.is_cut;
    if (is_cut && campaign->plan.sample_limit)
        fprintf(stderr,
                NOTE "the response times are a sample, of up to %" PRIu64
                     " in a file; --samples sets the total\n",
                campaign->trials->times.limit);
    const uint64_t *const at = campaign->trials->experiment.at;
    const bool checks_reads =
        at[AXIS_PROTOCOL] == PROTOCOL_OCC ||
        (at[AXIS_PROTOCOL] == PROTOCOL_OMVCC && at[AXIS_ISOLATION] == TXVAL_SERIALIZABLE);
    if (campaign->trials->experiment.record_path && !checks_reads)
        fputs(NOTE "the recording has no validations, since this protocol checks no reads at its "
                   "commits\n",
              stderr);
    if (campaign->runs > campaign->trial_count && !summary_has_spread(results->columns))
        fprintf(
            stderr,
            NOTE
            "%s/summary.csv has no columns for the spread; for those, use a new --results folder\n",
            results->folder);
}

void experiment_notes_print(const ExperimentPlan *plan, const Campaign *campaign,
                            const Results *results) {
    if (plan->is_sweep)
        note_sweep(campaign);
    else
        note_run(plan, campaign->trials);
    const AxisValues *const threads = &plan->grid.axes[AXIS_THREADS];
    if (threads->values[threads->count - 1] > 1 && cpus_available() == 1)
        fputs(WARNING "only one CPU is available, so the threads took turns\n", stderr);
    note_files(campaign, results);
}
