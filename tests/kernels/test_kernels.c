/* Every kernel that this CPU has, against the portable one and against the definition. */
#include "../support/harness.h"

#include <stdlib.h>

#include "workload/random.h"

static const uint64_t EDGES[] = {0,          1,
                                 0x7f,       0x80,
                                 0xff,       0x7fff,
                                 0x8000,     0xffff,
                                 0x7fffff,   0x800000,
                                 0xffffff,   (1ULL << 39) - 1,
                                 1ULL << 39, (1ULL << 47) - 1,
                                 1ULL << 47, (1ULL << 55) - 1,
                                 1ULL << 55, INT32_MAX,
                                 1U << 31,   UINT32_MAX,
                                 1ULL << 32, INT64_MAX,
                                 1ULL << 63, UINT64_MAX - 1,
                                 UINT64_MAX};

static uint64_t edge_or_any(Random *random) {
    return random_index(random, 4) ? EDGES[random_index(random, COUNT_OF(EDGES))]
                                   : random_next(random);
}

enum { PIECES = 3, MOST_WORDS = PIECES * BLOCK_ROWS / WORD_ROWS };

/* For each row of each piece, whether it is left. */
typedef struct {
    bool has[PIECES][BLOCK_ROWS];
} RowSet;

/* The cells end with the piece or the first word, so that a sanitizer sees any read beyond them. */
static void aim_at_new_cells(CellTest *test, Random *random, uint32_t size, Interval near) {
    const bool is_short = test->end < WORD_ROWS && random_index(random, 2);
    const size_t rows = is_short ? test->end : max_u32(test->end, WORD_ROWS);
    uint8_t *const cells = malloc(rows * max_u32(size, 1));
    require(cells);
    for (size_t row = 0; row < rows; row++) {
        const uint64_t values[] = {near.low - 1, near.low, near.high, near.high + 1,
                                   edge_or_any(random)};
        memcpy(cells + row * size, &values[random_index(random, COUNT_OF(values))], size);
    }
    free((void *)test->cells);
    *test = (CellTest){cells,     near.low,      near.high - near.low,           test->begin,
                       test->end, (uint8_t)size, (uint8_t)(is_short ? 0 : size), 0};
}

static void test_by_definition(RowSet *rows, const CellTest *tests) {
    for (uint32_t piece = 0; piece < PIECES; piece++) {
        const CellTest test = tests[piece];
        const uint64_t mask = cell_mask(test.size);
        for (size_t row = test.begin; row < test.end; row++) {
            uint64_t cell = 0;
            memcpy(&cell, test.cells + row * test.size, test.size);
            rows->has[piece][row] &= test.size && ((cell - test.low) & mask) <= (test.span & mask);
        }
    }
}

static void check_words(const RowWord *words, uint32_t count, const RowSet *expected) {
    RowSet rows = {0};
    for (uint32_t i = 0; i < count; i++) {
        require(words[i].rows && (i == 0 || words[i - 1].piece <= words[i].piece));
        for (uint64_t bits = words[i].rows; bits; bits &= bits - 1) {
            bool *const has = &rows.has[words[i].piece][words[i].first + lowest_bit(bits)];
            require(!*has);
            *has = true;
        }
    }
    require(memcmp(&rows, expected, sizeof rows) == 0);
}

static void check_selected(const RowWord *words, uint32_t count, const CellTest *tests) {
    uint32_t selected[PIECES] = {0};
    for (uint32_t i = 0; i < count; i++) selected[words[i].piece]++;
    for (uint32_t piece = 0; piece < PIECES; piece++)
        require(tests[piece].selected == selected[piece]);
}

/* The middle piece is as the caller says. Those around it are short, and have cells of any size. */
static void check_select_and_sift(Random *random, uint32_t size, uint32_t end, Interval wanted) {
    CellTest tests[PIECES] = {0};
    RowSet expected = {0};
    for (uint32_t piece = 0; piece < PIECES; piece++) {
        CellTest *const test = &tests[piece];
        test->end = (uint16_t)(piece == 1 ? end : random_in(random, 1, 2ULL * WORD_ROWS));
        test->begin = (uint16_t)(random_index(random, 2) ? random_index(random, test->end) : 0);
        memset(&expected.has[piece][test->begin], true, (size_t)test->end - test->begin);
    }
    RowWord words[ISA_COUNT][MOST_WORDS];
    uint32_t counts[ISA_COUNT];
    for (uint32_t round = 0; round < 2; round++) {
        for (uint32_t piece = 0; piece < PIECES; piece++)
            aim_at_new_cells(&tests[piece], random,
                             piece == 1 ? size : (uint32_t)random_in(random, 0, MAX_CELL_BYTES),
                             wanted);
        test_by_definition(&expected, tests);
        for (uint32_t isa = ISA_AVX512; isa < ISA_COUNT; isa++) {
            const Kernels *const kernels = kernels_for((Isa)isa);
            if (!kernels) continue;
            counts[isa] = round == 0 ? kernels->select(words[isa], tests, PIECES)
                                     : kernels->sift(words[isa], counts[isa], tests);
            check_words(words[isa], counts[isa], &expected);
            if (round == 0) check_selected(words[isa], counts[isa], tests);
        }
    }
    for (uint32_t piece = 0; piece < PIECES; piece++) free((void *)tests[piece].cells);
}

TEST(select_and_sift_are_right_at_every_length) {
    Random random = {1};
    for (uint32_t size = 1; size <= MAX_CELL_BYTES; size++)
        for (uint32_t end = 1; end <= BLOCK_ROWS; end++) {
            const uint64_t low = edge_or_any(&random);
            check_select_and_sift(&random, size, end, (Interval){low, low + edge_or_any(&random)});
        }
}

TEST(select_and_sift_are_right_at_every_edge) {
    Random random = {2};
    for (uint32_t size = 1; size <= MAX_CELL_BYTES; size++)
        for (size_t low = 0; low < COUNT_OF(EDGES); low++)
            for (size_t span = 0; span < COUNT_OF(EDGES); span++)
                check_select_and_sift(&random, size, span % 2 ? 200 : BLOCK_ROWS,
                                      (Interval){EDGES[low], EDGES[low] + EDGES[span]});
}

/* One query, which is tried on an unchanged relation and on a changed one, with rubbish after it.
 */
typedef struct {
    uint32_t width;
    uint32_t count;
    Predicate predicates[40];
    uint8_t ranks[VECTOR_RANKS + 10];
} Sample;

static Sample draw_sample(Random *random, uint32_t width, uint32_t count) {
    Sample sample = {.width = width, .count = count};
    for (size_t i = 0; i < COUNT_OF(sample.ranks); i++)
        sample.ranks[i] =
            (uint8_t)(random_index(random, 3) ? random_index(random, WORST_RANK) : WORST_RANK);
    for (Predicate *p = sample.predicates; p < sample.predicates + count; p++)
        *p = (Predicate){(uint32_t)random_index(random, width),
                         (uint32_t)excess(random_index(random, 9), 3), edge_or_any(random)};
    return sample;
}

static uint32_t lead_by_definition(const Sample *sample) {
    uint32_t lead = NO_LEAD;
    for (uint32_t i = 0; i < sample->count; i++)
        if (sample->predicates[i].op == OP_EQ &&
            (lead == NO_LEAD || sample->ranks[sample->predicates[i].column] <
                                    sample->ranks[sample->predicates[lead].column]))
            lead = i;
    return lead;
}

static void check_plan(const Sample *sample, bool is_valid) {
    const RelationSummary summaries[] = {{sample->width, 5, sample->ranks},
                                         {sample->width, 6, sample->ranks}};
    Buffer packed = {0};
    for (uint32_t relation = 0; relation < 2; relation++) {
        buffer_put_u32(&packed, relation);
        buffer_put_u32(&packed, sample->count);
        buffer_append(&packed, sample->predicates, sample->count * sizeof(Predicate));
    }
    require(buffer_reserve(&packed, QUERY_READ_AHEAD));
    memset(packed.data + packed.size, sample->width % 2 ? 0xff : 0, QUERY_READ_AHEAD);
    for (uint32_t isa = ISA_AVX512; isa < ISA_COUNT; isa++) {
        const Kernels *const kernels = kernels_for((Isa)isa);
        if (!kernels) continue;
        Plan plan = {.summaries = summaries,
                     .relation_count = 2,
                     .since = 5,
                     .queries = {bytes_of(&packed), 2}};
        Plan cut_short = plan;
        cut_short.queries.bytes.size--;
        Plan fewer_relations = plan;
        fewer_relations.relation_count = 1;
        assert_false(kernels->plan(&cut_short));
        assert_false(kernels->plan(&fewer_relations));
        assert_int_equal(kernels->plan(&plan), is_valid);
        if (!is_valid) continue;
        assert_int_equal(plan.queries.count, 0);
        assert_int_equal(plan.count, 1); /* relation 0 has not changed */
        assert_ptr_equal(plan.candidates[0].query, packed.data + packed.size / 2);
        assert_int_equal(plan.candidates[0].lead, lead_by_definition(sample));
    }
    buffer_free(&packed);
}

TEST(plan_finds_the_lead_at_every_length_and_width) {
    Random random = {3};
    for (uint32_t width = 1; width <= VECTOR_RANKS + 10; width++)
        for (uint32_t count = 0; count <= 40; count++) {
            const Sample sample = draw_sample(&random, width, count);
            check_plan(&sample, true);
        }
}

TEST(plan_refuses_a_bad_field_in_any_position) {
    static const uint32_t BAD[] = {128,     0x100,   0x7fff,   0x8000,    0xffff,
                                   0x10000, 0x10001, 1U << 31, UINT32_MAX};
    Random random = {4};
    for (uint32_t count = 1; count <= 34; count++)
        for (uint32_t position = 0; position < count; position++)
            for (size_t i = 0; i <= COUNT_OF(BAD); i++) {
                Sample column = draw_sample(&random, 1 + position * 127 / 33, count);
                Sample op = column;
                column.predicates[position].column = i < COUNT_OF(BAD) ? BAD[i] : column.width;
                op.predicates[position].op = i < COUNT_OF(BAD) ? BAD[i] : OPERATOR_COUNT;
                check_plan(&column, false);
                check_plan(&op, false);
            }
}

/* Buffers are exactly as long as they need be, so that a sanitizer sees any access beyond them. */
static void check_cells(const Kernels *kernels, Random *random, uint32_t size, uint32_t count) {
    const uint64_t least = edge_or_any(random) & ~cell_mask(size) >> 1;
    uint64_t *const values = malloc(count * sizeof *values);
    uint64_t *const unpacked = malloc(count * sizeof *values);
    uint8_t *const cells = malloc((size_t)count * size);
    require(values && unpacked && cells);
    Interval extent = {UINT64_MAX, 0};
    for (uint32_t i = 0; i < count; i++) {
        values[i] = least + min_u64(edge_or_any(random) & cell_mask(size), ~least);
        extent = (Interval){min_u64(extent.low, values[i]), max_u64(extent.high, values[i])};
    }
    const Interval found = kernels->cells[size].pack(cells, values, count);
    assert_memory_equal(&found, &extent, sizeof extent);
    kernels->cells[size].unpack(unpacked, cells, count, extent.low);
    assert_memory_equal(unpacked, values, count * sizeof *values);
    free(values);
    free(unpacked);
    free(cells);
}

static void check_hash(HashKernel *hash, size_t shape_stride, Random *random, uint32_t count) {
    uint64_t values[TILE_ROWS] = {0};
    HashShape shapes[TILE_ROWS] = {0};
    for (uint32_t i = 0; i < count; i++) {
        values[i] = edge_or_any(random);
        shapes[i] = (HashShape){1 + (uint32_t)random_index(random, 1 << 28), 2 + (count + i) % 24};
    }
    uint32_t heads[TILE_ROWS];
    uint32_t tags[TILE_ROWS];
    hash(heads, tags, values, count, shapes);
    for (uint32_t i = 0; i < count; i++) {
        const HashShape shape = shapes[i * shape_stride];
        const ChainKey key = chain_key(shape, values[i]);
        require(heads[i] == key.head && tags[i] == key.tag);
        require(key.head < shape.head_count && key.tag >> shape.filter_bits == 0);
    }
}

static void check_transpose(const Kernels *kernels, uint32_t count, uint32_t width) {
    enum { FIRST = 3 };
    uint8_t *rows[TILE_ROWS];
    for (uint64_t row = 0; row < count; row++) {
        rows[row] = malloc(((size_t)FIRST + width) * 8);
        require(rows[row]);
        for (uint64_t column = 0; column < width; column++)
            store_u64(rows[row] + (FIRST + column) * sizeof(uint64_t), hash_u64(row << 8 | column));
    }
    Tile tile;
    kernels->transpose(&tile, (RowList){(const uint8_t *const *)rows, count}, FIRST, width);
    for (uint64_t row = 0; row < count; row++) {
        for (uint64_t column = 0; column < width; column++)
            require(tile.values[column][row] == hash_u64(row << 8 | column));
        free(rows[row]);
    }
}

TEST(transposing_packing_unpacking_and_hashing_are_right_at_every_length) {
    Random random = {5};
    for (uint32_t isa = ISA_AVX512; isa < ISA_COUNT; isa++)
        for (uint32_t count = 1; kernels_for((Isa)isa) && count <= TILE_ROWS; count++) {
            for (uint32_t size = 1; size <= MAX_CELL_BYTES; size++)
                check_cells(kernels_for((Isa)isa), &random, size, count);
            check_hash(kernels_for((Isa)isa)->hash, 0, &random, count);
            check_hash(kernels_for((Isa)isa)->hash_each, 1, &random, count);
            for (uint32_t width = 1; width <= TILE_COLUMNS; width++)
                check_transpose(kernels_for((Isa)isa), count, width);
        }
}

TEST(packing_finds_the_extent_of_values_whose_high_halves_differ) {
    enum { COUNT = 19 };
    for (uint32_t isa = ISA_AVX512; isa < ISA_COUNT; isa++)
        for (uint32_t odd = 0; kernels_for((Isa)isa) && odd < COUNT; odd++)
            for (uint32_t size = 1; size <= MAX_CELL_BYTES; size++) {
                uint64_t values[COUNT];
                uint8_t cells[COUNT * MAX_CELL_BYTES];
                for (uint32_t i = 0; i < COUNT; i++) values[i] = (uint64_t)UINT32_MAX + (i == odd);
                const Interval found =
                    kernels_for((Isa)isa)->cells[size].pack(cells, values, COUNT);
                assert_int_equal(found.low, UINT32_MAX);
                assert_int_equal(found.high, (uint64_t)UINT32_MAX + 1);
            }
}

TEST(the_hash_of_an_index_spreads_every_stride) {
    enum { SLOTS = 4096 };
    for (uint32_t shift = 0; shift <= 52; shift++) {
        bool is_used[SLOTS] = {0};
        uint32_t used = 0;
        for (uint64_t i = 0; i < SLOTS; i++) {
            bool *const slot = &is_used[chain_key((HashShape){SLOTS, 8}, i << shift).head];
            used += !*slot;
            *slot = true;
        }
        assert_in_range(used, SLOTS * 55 / 100, SLOTS); /* random values use 63% */
    }
}

TEST(auto_is_the_best_that_the_cpu_has) {
    uint32_t best = ISA_AVX512;
    while (!kernels_for((Isa)best)) best++;
    assert_ptr_equal(kernels_for(ISA_AUTO), kernels_for((Isa)best));
    assert_string_equal(kernels_for(ISA_AUTO)->name, isa_name((Isa)best));
}
