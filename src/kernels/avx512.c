/* The kernels for AVX-512 F, BW, DQ and VL (Skylake server, Zen 4 and later). */
#include "kernels/loops.h"

#if defined(__x86_64__)
#include "kernels/x86.h"

#define AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx2,bmi,bmi2")))

/* The columns of eight predicates, then their operators. */
AVX512 static ALWAYS_INLINE __m512i load_fields(const uint8_t *predicates) {
    const __m512i fields =
        _mm512_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28, 1, 5, 9, 13, 17, 21, 25, 29);
    return _mm512_permutex2var_epi32(_mm512_loadu_si512(predicates), fields,
                                     _mm512_loadu_si512(predicates + sizeof(__m512i)));
}

/* ranks[column] in the low byte of each 16-bit lane. Nothing smaller than a pair of bytes can be
 * looked up, so that is done, and the odd one is shifted down. */
AVX512 static ALWAYS_INLINE __m256i look_up_ranks(const uint8_t *ranks, __m256i columns) {
    const __m512i pairs = _mm512_permutex2var_epi16(
        _mm512_loadu_si512(ranks), _mm512_zextsi256_si512(_mm256_srli_epi16(columns, 1)),
        _mm512_loadu_si512(ranks + sizeof(__m512i)));
    return _mm256_srlv_epi16(_mm512_castsi512_si256(pairs),
                             _mm256_and_si256(_mm256_slli_epi16(columns, 3), _mm256_set1_epi16(8)));
}

AVX512 static ALWAYS_INLINE bool find_lead(Query query, uint32_t width, const uint8_t *ranks,
                                           uint32_t *lead) {
    const __m512i front = load_fields(query.predicates);
    const __m512i back = load_fields(query.predicates + (size_t)8 * PREDICATE_BYTES);
    const __m512i columns = _mm512_shuffle_i64x2(front, back, _MM_SHUFFLE(1, 0, 1, 0));
    const __m512i operators = _mm512_shuffle_i64x2(front, back, _MM_SHUFFLE(3, 2, 3, 2));
    const __mmask16 present = (__mmask16)((1U << query.count) - 1);
    if (!_kortestz_mask16_u8(
            _mm512_mask_cmpge_epu32_mask(present, columns, _mm512_set1_epi32((int32_t)width)),
            _mm512_mask_cmpge_epu32_mask(present, operators, _mm512_set1_epi32(OPERATOR_COUNT))))
        return false;

    const __mmask16 equalities = _mm512_mask_testn_epi32_mask(present, operators, operators);
    const __m256i ranked = look_up_ranks(ranks, _mm512_cvtepi32_epi16(columns));
    const __m256i positions =
        _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    *lead = lead_of(_mm256_mask_add_epi16(_mm256_set1_epi16(-1), equalities,
                                          _mm256_slli_epi16(ranked, 8), positions));
    return true;
}

AVX512 static bool plan(Plan *job) {
    return plan_loop(job, find_lead, VECTOR_RANKS);
}

/* One vector's worth of a word's cells, each in its lane. It is cut from the word's own vectors,
 * which are loaded once and seldom straddle cache lines. No byte can be moved between the quarters
 * of a vector, so pairs of bytes are, and then bytes within each quarter. */
AVX512 static ALWAYS_INLINE __m512i load_lanes(const uint8_t *cells, uint32_t size, size_t vector) {
    const size_t first = vector * 4 * quarter_bytes(size);
    const size_t last = first + 4 * quarter_bytes(size) - 1;
    const __m512i front = _mm512_loadu_si512(cells + first - first % sizeof(__m512i));
    if (is_lane_sized(size)) return front;
    const __m512i back = _mm512_loadu_si512(cells + last - last % sizeof(__m512i));
    const int64_t start = (int64_t)(first % sizeof(__m512i) / 2 * 0x0001000100010001U);
    const int64_t step = (int64_t)(quarter_bytes(size) / 2 * 0x0001000100010001U);
    const __m512i sources = _mm512_add_epi16(
        _mm512_broadcast_i32x4(_mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7)),
        _mm512_setr_epi64(start, start, start + step, start + step, start + 2 * step,
                          start + 2 * step, start + 3 * step, start + 3 * step));
    return _mm512_shuffle_epi8(_mm512_permutex2var_epi16(front, sources, back),
                               _mm512_broadcast_i32x4(spreading(size, 0)));
}

/* A bit for each lane, set if its cell passes. */
AVX512 static ALWAYS_INLINE uint64_t passing(__m512i values, uint32_t size, uint64_t low,
                                             uint64_t span) {
    low = in_lane(low, size);
    span = in_lane(span, size);
    switch (lane_size(size)) {
    case 1:
        return _mm512_cmple_epu8_mask(_mm512_sub_epi8(values, _mm512_set1_epi8((char)low)),
                                      _mm512_set1_epi8((char)span));
    case 2:
        return _mm512_cmple_epu16_mask(_mm512_sub_epi16(values, _mm512_set1_epi16((int16_t)low)),
                                       _mm512_set1_epi16((int16_t)span));
    case 4:
        return _mm512_cmple_epu32_mask(_mm512_sub_epi32(values, _mm512_set1_epi32((int32_t)low)),
                                       _mm512_set1_epi32((int32_t)span));
    default:
        return _mm512_cmple_epu64_mask(_mm512_sub_epi64(values, _mm512_set1_epi64((int64_t)low)),
                                       _mm512_set1_epi64((int64_t)span));
    }
}

/* The bits are joined inside the mask registers, since each move out of them takes a cycle. */
AVX512 static ALWAYS_INLINE uint64_t test_word(const uint8_t *cells, uint32_t size, uint64_t low,
                                               uint64_t span) {
    const size_t vectors = lane_size(size);
    __mmask64 bits[8];
#pragma GCC unroll 8
    for (size_t i = 0; i < vectors; i++)
        bits[i] = passing(load_lanes(cells, size, i), size, low, span);
    const size_t quarters = vectors >= 8 ? 4 : 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < quarters; i++)
        bits[i] = _mm512_kunpackb((__mmask16)bits[2 * i + 1], (__mmask16)bits[2 * i]);
    const size_t halves = vectors >= 4 ? 2 : 0;
#pragma GCC unroll 2
    for (size_t i = 0; i < halves; i++)
        bits[i] = _mm512_kunpackw((__mmask32)bits[2 * i + 1], (__mmask32)bits[2 * i]);
    return vectors >= 2 ? _mm512_kunpackd(bits[1], bits[0]) : bits[0];
}

/* Eight rows at a time, in three rounds that each interleave the first four vectors with the last
 * four. Masked loads read nothing beyond the last column. */
AVX512 static void transpose(Tile *tile, RowList rows, uint32_t first, uint32_t width) {
    const __m512i fronts = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
    const __m512i backs = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
    const __mmask8 wanted = (__mmask8)low_bits(width);
    uint32_t row = 0;
    for (; row + 8 <= rows.count; row += 8) {
        __m512i vectors[4][8];
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            vectors[0][i] =
                _mm512_maskz_loadu_epi64(wanted, rows.rows[row + i] + first * sizeof(uint64_t));
#pragma GCC unroll 12
        for (size_t step = 0; step < 12; step++) {
            const __m512i *const in = &vectors[step / 4][step % 4];
            __m512i *const out = &vectors[step / 4 + 1][step % 4 * 2];
            out[0] = _mm512_permutex2var_epi64(in[0], fronts, in[4]);
            out[1] = _mm512_permutex2var_epi64(in[0], backs, in[4]);
        }
#pragma GCC unroll 8
        for (size_t column = 0; column < TILE_COLUMNS; column++)
            _mm512_storeu_si512(&tile->values[column][row], vectors[3][column]);
    }
    transpose_scalar(tile, rows, row, first, width);
}

DEFINE_KERNELS(AVX512_KERNELS, "avx512", AVX512, pack_loop, unpack_loop);
#endif
