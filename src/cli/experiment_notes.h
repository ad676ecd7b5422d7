/* What `txval run` and `txval sweep` say on stderr about how far to trust their results.
 * Main thread only; O(runs log runs). */
#ifndef TXVAL_CLI_EXPERIMENT_NOTES_H
#define TXVAL_CLI_EXPERIMENT_NOTES_H

#include "cli/experiment_options.h"
#include "oltp/campaign.h"

/* The campaign has had a run. */
void experiment_notes_print(const ExperimentPlan *plan, const Campaign *campaign,
                            const Results *results);

#endif
