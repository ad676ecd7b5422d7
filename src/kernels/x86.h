/* What the AVX2 and AVX-512 kernels have in common. Private to the kernels. */
#ifndef TXVAL_KERNELS_X86_H
#define TXVAL_KERNELS_X86_H

#include <immintrin.h>

#include "kernels/loops.h"

#define AVX2 __attribute__((target("avx2,bmi,bmi2")))

/* A score is a rank in the high byte and a predicate's position in the low one. Returns the
 * position in the lowest of 16 scores, or NO_LEAD if none is of an equality. */
AVX2 static ALWAYS_INLINE uint32_t lead_of(__m256i scores) {
    const __m128i halves =
        _mm_min_epu16(_mm256_castsi256_si128(scores), _mm256_extracti128_si256(scores, 1));
    const uint32_t best = (uint16_t)_mm_cvtsi128_si32(_mm_minpos_epu16(halves));
    return best >> 8 == NOT_EQUALITY ? NO_LEAD : best & 0xff;
}

#endif
