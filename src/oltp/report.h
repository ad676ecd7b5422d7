/* The report of a sweep: one HTML page with plots, which needs no other file and has no script.
 * Main thread; O(trials) for each point of a plot. */
#ifndef TXVAL_OLTP_REPORT_H
#define TXVAL_OLTP_REPORT_H

#include "oltp/campaign.h"
#include "oltp/provenance.h"

typedef struct {
    const Campaign *campaign; /* that has had a run */
    const Provenance *provenance;
    const char *const *data_paths; /* by workload; NULL where the rows were generated */
} Sweep;

/* False if memory ran out. */
bool report_write(Output *output, const Sweep *sweep);

#endif
