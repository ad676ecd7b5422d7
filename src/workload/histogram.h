/* Histogram: the distribution of any number of values, in fixed memory. Percentiles are exact up
 * to 2,047 and within 0.1% above. Zeroed is empty. One thread; O(1) to add, O(buckets) to ask. */
#ifndef TXVAL_WORKLOAD_HISTOGRAM_H
#define TXVAL_WORKLOAD_HISTOGRAM_H

#include <stdint.h>

enum {
    HISTOGRAM_DIGITS = 11, /* significant bits */
    HISTOGRAM_BUCKETS = (64 - HISTOGRAM_DIGITS + 2) << (HISTOGRAM_DIGITS - 1),
};

typedef struct {
    uint64_t count;
    uint64_t min;
    uint64_t max;
    uint64_t buckets[HISTOGRAM_BUCKETS];
} Histogram;

void histogram_add(Histogram *histogram, uint64_t value);
/* The least value that `percentage` of all are at or below; 0 if there are none. */
uint64_t histogram_percentile(const Histogram *histogram, uint32_t percentage);
/* How many values have exactly `bits` bits, from 0 to 64. */
uint64_t histogram_count_of_length(const Histogram *histogram, uint32_t bits);

#endif
