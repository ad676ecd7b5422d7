/* The loops that all instruction sets share. Each file passes in its own innermost step, and the
 * compiler inlines both into one function for that target. Private to the kernels. */
#ifndef TXVAL_KERNELS_LOOPS_H
#define TXVAL_KERNELS_LOOPS_H

#include "kernels/kernels.h"

extern const Kernels PORTABLE_KERNELS, AVX2_KERNELS, AVX512_KERNELS;

/* A step of planning: false if a predicate is out of range, else sets the query's lead. */
typedef bool FindLead(Query query, uint32_t width, const uint8_t *ranks, uint32_t *lead);
/* A step of filter: a bit for each of 64 cells of `size` bytes, set if it passes. */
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
        if (!(summary->width <= max_width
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

/* Returns the word's bit of `live`. */
static ALWAYS_INLINE uint64_t keep_rows(Selection *selection, uint32_t word, uint64_t passed) {
    selection->words[word] &= passed;
    return (uint64_t)(selection->words[word] != 0) << word;
}

static ALWAYS_INLINE void filter_loop(Selection *selection, const uint8_t *cells, uint32_t size,
                                      uint64_t low, uint64_t span, TestWord *test) {
    const size_t first = selection->first;
    const size_t last = selection->last;
    uint64_t live = 0;
    /* Most words are filtered a whole block at a time, which takes no search for the next one. */
    if (selection->live == low_bits(MAX_SELECTION_WORDS) &&
        last - first == (size_t)(MAX_SELECTION_WORDS - 1) * WORD_ROWS) {
#pragma GCC unroll 4
        for (uint32_t word = 0; word < MAX_SELECTION_WORDS; word++) {
            const size_t row = first + (size_t)word * WORD_ROWS;
            live |= keep_rows(selection, word, test(cells + row * size, size, low, span));
        }
    } else {
        for (uint64_t left = selection->live; left; left &= left - 1) {
            const uint32_t word = lowest_bit(left);
            const size_t row = min_u64(first + (size_t)word * WORD_ROWS, last);
            live |= keep_rows(selection, word, test(cells + row * size, size, low, span));
        }
    }
    selection->live = live;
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

static ALWAYS_INLINE Interval pack_loop(uint8_t *restrict cells, const uint64_t *restrict values,
                                        size_t count, uint32_t size) {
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
    return (Interval){low, high};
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
#define DEFINE_FOR_SIZE(attributes, size, test)                                                    \
    attributes static void filter_##size(Selection *selection, const uint8_t *cells, uint64_t low, \
                                         uint64_t span) {                                          \
        filter_loop(selection, cells, size, low, span, test);                                      \
    }                                                                                              \
    attributes static Interval pack_##size(uint8_t *restrict cells,                                \
                                           const uint64_t *restrict values, size_t count) {        \
        return pack_loop(cells, values, count, size);                                              \
    }                                                                                              \
    attributes static void unpack_##size(uint64_t *restrict values, const uint8_t *restrict cells, \
                                         size_t count, uint64_t least) {                           \
        unpack_loop(values, cells, count, size, least);                                            \
    }

#define DEFINE_HASH(attributes, name, shape_stride)                                                \
    attributes static void name(uint32_t *restrict heads, uint32_t *restrict tags,                 \
                                const uint64_t *restrict values, size_t count,                     \
                                const HashShape *restrict shapes) {                                \
        hash_loop(heads, tags, values, count, shapes, shape_stride);                               \
    }

#define FOR_SIZE(size)                                                                             \
    { filter_##size, pack_##size, unpack_##size }

/* Defines the Kernels `table`, from the file's own plan, test_word and transpose. */
#define DEFINE_KERNELS(table, name, attributes)                                                    \
    DEFINE_FOR_SIZE(attributes, 1, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 2, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 3, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 4, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 5, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 6, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 7, test_word)                                                      \
    DEFINE_FOR_SIZE(attributes, 8, test_word)                                                      \
    DEFINE_HASH(attributes, hash, 0)                                                               \
    DEFINE_HASH(attributes, hash_each, 1)                                                          \
    const Kernels table = {name,                                                                   \
                           plan,                                                                   \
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
