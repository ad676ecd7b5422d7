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

static Selection filter_by_definition(Selection selection, const uint8_t *cells, uint32_t size,
                                      uint64_t low, uint64_t span) {
    const uint64_t mask = cell_mask(size);
    for (uint32_t word = 0; word < MAX_SELECTION_WORDS; word++) {
        if (!(selection.live >> word & 1)) continue;
        for (size_t bit = 0; bit < WORD_ROWS; bit++) {
            uint64_t cell = 0;
            const size_t row = min_u32(selection.first + word * WORD_ROWS, selection.last) + bit;
            memcpy(&cell, cells + row * size, size);
            if (((cell - low) & mask) > (span & mask)) selection.words[word] &= ~(1ULL << bit);
        }
        if (!selection.words[word]) selection.live &= ~(1ULL << word);
    }
    return selection;
}

static void check_filter(Random *random, uint32_t size, uint32_t rows, uint64_t low,
                         uint64_t span) {
    /* Exactly as long as the rows, so that a sanitizer sees any read beyond them. */
    uint8_t *const cells = malloc((size_t)rows * size);
    require(cells);
    for (size_t row = 0; row < rows; row++) {
        const uint64_t near[] = {low - 1, low, low + span, low + span + 1, edge_or_any(random)};
        memcpy(cells + row * size, &near[random_index(random, COUNT_OF(near))], size);
    }
    Selection start = {.last = rows - WORD_ROWS};
    start.first = (uint32_t)random_in(random, 0, start.last % WORD_ROWS);
    start.live = low_bits((rows - start.first + WORD_ROWS - 1) / WORD_ROWS);
    if (random_index(random, 2)) start.live &= random_next(random) | 1;
    for (size_t word = 0; word < MAX_SELECTION_WORDS; word++)
        start.words[word] = word % 3 ? UINT64_MAX : 1ULL << random_index(random, 64);
    const Selection expected = filter_by_definition(start, cells, size, low, span);
    for (uint32_t isa = ISA_AVX512; isa < ISA_COUNT; isa++) {
        const Kernels *const kernels = kernels_for((Isa)isa);
        Selection filtered = start;
        if (!kernels) continue;
        kernels->cells[size].filter(&filtered, cells, low, span);
        assert_memory_equal(&filtered, &expected, sizeof filtered);
    }
    free(cells);
}

TEST(filter_is_right_at_every_length) {
    Random random = {1};
    for (uint32_t size = 1; size <= MAX_CELL_BYTES; size++)
        for (uint32_t rows = WORD_ROWS; rows <= BLOCK_ROWS; rows++)
            check_filter(&random, size, rows, edge_or_any(&random), edge_or_any(&random));
}

TEST(filter_is_right_at_every_edge) {
    Random random = {2};
    for (uint32_t size = 1; size <= MAX_CELL_BYTES; size++)
        for (size_t low = 0; low < COUNT_OF(EDGES); low++)
            for (size_t span = 0; span < COUNT_OF(EDGES); span++)
                check_filter(&random, size, span % 2 ? 200 : BLOCK_ROWS, EDGES[low], EDGES[span]);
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
    uint64_t values[TILE_ROWS];
    HashShape shapes[TILE_ROWS];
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
