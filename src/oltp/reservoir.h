/* Reservoir: a random sample of the response times of a setting's runs, in which runs of one size
 * have equal parts. It holds as many as the largest run had, up to a limit. Zeroed but for `limit`
 * is empty. One thread at a time; O(times offered + times held). */
#ifndef TXVAL_OLTP_RESERVOIR_H
#define TXVAL_OLTP_RESERVOIR_H

#include "oltp/experiment.h"
#include "workload/random.h"

typedef struct {
    uint64_t limit;
    Sample *samples;
    size_t count;
    uint64_t runs;
    bool is_cut; /* by the limit */
} Reservoir;

/* Offers one run's times. False if memory ran out. */
bool reservoir_add(Reservoir *reservoir, const Sample *samples, size_t count, Random *random);
/* Frees the times, and keeps what is known about them. */
void reservoir_free(Reservoir *reservoir);

#endif
