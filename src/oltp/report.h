/* The report of a sweep: one HTML page with plots, which needs no other file and has no script.
 * Main thread; O(runs) for each point of a plot. */
#ifndef TXVAL_OLTP_REPORT_H
#define TXVAL_OLTP_REPORT_H

#include "io/output.h"
#include "oltp/grid.h"

typedef struct {
    const Grid *grid;
    const RunResult *results;
    size_t count;
    uint32_t cpus;
    const char *const *data_paths; /* by workload; NULL where the rows were generated */
} Sweep;

void report_write(Output *output, const Sweep *sweep);

#endif
