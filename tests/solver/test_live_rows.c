/* The block table and the two key indexes. */
#include "../support/harness.h"

#include "workload/random.h"

/* Rows are {key, ~key}. Each block is released as soon as it is full. */
typedef struct {
    Heap heap;
    LiveRows live;
    BlockWriter tail;
    uint64_t scratch[64];
} Store;

static void open_store(Store *store) {
    *store = (Store){.heap = HEAP_INITIALIZER};
    store->live = live_rows_make(&store->heap, 2);
}

static void close_store(Store *store) {
    live_rows_free(&store->live);
    heap_finish_epoch(&store->heap, UINT64_MAX);
    assert_int_equal(store->heap.bytes[USE_BLOCKS] + store->heap.bytes[USE_KEYS], 0);
    heap_destroy(&store->heap);
}

static RowScratch scratch_of(Store *store) {
    return (RowScratch){store->scratch, COUNT_OF(store->scratch)};
}

static void put(Store *store, uint64_t key) {
    const uint64_t row[] = {key, ~key};
    Block *replaced;
    require(block_writer_append(&store->tail, &store->heap, 2, rows_of(row, 1), &replaced) == 1);
    heap_free(&store->heap, replaced);
    require(live_rows_add(&store->live, &store->tail, rows_of(row, 1)));
    if (store->tail.rows < BLOCK_ROWS) return;
    block_table_release(&store->live.blocks, store->tail.block->tag);
    store->tail = (BlockWriter){0};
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
