/* Blocks, the block table and the two key indexes. */
#include "../support/harness.h"

#include "workload/random.h"

static Rows rows_of(const uint64_t *values, uint32_t count) {
    return (Rows){(const uint8_t *)values, count};
}

TEST(a_column_takes_the_narrowest_cells_that_fit_its_span) {
    static const struct {
        uint64_t span;
        uint32_t size_log2;
    } CASES[] = {{0, 0},     {255, 0},        {256, 1},       {65535, 1},
                 {65536, 2}, {UINT32_MAX, 2}, {1ULL << 32, 3}};
    static const uint64_t BASES[] = {0, 200, (1ULL << 32) - 1, (1ULL << 63) - 1,
                                     UINT64_MAX - (1ULL << 32)};
    Heap heap = HEAP_INITIALIZER;
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        for (size_t b = 0; b < COUNT_OF(BASES); b++) {
            const uint64_t values[] = {BASES[b] + CASES[i].span, BASES[b],
                                       BASES[b] + CASES[i].span / 2};
            Block *const block = block_reshape(&heap, NULL, (BlockShape){.width = 1, .capacity = 3},
                                               rows_of(values, 3));
            assert_true(block_append(block, 0, rows_of(values, 3)));
            assert_false(block_append(block, 3, rows_of(values, 1)));
            assert_int_equal(block_column(block, 0).size_log2, CASES[i].size_log2);
            for (size_t row = 0; row < 3; row++)
                assert_int_equal(column_value(block_column(block, 0), row), values[row]);
            assert_int_equal(block_find_key(block, 0, 7, values[0]), 1);
            assert_int_equal(block_find_key(block, 0, 7, values[1] - (1ULL << 32)), 0);
            heap_free(&heap, block);
        }
}

TEST(widening_column_after_column_is_not_quadratic) {
    enum { WIDTH = 200 };
    Heap heap = HEAP_INITIALIZER;
    BlockTable blocks = block_table_make(&heap, WIDTH);
    Tail tail = EMPTY_TAIL;
    uint64_t row[WIDTH] = {0};
    for (size_t i = 0; i < 600; i++)
        assert_int_equal(block_table_append(&blocks, &tail, rows_of(row, 1)), 1);
    uint32_t copies = 0;
    for (uint32_t column = 0; column < WIDTH; column++) {
        const Block *const before = blocks.slots[0].block;
        row[column] = 1000 + column;
        block_table_append(&blocks, &tail, rows_of(row, 1));
        copies += blocks.slots[0].block != before;
    }
    assert_in_range(copies, 2, 20);
    for (uint32_t i = 0; i < WIDTH; i++) {
        block_copy_row(blocks.slots[0].block, 600 + i, row);
        for (uint32_t column = 0; column < WIDTH; column++)
            assert_int_equal(row[column], column <= i ? 1000 + column : 0);
    }
    block_table_free(&blocks);
    heap_finish_epoch(&heap, UINT64_MAX);
}

/* Rows are {key, ~key}. Each block is put to rest as soon as it is full. */
typedef struct {
    Heap heap;
    LiveRows live;
    Tail tail;
    uint64_t scratch[64];
} Store;

static void open_store(Store *store) {
    *store = (Store){.heap = HEAP_INITIALIZER, .tail = EMPTY_TAIL};
    store->live = live_rows_make(&store->heap, 2);
}

static void close_store(Store *store) {
    live_rows_free(&store->live);
    heap_finish_epoch(&store->heap, UINT64_MAX);
    assert_int_equal(store->heap.bytes[USE_BLOCKS] + store->heap.bytes[USE_KEYS], 0);
}

static RowScratch scratch_of(Store *store) {
    return (RowScratch){store->scratch, COUNT_OF(store->scratch)};
}

static void put(Store *store, uint64_t key) {
    const uint64_t row[] = {key, ~key};
    require(block_table_append(&store->live.blocks, &store->tail, rows_of(row, 1)) == 1);
    require(live_rows_add(&store->live, row_ref(store->tail.slot, store->tail.rows - 1),
                          rows_of(row, 1)));
    if (store->tail.rows < BLOCK_ROWS) return;
    block_table_release(&store->live.blocks, store->tail.slot);
    store->tail = EMPTY_TAIL;
    heap_finish_epoch(&store->heap, UINT64_MAX);
}

static bool take(Store *store, uint64_t key) {
    live_rows_prefetch(&(LiveKey){&store->live, key}, 1);
    Rows keys = rows_of(&key, 1);
    const bool found = live_rows_take(&store->live, &keys, scratch_of(store)).count;
    require(!found || (store->scratch[0] == key && store->scratch[1] == ~key));
    require(live_rows_compact(&store->live, scratch_of(store)));
    return found;
}

TEST(keys_of_any_pattern_are_found_once_and_their_memory_comes_back) {
    enum { KEYS = 30 * BLOCK_ROWS };
    static const uint64_t STEPS[] = {1, 4096, 1ULL << 48, UINT64_MAX, 0x9e3779b97f4a7c15};
    for (size_t pattern = 0; pattern < COUNT_OF(STEPS); pattern++) {
        const uint64_t step = STEPS[pattern];
        Store store;
        open_store(&store);
        for (uint64_t i = 0; i < KEYS; i++) put(&store, i * step);
        /* Rising keys need no hash table; falling ones have made it grow. */
        if (pattern < 3) assert_int_equal(store.live.table.count, 1);
        if (pattern == 3) assert_int_equal(store.live.table.count, KEYS - 1);
        const size_t full = store.heap.bytes[USE_BLOCKS];
        for (uint64_t i = 0; i < KEYS; i++)
            if (i % 16) assert_true(take(&store, i * step));
        heap_finish_epoch(&store.heap, UINT64_MAX);
        assert_in_range(store.heap.bytes[USE_BLOCKS], 1, full / 3);
        for (uint64_t i = 0; i <= KEYS; i++)
            assert_int_equal(take(&store, i * step), i % 16 == 0 && i < KEYS);
        assert_in_range(store.live.table.size_log2, 0, 3);
        close_store(&store);
    }
}

TEST(keys_with_the_same_hash_are_told_apart) {
    /* Undoes hash_u64: this is the inverse of its multiplier. */
    const uint64_t inverse = 0xf1de83e19937733d;
    uint64_t keys[20];
    for (uint64_t i = 0; i < COUNT_OF(keys); i++) {
        const uint64_t folded = (0xabcdef1200000000 + i) * inverse;
        keys[i] = (folded ^ folded >> 29 ^ folded >> 58) * inverse;
        keys[i] ^= keys[i] >> 32;
        assert_int_equal(hash_u64(keys[i]) >> 32, 0xabcdef12);
    }
    Store store;
    open_store(&store);
    put(&store, UINT64_MAX);
    for (size_t i = 0; i < COUNT_OF(keys); i += 2) put(&store, keys[i]);
    for (size_t i = COUNT_OF(keys); i-- > 0;) assert_int_equal(take(&store, keys[i]), i % 2 == 0);
    close_store(&store);
}

TEST(random_changes_agree_with_an_array) {
    enum { KEYS = 5000 };
    bool is_live[KEYS] = {0};
    Random random = {1};
    Store store;
    open_store(&store);
    for (uint64_t i = 0; i < 100000; i++) {
        const uint64_t key = random_index(&random, 3) ? random_index(&random, i / 20 + 1) : i / 20;
        const bool inserts = random_index(&random, 2);
        if (inserts) put(&store, key);
        if (!inserts) assert_int_equal(take(&store, key), is_live[key]);
        is_live[key] = inserts;
    }
    close_store(&store);
}
