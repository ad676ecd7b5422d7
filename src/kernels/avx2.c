/* The kernels for AVX2 with BMI2 (Haswell, Zen and later). */
#include "kernels/loops.h"

#if defined(__x86_64__)
#include "kernels/x86.h"

AVX2 static ALWAYS_INLINE __m256i load_32(const uint8_t *from) {
    __m256i vector;
    memcpy(&vector, from, sizeof vector);
    return vector;
}

AVX2 static ALWAYS_INLINE __m128i load_16(const uint8_t *from) {
    __m128i vector;
    memcpy(&vector, from, sizeof vector);
    return vector;
}

/* Column and operator of eight predicates, as 16-bit pairs. Packing saturates, so a field that is
 * out of range stays so, either too large or negative. */
AVX2 static ALWAYS_INLINE __m256i load_fields(const uint8_t *predicates) {
    const __m256i front = _mm256_unpacklo_epi64(load_32(predicates), load_32(predicates + 32));
    const __m256i back = _mm256_unpacklo_epi64(load_32(predicates + 64), load_32(predicates + 96));
    return _mm256_packs_epi32(front, back);
}

/* Each 16 more would take every query another shuffle. */
enum { SHUFFLED_RANKS = 64 };

/* ranks[column] in the high byte of each 16-bit lane, for columns below SHUFFLED_RANKS. */
AVX2 static ALWAYS_INLINE __m256i look_up_ranks(const uint8_t *ranks, __m256i columns) {
    const __m256i index = _mm256_slli_epi16(columns, 8);
    __m256i quarters[4];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        const __m128i table = load_16(ranks + i * sizeof(__m128i));
        quarters[i] = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), index);
    }
    const __m256i bit_4 = _mm256_slli_epi16(index, 3);
    const __m256i bit_5 = _mm256_slli_epi16(index, 2);
    return _mm256_blendv_epi8(_mm256_blendv_epi8(quarters[0], quarters[1], bit_4),
                              _mm256_blendv_epi8(quarters[2], quarters[3], bit_4), bit_5);
}

AVX2 static ALWAYS_INLINE __m256i at_most_u16(__m256i values, uint32_t limit) {
    return _mm256_cmpeq_epi16(_mm256_min_epu16(values, _mm256_set1_epi16((int16_t)limit)), values);
}

AVX2 static ALWAYS_INLINE bool find_lead(Query query, uint32_t width, const uint8_t *ranks,
                                         uint32_t *lead) {
    const __m256i front = load_fields(query.predicates);
    const __m256i back = load_fields(query.predicates + (size_t)8 * PREDICATE_BYTES);
    enum { ODD_LANES = 0xaa };
    const __m256i columns = _mm256_blend_epi16(front, _mm256_slli_epi32(back, 16), ODD_LANES);
    const __m256i operators = _mm256_blend_epi16(_mm256_srli_epi32(front, 16), back, ODD_LANES);
    /* Where unpacking, packing and blending have left each predicate. */
    const __m256i positions =
        _mm256_setr_epi16(0, 8, 2, 10, 4, 12, 6, 14, 1, 9, 3, 11, 5, 13, 7, 15);
    const __m256i present = _mm256_cmpgt_epi16(_mm256_set1_epi16((int16_t)query.count), positions);
    const __m256i in_range = _mm256_and_si256(at_most_u16(columns, width - 1),
                                              at_most_u16(operators, OPERATOR_COUNT - 1));
    if (!_mm256_testc_si256(in_range, present)) return false;

    const __m256i equalities =
        _mm256_and_si256(present, _mm256_cmpeq_epi16(operators, _mm256_set1_epi16(OP_EQ)));
    const __m256i high_bytes = _mm256_set1_epi16((int16_t)0xff00);
    const __m256i ranked = _mm256_and_si256(look_up_ranks(ranks, columns), high_bytes);
    *lead = lead_of(_mm256_or_si256(_mm256_or_si256(ranked, positions),
                                    _mm256_andnot_si256(equalities, high_bytes)));
    return true;
}

AVX2 static bool plan(Plan *job) {
    return plan_loop(job, find_lead, SHUFFLED_RANKS);
}

/* The front half is read forwards from its first cell, and the back half backwards from its last,
 * so neither reads beyond the vector's cells. */
AVX2 static ALWAYS_INLINE __m256i load_lanes(const uint8_t *cells, uint32_t size) {
    if (is_lane_sized(size)) return load_32(cells);
    const size_t unused = sizeof(__m128i) - quarter_bytes(size);
    const __m128i front = load_16(cells);
    const __m128i back = load_16(cells + quarter_bytes(size) - unused);
    return _mm256_shuffle_epi8(_mm256_setr_m128i(front, back),
                               _mm256_setr_m128i(spreading(size, 0), spreading(size, unused)));
}

/* AVX2 compares only signed numbers. Flipping the top bit of both sides makes that an unsigned
 * comparison, and the flip of cell - low is folded into low. Lanes that fail are set. */
AVX2 static ALWAYS_INLINE __m256i failing(const uint8_t *cells, uint32_t size, uint64_t low,
                                          uint64_t span) {
    const uint64_t top_bit = (uint64_t)1 << (8 * lane_size(size) - 1);
    const __m256i values = load_lanes(cells, size);
    low = in_lane(low, size) ^ top_bit;
    span = in_lane(span, size) ^ top_bit;
    switch (lane_size(size)) {
    case 1:
        return _mm256_cmpgt_epi8(_mm256_sub_epi8(values, _mm256_set1_epi8((char)low)),
                                 _mm256_set1_epi8((char)span));
    case 2:
        return _mm256_cmpgt_epi16(_mm256_sub_epi16(values, _mm256_set1_epi16((int16_t)low)),
                                  _mm256_set1_epi16((int16_t)span));
    case 4:
        return _mm256_cmpgt_epi32(_mm256_sub_epi32(values, _mm256_set1_epi32((int32_t)low)),
                                  _mm256_set1_epi32((int32_t)span));
    default:
        return _mm256_cmpgt_epi64(_mm256_sub_epi64(values, _mm256_set1_epi64x((int64_t)low)),
                                  _mm256_set1_epi64x((int64_t)span));
    }
}

/* A bit for each of 32 cells, set if it fails. Lanes are packed down to bytes, which interleaves
 * the two halves of the register; the permutations put them back in order. */
AVX2 static ALWAYS_INLINE uint32_t failing_32(const uint8_t *cells, uint32_t size, uint64_t low,
                                              uint64_t span) {
    __m256i lanes[8];
    const size_t vectors = lane_size(size);
#pragma GCC unroll 8
    for (size_t i = 0; i < vectors; i++)
        lanes[i] = failing(cells + i * 2 * quarter_bytes(size), size, low, span);
    if (vectors == 1) return (uint32_t)_mm256_movemask_epi8(lanes[0]);
    if (vectors == 2) {
        const __m256i bytes = _mm256_packs_epi16(lanes[0], lanes[1]);
        return (uint32_t)_mm256_movemask_epi8(
            _mm256_permute4x64_epi64(bytes, _MM_SHUFFLE(3, 1, 2, 0)));
    }
    if (vectors == 4) {
        const __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32(lanes[0], lanes[1]),
                                                 _mm256_packs_epi32(lanes[2], lanes[3]));
        return (uint32_t)_mm256_movemask_epi8(
            _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
    }
    uint32_t bits = 0;
#pragma GCC unroll 8
    for (uint32_t i = 0; i < 8; i++)
        bits |= (uint32_t)_mm256_movemask_pd(_mm256_castsi256_pd(lanes[i])) << i * 4;
    return bits;
}

AVX2 static ALWAYS_INLINE uint64_t test_word(const uint8_t *cells, uint32_t size, uint64_t low,
                                             uint64_t span) {
    const uint64_t back = failing_32(cells + (size_t)32 * size, size, low, span);
    return ~(back << 32 | failing_32(cells, size, low, span));
}

/* AVX2 can neither order nor narrow 64-bit lanes, so cells of up to four bytes are packed from the
 * values' low halves, this many at a time. */
enum { HALVES = 8, HALF_BYTES = 4 };

AVX2 static ALWAYS_INLINE void store_halves(uint8_t *cells, __m256i halves, uint32_t size) {
    /* By size: the bytes to keep of each 128 bits, and then the 32-bit lanes that they have filled.
     */
    static const uint8_t BYTES[HALF_BYTES][sizeof(__m128i)] = {
        [1] = {0, 4, 8, 12}, {0, 1, 4, 5, 8, 9, 12, 13}, {0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14}};
    static const uint32_t FILLED[HALF_BYTES][HALVES] = {
        [1] = {0, 4}, {0, 1, 4, 5}, {0, 1, 2, 4, 5, 6}};
    if (size < HALF_BYTES) {
        halves = _mm256_shuffle_epi8(halves, _mm256_broadcastsi128_si256(load_16(BYTES[size])));
        halves = _mm256_permutevar8x32_epi32(halves, load_32((const uint8_t *)FILLED[size]));
    }
    const __m128i front = _mm256_castsi256_si128(halves);
    const __m128i back = _mm256_extracti128_si256(halves, 1);
    const size_t bytes = (size_t)HALVES * size;
    memcpy(cells, &front, min_u64(bytes, sizeof front));
    if (bytes > sizeof front) memcpy(cells + sizeof front, &back, bytes - sizeof front);
}

AVX2 static ALWAYS_INLINE uint32_t least_half(__m256i halves) {
    __m128i least =
        _mm_min_epu32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
    least = _mm_min_epu32(least, _mm_shuffle_epi32(least, _MM_SHUFFLE(1, 0, 3, 2)));
    return (uint32_t)_mm_cvtsi128_si32(_mm_min_epu32(least, _mm_srli_epi64(least, 32)));
}

AVX2 static ALWAYS_INLINE Interval pack(uint8_t *restrict cells, const uint64_t *restrict values,
                                        size_t count, uint32_t size) {
    if (size > HALF_BYTES || count < HALVES) return pack_loop(cells, values, count, size);
    const uint64_t top = values[0] >> 32;
    const __m256i ones = _mm256_set1_epi32(-1);
    __m256i least = ones;
    __m256i most = _mm256_setzero_si256();
    __m256i other_tops = most;
    for (size_t next = 0; next < count; next += HALVES) {
        const size_t i =
            min_u64(next, count - HALVES); /* the last step may overlap the one before */
        const __m256 front = _mm256_castsi256_ps(load_32((const uint8_t *)(values + i)));
        const __m256 back =
            _mm256_castsi256_ps(load_32((const uint8_t *)(values + i + HALVES / 2)));
        const __m256i lows =
            _mm256_castps_si256(_mm256_shuffle_ps(front, back, _MM_SHUFFLE(2, 0, 2, 0)));
        const __m256i tops =
            _mm256_castps_si256(_mm256_shuffle_ps(front, back, _MM_SHUFFLE(3, 1, 3, 1)));
        other_tops =
            _mm256_or_si256(other_tops, _mm256_xor_si256(tops, _mm256_set1_epi32((int32_t)top)));
        least = _mm256_min_epu32(least, lows);
        most = _mm256_max_epu32(most, lows);
        store_halves(cells + i * size, _mm256_permute4x64_epi64(lows, _MM_SHUFFLE(3, 1, 2, 0)),
                     size);
    }
    /* Low halves are in the order of their values only if the high ones are all the same. */
    if (!_mm256_testz_si256(other_tops, other_tops)) return extent_loop(values, count);
    return (Interval){top << 32 | least_half(least),
                      top << 32 | ~least_half(_mm256_xor_si256(most, ones))};
}

/* The compiler does well with cells as large as a lane. */
AVX2 static ALWAYS_INLINE void unpack(uint64_t *restrict values, const uint8_t *restrict cells,
                                      size_t count, uint32_t size, uint64_t least) {
    if (size != 3 || count < HALVES) {
        unpack_loop(values, cells, count, size, least);
        return;
    }
    const __m256i low_bytes = _mm256_set1_epi32((int32_t)in_lane(least, size));
    for (size_t next = 0; next < count; next += HALVES) {
        const size_t i = min_u64(next, count - HALVES);
        const __m256i offsets =
            _mm256_srli_epi32(_mm256_sub_epi32(load_lanes(cells + i * size, size), low_bytes), 8);
        const __m256i base = _mm256_set1_epi64x((int64_t)least);
        const __m256i front =
            _mm256_add_epi64(base, _mm256_cvtepu32_epi64(_mm256_castsi256_si128(offsets)));
        const __m256i back =
            _mm256_add_epi64(base, _mm256_cvtepu32_epi64(_mm256_extracti128_si256(offsets, 1)));
        memcpy(values + i, &front, sizeof front);
        memcpy(values + i + HALVES / 2, &back, sizeof back);
    }
}

/* Four columns of four rows. Masked loads read nothing beyond the last column. */
AVX2 static ALWAYS_INLINE void transpose_4(uint64_t (*columns)[TILE_ROWS], RowList rows,
                                           uint32_t row, size_t offset, __m256i wanted) {
    __m256i in[4];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++)
        in[i] = _mm256_maskload_epi64((const void *)(rows.rows[row + i] + offset), wanted);
    const __m256i pairs[] = {
        _mm256_unpacklo_epi64(in[0], in[1]), _mm256_unpackhi_epi64(in[0], in[1]),
        _mm256_unpacklo_epi64(in[2], in[3]), _mm256_unpackhi_epi64(in[2], in[3])};
#pragma GCC unroll 2
    for (size_t i = 0; i < 2; i++) {
        const __m256i front = _mm256_permute2x128_si256(pairs[i], pairs[2 + i], 0x20);
        const __m256i back = _mm256_permute2x128_si256(pairs[i], pairs[2 + i], 0x31);
        memcpy(&columns[i][row], &front, sizeof front);
        memcpy(&columns[2 + i][row], &back, sizeof back);
    }
}

AVX2 static void transpose(Tile *tile, RowList rows, uint32_t first, uint32_t width) {
    const uint32_t whole = rows.count / 4 * 4;
    for (uint32_t column = 0; column < width; column += 4) {
        const __m256i wanted =
            _mm256_cmpgt_epi64(_mm256_set1_epi64x(width - column), _mm256_setr_epi64x(0, 1, 2, 3));
        for (uint32_t row = 0; row < whole; row += 4)
            transpose_4(tile->values + column, rows, row, (first + column) * sizeof(uint64_t),
                        wanted);
    }
    transpose_scalar(tile, rows, whole, first, width);
}

DEFINE_KERNELS(AVX2_KERNELS, "avx2", AVX2, pack, unpack);
#endif
