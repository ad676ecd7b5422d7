/* Campaign: all the runs of a grid, from the warm-up to the rows and files of its trials.
 * Main thread. Its memory is the response times that it keeps, and half a kilobyte for each run. */
#ifndef TXVAL_OLTP_CAMPAIGN_H
#define TXVAL_OLTP_CAMPAIGN_H

#include "oltp/grid.h"
#include "oltp/results.h"
#include "oltp/rotation.h"

/* Told how much is done, from 0 to 1. False stops the campaign, and drops the run under way. */
typedef bool CampaignProgress(void *context, double done);

typedef struct {
    const Grid *grid;
    const Dataset *data; /* by workload */
    Repetition repetition;
    uint64_t sample_limit; /* of the response times in all the files; with 0 there are no files */
    CampaignProgress *progress;
    void *context;
} CampaignPlan;

/* Zeroed is empty. */
typedef struct {
    CampaignPlan plan;
    Trial *trials; /* in the grid's order. After the campaign, only those that had a run */
    size_t trial_count;
    size_t planned_count; /* of trials */
    bool is_complete;
    uint64_t runs;        /* not counting the warm-up */
    uint64_t broken_runs; /* counting it */
    Error first_broken;
} Campaign;

/* Runs it, and adds every trial that had a run to the results, even after a stop or a failure.
 * A stop or a broken invariant is no failure. Freeing is due either way. */
bool campaign_run(Campaign *campaign, const CampaignPlan *plan, Results *results, Error *error);
void campaign_free(Campaign *campaign);

typedef struct {
    size_t trials;
    size_t fewest_runs;
    size_t most_runs;
    size_t short_trials;
    size_t low_overlap_trials;
} Tally;

/* Of the trials that are plotted, or of the others. */
Tally campaign_tally(const Campaign *campaign, bool is_plotted);
/* Whether some plotted point has too few to be compared with another. */
bool campaign_has_too_few_runs(const Campaign *campaign);

#endif
