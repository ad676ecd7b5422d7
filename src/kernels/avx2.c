/* The kernels for AVX2 with BMI2 (Haswell, Zen and later). */
#include "kernels/loops.h"

#if defined(__x86_64__)
#include "kernels/x86.h"

AVX2 static ALWAYS_INLINE __m256i load_32(const uint8_t *from) {
    __m256i vector;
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
    for (size_t i = 0; i < 4; i++) {
        __m128i table;
        memcpy(&table, ranks + i * sizeof table, sizeof table);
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
    __m128i front;
    __m128i back;
    memcpy(&front, cells, sizeof front);
    memcpy(&back, cells + quarter_bytes(size) - unused, sizeof back);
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

DEFINE_KERNELS(AVX2_KERNELS, "avx2", AVX2);
#endif
