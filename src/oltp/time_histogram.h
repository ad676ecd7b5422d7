/* TimeHistogram: any number of times, to within 2%, in 9 KiB: small enough that a sweep can have
 * hundreds. Zeroed is empty. One thread at a time; adding is O(1), and the rest O(buckets). */
#ifndef TXVAL_OLTP_TIME_HISTOGRAM_H
#define TXVAL_OLTP_TIME_HISTOGRAM_H

#include <stdint.h>

enum {
    TIME_STEP_BITS = 5, /* 32 buckets to a doubling, each about a pixel of a plot */
    TIME_BITS = 40,     /* 18 minutes; a longer time counts as that */
    TIME_BUCKETS = (TIME_BITS - TIME_STEP_BITS + 1) << TIME_STEP_BITS,
};

typedef struct {
    uint64_t total;
    uint64_t counts[TIME_BUCKETS];
} TimeHistogram;

void time_histogram_add(TimeHistogram *histogram, uint64_t ns);
void time_histogram_merge(TimeHistogram *sum, const TimeHistogram *part);
/* The time that has `rank` others before it. `rank` is below the total. */
uint64_t time_histogram_at(const TimeHistogram *histogram, uint64_t rank);

#endif
