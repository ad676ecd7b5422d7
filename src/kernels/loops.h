/* The loops that all instruction sets share. Each file passes in its own innermost step, and the
 * compiler inlines both into one function for that target. Private to the kernels. */
#ifndef TXVAL_KERNELS_LOOPS_H
#define TXVAL_KERNELS_LOOPS_H

#include "kernels/kernels.h"

extern const Kernels PORTABLE_KERNELS, AVX2_KERNELS, AVX512_KERNELS;

/* A step of planning: false if a predicate is out of range, else sets the query's lead. */
typedef bool FindLead(Query query, uint32_t width, const uint8_t *ranks, uint32_t *lead);
/* A step of select or sift: a bit for each of 64 cells of `size` bytes, set if it passes. */
typedef uint64_t TestWord(const uint8_t *cells, uint32_t size, uint64_t low, uint64_t span);

enum {
    NOT_EQUALITY = WORST_RANK + 1, /* the rank of a predicate that cannot lead */
    VECTOR_PREDICATES = 16,
    /* Each query's length says where the next starts, so a miss in L1 would stall them all. A
     * typical query is two cache lines. */
    PREFETCH_AHEAD = QUERY_READ_AHEAD - 2 * CACHE_LINE,
};

static ALWAYS_INLINE bool find_lead_scalar(Query query, uint32_t width, const uint8_t *ranks,
                                           uint32_t *lead) {
    /* Rank above position, so that a plain minimum finds both. */
    uint64_t best = (uint64_t)WORST_RANK << 32 | NO_LEAD;
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate predicate = query_predicate(query, i);
        if (predicate.column >= width || predicate.op >= OPERATOR_COUNT) return false;
        const uint64_t rank = ranks[predicate.column] + (uint64_t)predicate.op * NOT_EQUALITY;
        best = min_u64(best, rank << 32 | i);
    }
    *lead = (uint32_t)best;
    return true;
}

/* For a query of any length, with a step that takes up to VECTOR_PREDICATES. */
static ALWAYS_INLINE bool find_lead_by_parts(Query query, uint32_t width, const uint8_t *ranks,
                                             uint32_t *lead, FindLead *find_short) {
    if (query.count <= VECTOR_PREDICATES) return find_short(query, width, ranks, lead);
    uint64_t best = UINT64_MAX;
    for (uint32_t first = 0; first < query.count; first += VECTOR_PREDICATES) {
        const Query part = {query.relation, min_u32(query.count - first, VECTOR_PREDICATES),
                            query.predicates + (size_t)first * PREDICATE_BYTES};
        if (!find_short(part, width, ranks, lead)) return false;
        if (*lead != NO_LEAD)
            best = min_u64(best, (uint64_t)ranks[query_predicate(part, *lead).column] << 32 |
                                     (first + *lead));
    }
    *lead = (uint32_t)best;
    return true;
}

/* `find_short` has registers for the ranks of relations up to `max_width`. */
static ALWAYS_INLINE bool plan_loop(Plan *plan, FindLead *find_short, uint32_t max_width) {
    const RelationSummary *const summaries = plan->summaries;
    const uint32_t relation_count = plan->relation_count;
    const uint64_t since = plan->since;
    QueryList list = plan->queries;
    Candidate *candidate = plan->candidates;
    for (uint32_t left = min_u32(list.count, PLAN_QUERIES); left; left--) {
        const uint8_t *const packed = list.bytes.data;
        Query query;
        __builtin_prefetch(packed + PREFETCH_AHEAD);
        __builtin_prefetch(packed + PREFETCH_AHEAD + CACHE_LINE);
        if (!query_list_take(&list, &query) || query.relation >= relation_count) return false;
        const RelationSummary *const summary = &summaries[query.relation];
        const uint8_t *const ranks = atomic_load_explicit(&summary->ranks, memory_order_acquire);
        uint32_t lead;
        if (!(summary->width <= max_width && query.count > 1
                  ? find_lead_by_parts(query, summary->width, ranks, &lead, find_short)
                  : find_lead_scalar(query, summary->width, ranks, &lead)))
            return false;
        *candidate = (Candidate){packed, query.relation, lead};
        candidate += atomic_load_explicit(&summary->unchanged_since, memory_order_acquire) > since;
    }
    plan->queries = list;
    plan->count = (uint32_t)(candidate - plan->candidates);
    return true;
}

/* Whether a word is kept decides only where the next is stored, and never what is loaded. So the
 * cache misses of many blocks overlap, and a list ends with one wrong guess of a branch, not one
 * for each block. */
static ALWAYS_INLINE RowWord *keep_word(RowWord *kept, RowWord word) {
    *kept = word;
    return kept + (word.rows != 0);
}

static inline uint64_t test_row_by_row(const CellTest *test, RowWord word) {
    uint64_t passed = 0;
    for (uint64_t left = test->size ? word.rows : 0; left; left &= left - 1) {
        const uint32_t bit = lowest_bit(left);
        const uint64_t cell = load_cell(test->cells, word.first + bit, test->size);
        passed |= (uint64_t)cell_passes(cell, test->size, test->low, test->span) << bit;
    }
    return passed;
}

static ALWAYS_INLINE uint64_t passing_rows(const CellTest *test, RowWord word, uint32_t size,
                                           TestWord *test_word) {
    if (size == 0) return test_row_by_row(test, word);
    return word.rows &
           test_word(test->cells + (size_t)word.first * size, size, test->low, test->span);
}

static ALWAYS_INLINE RowWord *select_piece(RowWord *kept, CellTest test, uint32_t piece,
                                           uint32_t size, TestWord *test_word) {
    if (size == 0 && test.size == 0) return kept;
    uint32_t end = test.end;
    for (; end > (uint32_t)test.begin + WORD_ROWS; end -= WORD_ROWS) {
        RowWord word = {UINT64_MAX, end - WORD_ROWS, piece};
        word.rows = passing_rows(&test, word, size, test_word);
        kept = keep_word(kept, word);
    }
    const uint32_t first = (uint32_t)excess(end, WORD_ROWS);
    RowWord word = {low_bits(end - test.begin) << (test.begin - first), first, piece};
    word.rows = passing_rows(&test, word, size, test_word);
    return keep_word(kept, word);
}

/* Does `statement` with SIZE as a constant, so that each size gets code of its own. */
#define WITH_SIZE(size, statement)                                                                 \
    switch (size) {                                                                                \
    case 1: AS_SIZE(1, statement) break;                                                           \
    case 2: AS_SIZE(2, statement) break;                                                           \
    case 3: AS_SIZE(3, statement) break;                                                           \
    case 4: AS_SIZE(4, statement) break;                                                           \
    case 5: AS_SIZE(5, statement) break;                                                           \
    case 6: AS_SIZE(6, statement) break;                                                           \
    case 7: AS_SIZE(7, statement) break;                                                           \
    case 8: AS_SIZE(8, statement) break;                                                           \
    default: AS_SIZE(0, statement) break;                                                          \
    }
#define AS_SIZE(size, statement)                                                                   \
    {                                                                                              \
        enum { SIZE = (size) };                                                                    \
        statement;                                                                                 \
    }

static ALWAYS_INLINE uint32_t select_loop(RowWord *words, CellTest *tests, uint32_t count,
                                          TestWord *test_word) {
    RowWord *kept = words;
    for (uint32_t piece = 0; piece < count; piece++) {
        const RowWord *const before = kept;
        WITH_SIZE(tests[piece].vector_size,
                  kept = select_piece(kept, tests[piece], piece, SIZE, test_word))
        tests[piece].selected = (uint16_t)(kept - before);
    }
    return (uint32_t)(kept - words);
}

typedef struct {
    RowWord *kept;
    const RowWord *next;
    const RowWord *end;
} Sifting;

/* Takes words for as long as their cells are of one size. */
static ALWAYS_INLINE void sift_run(Sifting *list, const CellTest *tests, uint32_t size,
                                   TestWord *test_word) {
    do {
        RowWord word = *list->next++;
        word.rows = passing_rows(&tests[word.piece], word, size, test_word);
        list->kept = keep_word(list->kept, word);
    } while (list->next < list->end && tests[list->next->piece].vector_size == size);
}

static ALWAYS_INLINE uint32_t sift_loop(RowWord *words, uint32_t count, const CellTest *tests,
                                        TestWord *test_word) {
    Sifting list = {words, words, words + count};
    while (list.next < list.end)
        WITH_SIZE(tests[list.next->piece].vector_size, sift_run(&list, tests, SIZE, test_word))
    return (uint32_t)(list.kept - words);
}

/* The loops below are plain C, for the compiler to turn into vectors. At -O2 it does that only for
 * a fixed count, so each goes through its values this many at a time, and then through the rest. */
enum { LANES = 16 };

/* Whether a cell is as large as some type, and so as a lane of a vector. */
static ALWAYS_INLINE bool is_lane_sized(uint32_t size) {
    return (size & (size - 1)) == 0;
}

/* These two take a cell as its type, or else as a whole word, which runs into the next cells. */
static ALWAYS_INLINE uint64_t load_lane(const uint8_t *cell, uint32_t size) {
    switch (size) {
    case 1: return *cell;
    case 2: return load_u16(cell);
    case 4: return load_u32(cell);
    default: return load_u64(cell);
    }
}

static ALWAYS_INLINE void store_lane(uint8_t *cell, uint32_t size, uint64_t value) {
    switch (size) {
    case 1: *cell = (uint8_t)value; break;
    case 2: memcpy(cell, &(uint16_t){(uint16_t)value}, 2); break;
    case 4: store_u32(cell, (uint32_t)value); break;
    default: store_u64(cell, value); break;
    }
}

/* How many of the cells can be taken by those two without running over the end of the last. */
static ALWAYS_INLINE size_t lane_count(size_t count, uint32_t size) {
    return is_lane_sized(size) ? count / LANES * LANES : excess(count, MAX_CELL_BYTES / size);
}

static ALWAYS_INLINE Interval extent_loop(const uint64_t *values, size_t count) {
    uint64_t low = UINT64_MAX;
    uint64_t high = 0;
    const size_t whole = count / LANES * LANES;
    for (size_t i = 0; i < whole; i++) {
        low = min_u64(low, values[i]);
        high = max_u64(high, values[i]);
    }
    for (size_t i = whole; i < count; i++) {
        low = min_u64(low, values[i]);
        high = max_u64(high, values[i]);
    }
    return (Interval){low, high};
}

static ALWAYS_INLINE Interval pack_loop(uint8_t *restrict cells, const uint64_t *restrict values,
                                        size_t count, uint32_t size) {
    const size_t lanes = lane_count(count, size);
    if (is_lane_sized(size)) {
        for (size_t first = 0; first < lanes; first += LANES)
            for (size_t i = 0; i < LANES; i++)
                store_lane(cells + (first + i) * size, size, values[first + i]);
    } else {
#pragma GCC unroll 8
        for (size_t i = 0; i < lanes; i++) store_lane(cells + i * size, size, values[i]);
    }
    for (size_t i = lanes; i < count; i++) memcpy(cells + i * size, &values[i], size);
    return extent_loop(values, count);
}

static ALWAYS_INLINE void unpack_loop(uint64_t *restrict values, const uint8_t *restrict cells,
                                      size_t count, uint32_t size, uint64_t least) {
    const size_t lanes = lane_count(count, size) / LANES * LANES;
    for (size_t first = 0; first < lanes; first += LANES)
        for (size_t i = 0; i < LANES; i++)
            values[first + i] =
                cell_decode(load_lane(cells + (first + i) * size, size), size, least);
    for (size_t i = lanes; i < count; i++)
        values[i] = cell_decode(load_cell(cells, i, size), size, least);
}

/* From so many rows of a word on, taking all its cells in vectors is quicker than picking some. */
enum { DENSE_WORD_ROWS = 24 };

/* `mask` is all ones, or 0 to leave it out. */
static ALWAYS_INLINE void total_cell(CellTotals *totals, uint64_t offset, uint64_t mask,
                                     uint32_t size) {
    if (size > sizeof(uint32_t)) totals->high_sum += (offset & mask) >> 32;
    totals->low_sum += offset & mask & UINT32_MAX;
    totals->extent.low = min_u64(totals->extent.low, offset | ~mask);
    totals->extent.high = max_u64(totals->extent.high, offset & mask);
}

static ALWAYS_INLINE CellTotals total_loop(const uint8_t *cells, const RowWord *words,
                                           uint32_t word_count, uint64_t least, uint32_t size,
                                           UnpackKernel *unpack) {
    CellTotals totals = {.extent = {UINT64_MAX, 0}};
    for (const RowWord *word = words; word < words + word_count; word++) {
        const uint64_t rows = word->rows;
        const uint32_t count = count_bits(rows);
        totals.count += count;
        if (count < DENSE_WORD_ROWS) {
            for (uint64_t left = rows; left; left &= left - 1) {
                const uint64_t cell = load_cell(cells, word->first + lowest_bit(left), size);
                total_cell(&totals, (cell - least) & cell_mask(size), UINT64_MAX, size);
            }
            continue;
        }
        uint64_t values[WORD_ROWS];
        unpack(values, cells + (size_t)word->first * size, WORD_ROWS, least);
        for (uint64_t i = 0; i < WORD_ROWS; i++)
            total_cell(&totals, values[i] - least, -(rows >> i & 1), size);
    }
    return totals;
}

static ALWAYS_INLINE void hash_loop(uint32_t *restrict heads, uint32_t *restrict tags,
                                    const uint64_t *restrict values, size_t count,
                                    const HashShape *restrict shapes, size_t shape_stride) {
    const size_t whole = count / LANES * LANES;
    for (size_t i = 0; i < whole; i++) {
        const ChainKey key = chain_key(shapes[i * shape_stride], values[i]);
        heads[i] = key.head;
        tags[i] = key.tag;
    }
    for (size_t i = whole; i < count; i++) {
        const ChainKey key = chain_key(shapes[i * shape_stride], values[i]);
        heads[i] = key.head;
        tags[i] = key.tag;
    }
}

/* For the rows from `row` on. */
static ALWAYS_INLINE void transpose_scalar(Tile *tile, RowList rows, uint32_t row, uint32_t first,
                                           uint32_t width) {
    for (; row < rows.count; row++) {
        const uint8_t *const values = rows.rows[row] + first * sizeof(uint64_t);
#pragma GCC unroll 8
        for (size_t column = 0; column < TILE_COLUMNS; column++)
            if (column < width)
                tile->values[column][row] = load_u64(values + column * sizeof(uint64_t));
    }
}

/* NOLINTBEGIN(bugprone-macro-parentheses): attributes cannot be put in any */
#define DEFINE_FOR_SIZE(attributes, size, pack, unpack)                                            \
    attributes static Interval pack_##size(uint8_t *restrict cells,                                \
                                           const uint64_t *restrict values, size_t count) {        \
        return pack(cells, values, count, size);                                                   \
    }                                                                                              \
    attributes static void unpack_##size(uint64_t *restrict values, const uint8_t *restrict cells, \
                                         size_t count, uint64_t least) {                           \
        unpack(values, cells, count, size, least);                                                 \
    }                                                                                              \
    attributes static CellTotals total_##size(const uint8_t *cells, const RowWord *words,          \
                                              uint32_t count, uint64_t least) {                    \
        return total_loop(cells, words, count, least, size, unpack_##size);                        \
    }

#define DEFINE_HASH(attributes, name, shape_stride)                                                \
    attributes static void name(uint32_t *restrict heads, uint32_t *restrict tags,                 \
                                const uint64_t *restrict values, size_t count,                     \
                                const HashShape *restrict shapes) {                                \
        hash_loop(heads, tags, values, count, shapes, shape_stride);                               \
    }

#define FOR_SIZE(size)                                                                             \
    { pack_##size, unpack_##size, total_##size }

/* Defines the Kernels `table`, from the file's own plan, test_word and transpose. */
#define DEFINE_KERNELS(table, name, attributes, pack, unpack)                                      \
    DEFINE_FOR_SIZE(attributes, 1, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 2, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 3, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 4, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 5, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 6, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 7, pack, unpack)                                                   \
    DEFINE_FOR_SIZE(attributes, 8, pack, unpack)                                                   \
    attributes static uint32_t select_words(RowWord *words, CellTest *tests, uint32_t count) {     \
        return select_loop(words, tests, count, test_word);                                        \
    }                                                                                              \
    attributes static uint32_t sift_words(RowWord *words, uint32_t count, const CellTest *tests) { \
        return sift_loop(words, count, tests, test_word);                                          \
    }                                                                                              \
    DEFINE_HASH(attributes, hash, 0)                                                               \
    DEFINE_HASH(attributes, hash_each, 1)                                                          \
    const Kernels table = {name,                                                                   \
                           plan,                                                                   \
                           select_words,                                                           \
                           sift_words,                                                             \
                           {{0},                                                                   \
                            FOR_SIZE(1),                                                           \
                            FOR_SIZE(2),                                                           \
                            FOR_SIZE(3),                                                           \
                            FOR_SIZE(4),                                                           \
                            FOR_SIZE(5),                                                           \
                            FOR_SIZE(6),                                                           \
                            FOR_SIZE(7),                                                           \
                            FOR_SIZE(8)},                                                          \
                           transpose,                                                              \
                           hash,                                                                   \
                           hash_each}

/* NOLINTEND(bugprone-macro-parentheses) */

#endif
