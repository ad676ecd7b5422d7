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

/* A cell is compared in the smallest lane that holds it. It goes at the top, above zeros, so that
 * it wraps as the lane does. */
static ALWAYS_INLINE uint32_t lane_size(uint32_t size) {
    return is_lane_sized(size) ? size : size < 4 ? 4 : 8;
}

static ALWAYS_INLINE uint64_t in_lane(uint64_t cell, uint32_t size) {
    return cell << 8 * (lane_size(size) - size);
}

/* The bytes of the cells that fill the lanes of 128 bits. */
static ALWAYS_INLINE size_t quarter_bytes(uint32_t size) {
    return sizeof(__m128i) / lane_size(size) * size;
}

/* For a byte shuffle that moves those cells, from byte `first` on, into their lanes. */
AVX2 static ALWAYS_INLINE __m128i spreading(uint32_t size, size_t first) {
    const uint32_t lane = lane_size(size);
    const uint64_t zeros = 0x8080808080808080U & ~in_lane(UINT64_MAX, size);
    const uint64_t counting = 0x0706050403020100U + first * 0x0101010101010101U;
    uint64_t lanes[4];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++)
        lanes[i] = in_lane(counting + i * size * 0x0101010101010101U, size) | zeros;
    return lane == 8 ? _mm_set_epi64x((int64_t)lanes[1], (int64_t)lanes[0])
                     : _mm_setr_epi32((int32_t)lanes[0], (int32_t)lanes[1], (int32_t)lanes[2],
                                      (int32_t)lanes[3]);
}

#endif
