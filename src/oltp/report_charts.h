/* The sections of the report that have plots, one for each chart.
 * Main thread; O(trials) for each point. */
#ifndef TXVAL_OLTP_REPORT_CHARTS_H
#define TXVAL_OLTP_REPORT_CHARTS_H

#include "oltp/campaign.h"
#include "oltp/plot.h"

/* Where a section is worked out. */
typedef struct {
    Plot plot;
    TimeHistogram histogram;
    double values[MAX_RUNS];
} Easel;

/* Writes nothing if none of the chart's trials had a run. */
void report_write_chart(Output *output, const Campaign *campaign, const Chart *chart, Easel *easel);

#endif
