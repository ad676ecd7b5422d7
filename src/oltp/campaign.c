#include "oltp/campaign.h"

#include <stdlib.h>

#include "io/clock.h"
#include "oltp/chart.h"
#include "oltp/dataset.h"

/* Long enough for idle cores to speed up, and for the allocator to get its memory. */
enum { LONGEST_WARM_UP_MS = 200 };

typedef struct {
    Campaign *campaign;
    Results *results;
    Rotation rotation;
    Random random;
    Buffer samples; /* of the last run */
    size_t written; /* the trials before this one are in the results */
    bool is_warm;
    bool is_stopped;
} Conductor;

/* ---- the trials ---- */

static bool prepare_for_charts(Trial *trial, const ChartList *list) {
    for (const Chart *chart = list->charts; chart < list->charts + list->count; chart++) {
        ChartPlace place;
        if (!chart_locate(chart, &trial->experiment, &place)) continue;
        trial->is_plotted = true;
        if (chart->kind != CHART_DISTRIBUTIONS) continue;
        trial->histograms = calloc(MAX_TYPES, sizeof *trial->histograms);
        return trial->histograms != NULL;
    }
    return true;
}

/* False if memory ran out. */
static bool make_trials(Campaign *campaign) {
    const CampaignPlan *const plan = &campaign->plan;
    Experiment experiment;
    for (GridCursor cursor = {0}; grid_next(plan->grid, &cursor, &experiment);)
        campaign->planned_count++;
    campaign->trials = calloc(max_u64(campaign->planned_count, 1), sizeof *campaign->trials);
    if (!campaign->trials) return false;
    ChartList charts[WORKLOAD_COUNT];
    for (WorkloadKind workload = 0; workload < WORKLOAD_COUNT; workload++)
        charts_of(plan->grid, workload, &charts[workload]);
    for (GridCursor cursor = {0}; grid_next(plan->grid, &cursor, &experiment);) {
        Trial *const trial = &campaign->trials[campaign->trial_count++];
        const uint64_t workload = experiment.at[AXIS_WORKLOAD];
        trial->experiment = experiment;
        trial->experiment.data = &plan->data[workload];
        trial->times.limit = plan->sample_limit / campaign->planned_count;
        if (!prepare_for_charts(trial, &charts[workload])) return false;
    }
    return true;
}

static void drop_trials_without_runs(Campaign *campaign) {
    size_t kept = 0;
    for (size_t i = 0; i < campaign->trial_count; i++) {
        if (trial_run_count(&campaign->trials[i]))
            campaign->trials[kept++] = campaign->trials[i];
        else
            trial_free(&campaign->trials[i]);
    }
    campaign->trial_count = kept;
}

/* All the rows come first, since the other files are large enough to fill a disk. */
static bool write_trials_before(Conductor *conductor, size_t end, Error *error) {
    const CampaignPlan *const plan = &conductor->campaign->plan;
    Trial *const trials = conductor->campaign->trials;
    const size_t first = conductor->written;
    conductor->written = end;
    bool ok = true;
    for (size_t i = first; ok && i < end; i++)
        ok = results_add_row(conductor->results, &trials[i], error);
    for (size_t i = first; ok && plan->sample_limit && i < end; i++) {
        ok = results_add_times(conductor->results, &trials[i], grid_varied(plan->grid), error);
        reservoir_free(&trials[i].times);
    }
    return ok;
}

/* ---- the runs ---- */

static bool note_progress(void *context, uint64_t done, uint64_t total) {
    Conductor *const conductor = context;
    const CampaignPlan *const plan = &conductor->campaign->plan;
    const double of_this_run = conductor->is_warm ? (double)done / (double)total : 0;
    conductor->is_stopped |=
        !plan->progress(plan->context, rotation_progress(&conductor->rotation, of_this_run));
    return !conductor->is_stopped;
}

/* False after a stop too. */
static bool run_once(Conductor *conductor, Trial *trial, const Experiment *experiment,
                     RunResult *result, Error *error) {
    conductor->samples.size = 0;
    if (!note_progress(conductor, 0, 1) ||
        !experiment_run(experiment, note_progress, conductor, result, &conductor->samples, error))
        return false;
    if (result->is_consistent) return true;
    trial->is_broken = true;
    if (conductor->campaign->broken_runs++ == 0) conductor->campaign->first_broken = *error;
    return true;
}

/* With the last trial of each workload, which has the most threads and rows. */
static bool warm_up(Conductor *conductor, Error *error) {
    Trial *const end = conductor->campaign->trials + conductor->campaign->trial_count;
    for (Trial *trial = conductor->campaign->trials; trial < end; trial++) {
        Experiment brief = trial->experiment;
        if (trial + 1 < end && trial[1].experiment.at[AXIS_WORKLOAD] == brief.at[AXIS_WORKLOAD])
            continue;
        uint64_t *const ms = &brief.at[AXIS_MILLISECONDS];
        if (*ms == 0 || *ms > LONGEST_WARM_UP_MS) *ms = LONGEST_WARM_UP_MS;
        RunResult result;
        if (!run_once(conductor, trial, &brief, &result, error)) return false;
    }
    return true;
}

static bool run_rounds(Conductor *conductor, Error *error) {
    Campaign *const campaign = conductor->campaign;
    const bool is_lone_round = campaign->plan.repetition.rounds == 1;
    if (!is_lone_round && !warm_up(conductor, error)) return false;
    conductor->is_warm = true;
    for (size_t next; rotation_next(&conductor->rotation, &next);) {
        Trial *const trial = &campaign->trials[next];
        const uint64_t start = clock_ns();
        RunResult result;
        if (!run_once(conductor, trial, &trial->experiment, &result, error)) return false;
        if (!trial_add(trial, &result, &conductor->samples, &conductor->random))
            return FAIL_OUT_OF_MEMORY(error);
        campaign->runs++;
        if (is_lone_round && !write_trials_before(conductor, next + 1, error)) return false;
        rotation_spend(&conductor->rotation, clock_ns() - start);
    }
    return true;
}

bool campaign_run(Campaign *campaign, const CampaignPlan *plan, Results *results, Error *error) {
    *campaign = (Campaign){.plan = *plan};
    Conductor conductor = {.campaign = campaign, .results = results};
    if (make_trials(campaign) && rotation_make(&conductor.rotation, plan->repetition,
                                               campaign->trials, campaign->trial_count))
        campaign->is_complete = run_rounds(&conductor, error);
    else
        error_set(error, "out of memory");
    rotation_free(&conductor.rotation);
    buffer_free(&conductor.samples);
    drop_trials_without_runs(campaign);
    const bool ok = campaign->is_complete || conductor.is_stopped;
    Error later;
    return write_trials_before(&conductor, campaign->trial_count, ok ? error : &later) && ok;
}

void campaign_free(Campaign *campaign) {
    for (size_t i = 0; i < campaign->trial_count; i++) trial_free(&campaign->trials[i]);
    free(campaign->trials);
}

Tally campaign_tally(const Campaign *campaign, bool is_plotted) {
    Tally tally = {0};
    for (size_t i = 0; i < campaign->trial_count; i++) {
        const Trial *const trial = &campaign->trials[i];
        if (trial->is_plotted != is_plotted) continue;
        const size_t runs = trial_run_count(trial);
        tally.fewest_runs = tally.trials++ ? min_u64(tally.fewest_runs, runs) : runs;
        tally.most_runs = max_u64(tally.most_runs, runs);
        tally.short_trials += trial_is_short(trial);
        tally.low_overlap_trials += trial_has_low_overlap(trial);
    }
    return tally;
}

bool campaign_has_too_few_runs(const Campaign *campaign) {
    const size_t seeds = campaign->plan.grid->axes[AXIS_SEED].count;
    return seeds * campaign_tally(campaign, true).fewest_runs < FEWEST_TO_JUDGE;
}
