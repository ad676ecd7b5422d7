/* Random: a seeded generator (SplitMix64) and some distributions over it. All in integers, so a
 * seed gives the same numbers with any compiler on any machine. One thread each; O(1). */
#ifndef TXVAL_WORKLOAD_RANDOM_H
#define TXVAL_WORKLOAD_RANDOM_H

#include <stdbool.h>

#include "base/bytes.h"

typedef struct {
    uint64_t state;
} Random;

/* Probabilities are in parts per million. */
enum { PERCENT = 10000, CERTAIN = 100 * PERCENT };

static inline uint64_t random_next(Random *random) {
    random->state += 0x9e3779b97f4a7c15U;
    uint64_t bits = random->state;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebU;
    return bits ^ bits >> 31;
}

/* From 0 to count - 1; 0 if count is 0. */
static inline uint64_t random_index(Random *random, uint64_t count) {
    __extension__ typedef unsigned __int128 Product;
    return (uint64_t)((Product)random_next(random) * count >> 64);
}

static inline uint64_t random_in(Random *random, uint64_t least, uint64_t most) {
    return least + random_index(random, most - least + 1);
}

static inline bool random_chance(Random *random, uint32_t probability) {
    return random_index(random, CERTAIN) < probability;
}

/* Each doubling from `least`, which is not 0, up to `most` is about as likely as any other. */
static inline uint64_t random_magnitude(Random *random, uint64_t least, uint64_t most) {
    const uint64_t floor = least << random_index(random, bit_length((most - 1) / least));
    return random_in(random, floor, min_u64(most, 2 * floor));
}

#endif
