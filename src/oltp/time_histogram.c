#include "oltp/time_histogram.h"

#include "base/bytes.h"

/* A time is rounded to its leading bits, as a floating-point number is. */
void time_histogram_add(TimeHistogram *histogram, uint64_t ns) {
    ns = min_u64(ns, low_bits(TIME_BITS));
    const uint64_t shift = excess(bit_length(ns), TIME_STEP_BITS + 1);
    histogram->counts[(shift << TIME_STEP_BITS) + (ns >> shift)]++;
    histogram->total++;
}

static uint64_t middle_of(uint64_t bucket) {
    const uint64_t shift = excess(bucket >> TIME_STEP_BITS, 1);
    const uint64_t leading = bucket - (shift << TIME_STEP_BITS);
    return ((2 * leading + 1) << shift) / 2;
}

void time_histogram_merge(TimeHistogram *sum, const TimeHistogram *part) {
    for (size_t i = 0; i < TIME_BUCKETS; i++) sum->counts[i] += part->counts[i];
    sum->total += part->total;
}

uint64_t time_histogram_at(const TimeHistogram *histogram, uint64_t rank) {
    size_t bucket = 0;
    while (rank >= histogram->counts[bucket]) rank -= histogram->counts[bucket++];
    return middle_of(bucket);
}
