/* The tree of byte strings beside an array, with writes at the racy points of its readers. */
#include "../support/harness.h"

#define TXVAL_RACY_POINTS
#include "store/trees/key_node.h"
#include "workload/random.h"

enum { KEYS = 6000, MAX_KEY_BYTES = 120 };

/* The keys rise with their places. */
static uint8_t key_bytes[KEYS][MAX_KEY_BYTES];
static size_t key_sizes[KEYS];
static uint32_t holders[KEYS];
static uint64_t changed_at[KEYS];
static uint64_t now;

static Pages pages = PAGES_INITIALIZER;
static Pool pool;
static PoolCache cache;
static KeyTree tree;
static KeyGarbage garbage;
static Random luck;
static int64_t watched = -1; /* the place that a reader is looking for */

static Bytes key_at(int64_t place) {
    return (Bytes){key_bytes[place], key_sizes[place]};
}

/* Neighbours agree in their first `shared` bytes, and have tails of up to `tail` more. */
static void start(size_t shared, size_t tail) {
    for (size_t place = 0; place < KEYS; place++) {
        key_sizes[place] = shared + 2 + random_index(&luck, tail + 1);
        memset(key_bytes[place], place < KEYS / 2 ? 0 : UINT8_MAX, shared);
        key_bytes[place][shared] = (uint8_t)(place / 100 + 1);
        key_bytes[place][shared + 1] = (uint8_t)(place % 100 + 1);
        for (size_t i = shared + 2; i < key_sizes[place]; i++)
            key_bytes[place][i] = (uint8_t)random_index(&luck, 3);
    }
    memset(holders, 0, sizeof holders);
    pool_init(&pool, &pages);
    cache = (PoolCache){.pool = &pool};
    require(key_tree_init(&tree, &pages));
}

static void finish(void) {
    key_garbage_free(garbage, &cache);
    garbage = (KeyGarbage){0};
    uint64_t keys = 0;
    while (!key_tree_destroy_node(&tree, &cache, &keys)) continue;
    for (size_t place = 0; place < KEYS; place++) keys -= holders[place] > 0;
    assert_int_equal(keys, 0);
}

static void add(int64_t place) {
    assert_int_equal(key_tree_add(&tree, &cache, key_at(place), HOLDER_PLAIN),
                     holders[place]++ ? KEY_WAS_THERE : KEY_IS_NEW);
    changed_at[place] = now;
}

static void release(int64_t place) {
    assert_int_equal(key_tree_release(&tree, key_at(place), HOLDER_PLAIN, &garbage),
                     --holders[place] == 0);
    changed_at[place] = now;
}

static void change_near(int64_t place) {
    const int64_t length = random_index(&luck, 2) ? 1 : (int64_t)random_index(&luck, 300);
    const int64_t first = (int64_t)excess((uint64_t)place, random_index(&luck, 200));
    const bool adds = random_index(&luck, 2);
    for (int64_t i = first; i < first + length && i < KEYS; i++) {
        if (adds && holders[i] < 2) add(i);
        while (!adds && holders[i]) release(i);
    }
}

void racy_point(void) {
    const int64_t place = watched;
    if (place < 0 || random_index(&luck, 8)) return;
    watched = -1;
    change_near(place);
}

/* A key that changed during the scan may be seen either way. */
static void check_seen(int64_t place, bool is_seen) {
    if (changed_at[place] != now) assert_int_equal(is_seen, holders[place] > 0);
}

static void check_scan(int64_t first, int64_t end, bool is_descending, uint32_t most) {
    KeyScan scan = {.range = {key_at(first), false, end < KEYS ? key_at(end) : (Bytes){0}},
                    .is_descending = is_descending,
                    .most = most};
    const int64_t step = is_descending ? -1 : 1;
    int64_t next = is_descending ? end - 1 : first;
    now++;
    watched = next;
    while (!scan.is_last) {
        key_tree_scan(&tree, &scan);
        assert_in_range(scan.count, !scan.is_last, most);
        for (uint32_t i = 0; i < scan.count; i++, next += step) {
            for (;; next += step) {
                require(next >= first && next < end);
                if (key_compare(key_at(next), scan.keys[i]) == 0) break;
                check_seen(next, false);
            }
            check_seen(next, true);
            *(is_descending ? &scan.range.high : &scan.range.low) = key_at(next);
            scan.range.excludes_low = !is_descending;
        }
    }
    watched = -1;
    for (; next >= first && next < end; next += step) check_seen(next, false);
}

TEST(keys_compare_as_if_zeros_followed_them) {
    const Bytes padded = {(const uint8_t *)"a\0\0", 3};
    assert_int_equal(key_compare(bytes_in("a"), padded), 0);
    assert_true(key_compare(padded, (Bytes){(const uint8_t *)"a\0\0\1", 4}) < 0);
    assert_true(key_compare(bytes_in("\xff"), bytes_in("ab")) > 0);
    assert_true(key_compare((Bytes){0}, bytes_in("a")) < 0);
}

/* The shapes have their deciding bytes on either side of each word's half and of the head's end. */
TEST(scans_agree_with_an_array_for_keys_of_every_width) {
    const size_t shapes[][2] = {{0, 0},  {3, 0},  {0, 60}, {7, 3},  {11, 0}, {20, 30},
                                {42, 0}, {43, 0}, {44, 2}, {47, 9}, {100, 9}};
    for (size_t shape = 0; shape < COUNT_OF(shapes); shape++) {
        start(shapes[shape][0], shapes[shape][1]);
        for (int64_t i = 0; i < KEYS; i++) add(shape % 2 ? i : i * 2719 % KEYS);
        assert_true(key_root(&tree)->level >= 2);
        for (int round = 0; round < (IS_SANITIZED ? 100 : 600); round++) {
            const int64_t place = (int64_t)random_index(&luck, KEYS);
            watched = place;
            key_tree_prefetch(&tree, key_at(place));
            check_scan(place, (int64_t)min_u64((uint64_t)place + random_index(&luck, 200), KEYS),
                       round % 2, 1 + (uint32_t)random_index(&luck, NODE_SLOTS));
        }
        check_scan(0, KEYS, shape % 2, NODE_SLOTS);
        finish();
    }
}

TEST(a_tree_that_is_emptied_in_any_order_shrinks_to_one_leaf) {
    const int64_t strides[] = {1, KEYS - 1, 2719};
    for (size_t i = 0; i < 2 * COUNT_OF(strides); i++) {
        start(i % 2 * 50, 20);
        for (int64_t place = 0; place < KEYS; place++) add(place);
        for (int64_t n = 0; n < KEYS; n++) release(n * strides[i / 2] % KEYS);
        assert_int_equal(key_root(&tree)->level, 0);
        finish();
    }
}

TEST(an_estimate_is_exact_for_a_few_keys_and_near_for_many) {
    start(0, 10);
    for (int64_t i = 0; i < KEYS; i++) add(i * 2719 % KEYS);
    for (int64_t first = 0; first < KEYS / 2; first += 7) {
        const Bytes low = key_at(first);
        assert_int_equal(key_tree_estimate(&tree, (KeyRange){low, false, low}), 0);
        assert_int_equal(key_tree_estimate(&tree, (KeyRange){low, true, key_at(first + 5)}), 4);
        assert_in_range(key_tree_estimate(&tree, (KeyRange){low, false, key_at(first + 2000)}), 800,
                        5000);
    }
    finish();
}

static uint64_t stale_from_5(void *context, Bytes key) {
    (void)context, (void)key;
    return 5;
}

static uint32_t first_step_at(uint64_t time) {
    KeyScan scan = {.time = time, .most = NODE_SLOTS};
    key_tree_scan(&tree, &scan);
    return scan.count;
}

TEST(later_scans_pass_over_dormant_leaves_until_an_add_wakes_one) {
    start(0, 0);
    for (int64_t place = 0; place < KEYS; place++) add(place);
    assert_int_equal(key_tree_add(&tree, &cache, key_at(KEYS / 2), HOLDER_WATCHFUL), KEY_WAS_THERE);
    for (int64_t place = 0; place < KEYS; place++)
        key_tree_make_dormant(&tree, key_at(place), stale_from_5, NULL);
    assert_int_equal(first_step_at(5), NODE_SLOTS);
    key_tree_settle(&tree, key_at(KEYS / 2));
    key_tree_make_dormant(&tree, key_at(KEYS / 2), stale_from_5, NULL);
    assert_int_equal(first_step_at(5), 0);
    assert_int_equal(first_step_at(4), NODE_SLOTS);
    add(KEYS / 3);
    assert_int_equal(first_step_at(5), NODE_SLOTS);
    finish();
}
