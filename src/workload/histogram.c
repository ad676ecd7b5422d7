#include "workload/histogram.h"

#include "base/bytes.h"

enum { PER_DOUBLING = 1 << (HISTOGRAM_DIGITS - 1) };

static size_t bucket_of(uint64_t value) {
    const uint64_t dropped = excess(bit_length(value), HISTOGRAM_DIGITS);
    return dropped * PER_DOUBLING + (value >> dropped);
}

static uint64_t lowest_in(size_t bucket) {
    const uint64_t dropped = excess(bucket / PER_DOUBLING, 1);
    return (bucket - dropped * PER_DOUBLING) << dropped;
}

void histogram_add(Histogram *histogram, uint64_t value) {
    histogram->min = histogram->count++ ? min_u64(histogram->min, value) : value;
    histogram->max = max_u64(histogram->max, value);
    histogram->buckets[bucket_of(value)]++;
}

uint64_t histogram_percentile(const Histogram *histogram, uint32_t percentage) {
    const uint64_t wanted = (histogram->count * percentage + 99) / 100;
    size_t bucket = 0;
    for (uint64_t seen = histogram->buckets[0]; seen < wanted;)
        seen += histogram->buckets[++bucket];
    return max_u64(lowest_in(bucket), histogram->min);
}

uint64_t histogram_count_of_length(const Histogram *histogram, uint32_t bits) {
    if (bits == 0) return histogram->buckets[0];
    uint64_t count = 0;
    for (size_t b = bucket_of((uint64_t)1 << (bits - 1)); b <= bucket_of(low_bits(bits)); b++)
        count += histogram->buckets[b];
    return count;
}
