/* The tree beside an array, with writes at the racy points of its readers. */
#include "../support/harness.h"

#define TXVAL_RACY_POINTS
#include "store/trees/btree_node.h"
#include "workload/random.h"

enum { KEYS = 12000, FIRST_KEY = -5000 };

/* A key's value is its place in one of these. Those in the first lie end to end. */
static uint8_t cells[2][KEYS];
static uint8_t *model[KEYS];
static uint64_t changed_at[KEYS];
static uint64_t now;

static Pages pages = PAGES_INITIALIZER;
static BTree tree;
static Node *retired;
static Random luck;
static int64_t watched = -1; /* the place that a reader is looking for */

static void set(int64_t place, uint8_t *value) {
    if (model[place]) btree_remove(&tree, FIRST_KEY + place, &retired);
    if (value) assert_ptr_equal(btree_insert(&tree, FIRST_KEY + place, value), value);
    model[place] = value;
    changed_at[place] = now;
}

/* Empties or fills a stretch in rising order, or changes one key. */
static void change_near(int64_t place) {
    const int64_t length = random_index(&luck, 2) ? 1 : (int64_t)random_index(&luck, 400);
    const int64_t first = (int64_t)excess((uint64_t)place, random_index(&luck, 300));
    const uint64_t kind = random_index(&luck, 4);
    for (int64_t i = first; i < first + length && i < KEYS; i++)
        if (kind == 0 || length == 1 || !model[i]) set(i, kind ? &cells[length == 1][i] : NULL);
}

void racy_point(void) {
    const int64_t place = watched;
    if (place < 0 || random_index(&luck, 16)) return;
    watched = -1;
    change_near(place);
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the tree */
static size_t extents_under(const Node *node) {
    size_t count = 0;
    for (size_t i = 0; node->level && i < count_of(node); i++)
        count += node->level > 1 ? extents_under(slot_at(node, i)) : extent_at(node, i) != NULL;
    return count;
}

static void ignore(void *context, void *value) {
    (void)context, (void)value;
}

static void load(void) {
    require(btree_init(&tree, &pages, 1));
    memset(model, 0, sizeof model);
    for (int64_t place = 0; place < KEYS; place++) set(place, &cells[0][place]);
}

static void unload(void) {
    btree_free_retired(&pages, retired);
    retired = NULL;
    while (!btree_destroy_node(&tree, ignore, NULL)) continue;
    assert_int_equal(pages_allocated_bytes(&pages), 0);
}

/* A key that changed during the read may be seen either way. */
static void check_seen(int64_t place, const void *value) {
    if (changed_at[place] != now) assert_ptr_equal(value, model[place]);
    assert_true(!value || value == &cells[0][place] || value == &cells[1][place]);
}

static void check_find(int64_t place) {
    now++;
    watched = place;
    check_seen(place, btree_find(&tree, FIRST_KEY + place));
    watched = -1;
}

static void check_scan(int64_t first, int64_t last, bool is_descending) {
    BTreeScan scan = {
        .low = FIRST_KEY + first, .high = FIRST_KEY + last, .is_descending = is_descending};
    const int64_t step = is_descending ? -1 : 1;
    int64_t next = is_descending ? last : first;
    now++;
    watched = next;
    while (btree_scan_step(&tree, &scan)) {
        for (uint32_t i = 0; i < scan.count; i++, next += step) {
            const int64_t place = scan.keys[i] - FIRST_KEY;
            require(place >= first && place <= last && (place - next) * step >= 0);
            for (; next != place; next += step) check_seen(next, NULL);
            check_seen(place, scan.values[i]);
        }
    }
    watched = -1;
    for (; next >= first && next <= last; next += step) check_seen(next, NULL);
}

TEST(keys_that_are_counted_out_make_extents_until_one_is_removed) {
    load();
    const size_t all_but_the_ends = KEYS / NODE_SLOTS - 1;
    assert_int_equal(extents_under(root_of(&tree)), all_but_the_ends);
    set(KEYS / 2, NULL);
    assert_null(btree_find(&tree, FIRST_KEY + KEYS / 2));
    assert_int_equal(extents_under(root_of(&tree)), all_but_the_ends - 1);
    unload();
}

TEST(an_extent_ends_when_its_empty_neighbour_is_merged_into_it) {
    enum { FIRST = 5 * NODE_SLOTS };
    load();
    for (int64_t place = FIRST; place < FIRST + NODE_SLOTS; place++) set(place, NULL);
    assert_non_null(retired);
    for (int64_t place = 0; place < KEYS; place++)
        assert_ptr_equal(btree_find(&tree, FIRST_KEY + place), model[place]);
    unload();
}

TEST(keys_with_a_gap_make_no_extent_though_their_values_have_none) {
    require(btree_init(&tree, &pages, 1));
    for (int64_t i = 0; i < KEYS; i++) require(btree_insert(&tree, i + i / 100, &cells[0][i]));
    for (int64_t i = 0; i < KEYS; i++)
        assert_ptr_equal(btree_find(&tree, i + i / 100), &cells[0][i]);
    for (int64_t gap = 100; gap < KEYS; gap += 101) assert_null(btree_find(&tree, gap));
    unload();
}

/* Returns the children of the first node under the root. */
static uint32_t insert_and_find_rising(int64_t gap, int64_t keys_above) {
    enum { MANY = 2 * NODE_SLOTS * NODE_SLOTS * NODE_SLOTS };
    require(btree_init(&tree, &pages, 1));
    for (int64_t i = 0; i < keys_above; i++) require(btree_insert(&tree, INT64_MAX - i, cells[1]));
    for (int64_t i = 0; i < MANY; i++)
        require(btree_insert(&tree, INT64_MIN + i * gap, &cells[0][i % KEYS]));
    for (int64_t i = 0; i < MANY; i += 7)
        assert_ptr_equal(btree_find(&tree, INT64_MIN + i * gap), &cells[0][i % KEYS]);
    assert_ptr_equal(btree_find(&tree, INT64_MAX), keys_above ? cells[1] : NULL);
    assert_null(btree_find(&tree, 0));
    const uint32_t children = count_of(slot_at(root_of(&tree), 0));
    unload();
    return children;
}

/* Gaps make the guess at a child too low, and half-full nodes make it too high. */
TEST(only_keys_that_rise_at_the_end_fill_inner_nodes_and_either_kind_is_found) {
    for (int64_t gap = 1; gap <= 2; gap++) {
        assert_int_equal(insert_and_find_rising(gap, 0), FILLED_SLOTS);
        assert_int_equal(insert_and_find_rising(gap, 2 * (int64_t)NODE_SLOTS), NODE_SLOTS / 2);
    }
}

TEST(readers_agree_with_an_array_while_extents_come_and_go) {
    size_t extents_made = 0;
    for (int round = 0; round < (IS_SANITIZED ? 3 : 20); round++) {
        load();
        for (int step = 0; step < 2000; step++) {
            const int64_t place = (int64_t)random_index(&luck, KEYS);
            const size_t extents = extents_under(root_of(&tree));
            check_find(place);
            check_scan(place,
                       (int64_t)min_u64((uint64_t)place + random_index(&luck, 200), KEYS - 1),
                       step % 2);
            extents_made += excess(extents_under(root_of(&tree)), extents);
        }
        check_scan(0, KEYS - 1, round % 2);
        unload();
    }
    assert_true(extents_made > 10);
}

/* ---- changing many keys, and values ---- */

static void check_all(void) {
    now++;
    for (int64_t place = 0; place < KEYS; place++)
        assert_ptr_equal(btree_find(&tree, FIRST_KEY + place), model[place]);
    check_scan(0, KEYS - 1, now % 2);
}

/* Of a stretch, all but about one in `spared_every`; or with 0, all. */
static void remove_together(int64_t first, int64_t end, uint64_t spared_every) {
    static int64_t keys[KEYS];
    size_t count = 0;
    for (int64_t place = first; place < end && place < KEYS; place++) {
        if (!model[place] || (spared_every && random_index(&luck, spared_every) == 0)) continue;
        keys[count++] = FIRST_KEY + place;
        model[place] = NULL;
    }
    btree_remove_many(&tree, keys, count, &retired);
}

TEST(removing_many_keys_leaves_the_others_and_gives_up_their_nodes) {
    static const uint64_t SPARED_EVERY[] = {0, 1, 2, 30};
    for (int round = 0; round < 4; round++) {
        load();
        const size_t full = pages_allocated_bytes(&pages);
        for (size_t step = 0; step < 12; step++) {
            const int64_t first = (int64_t)random_index(&luck, KEYS);
            remove_together(first, first + (int64_t)random_magnitude(&luck, 1, KEYS / 2),
                            SPARED_EVERY[step % COUNT_OF(SPARED_EVERY)]);
            check_all();
        }
        remove_together(0, KEYS, 0);
        btree_free_retired(&pages, retired);
        retired = NULL;
        assert_in_range(pages_allocated_bytes(&pages), 1, full / 10);
        check_all();
        unload();
    }
}

TEST(a_replaced_value_is_found_even_where_there_was_an_extent) {
    load();
    const size_t extents = extents_under(root_of(&tree));
    for (int64_t place = 0; place < KEYS; place += place < KEYS / 2 ? 3 * NODE_SLOTS + 1 : 7) {
        model[place] = &cells[1][place];
        btree_replace(&tree, FIRST_KEY + place, model[place]);
    }
    assert_in_range(extents_under(root_of(&tree)), 1, extents / 2);
    check_all();
    unload();
}

/* ---- the nearest keys ---- */

static void load_without_extents(void) {
    require(btree_init(&tree, &pages, 0));
    memset(model, 0, sizeof model);
    for (int64_t place = 0; place < KEYS; place++) set(place, &cells[0][place]);
}

static void check_nearest(int64_t place, bool is_descending, uint32_t most, bool has_writer) {
    void *values[NODE_SLOTS + 1];
    const int64_t step = is_descending ? -1 : 1;
    now++;
    watched = has_writer ? place : -1;
    const uint32_t count = btree_nearest(&tree, FIRST_KEY + place, is_descending, values, most);
    watched = -1;
    assert_in_range(count, 0, most);
    for (uint32_t i = 0; i < count; i++, place += step) {
        const int64_t found = (int64_t)(((uintptr_t)values[i] - (uintptr_t)cells) % KEYS);
        require((found - place) * step >= 0);
        for (; place != found; place += step) check_seen(place, NULL);
        check_seen(found, values[i]);
    }
    for (; count == 0 && place >= 0 && place < KEYS; place += step) check_seen(place, NULL);
}

TEST(the_nearest_keys_are_found_across_empty_stretches_and_beside_a_writer) {
    load_without_extents();
    for (int round = 0; round < 30; round++) {
        const int64_t first = round == 1 ? 0 : (int64_t)random_index(&luck, KEYS);
        remove_together(first, round ? first + KEYS / 8 : KEYS, round % 3 == 2 ? 30 : 0);
        for (int step = 0; step < 200; step++)
            check_nearest((int64_t)random_index(&luck, KEYS), step % 2,
                          (uint32_t)random_in(&luck, 1, NODE_SLOTS + 1), round % 2);
    }
    unload();
}

TEST(the_nearest_keys_reach_both_ends_of_the_numbers_and_no_further) {
    static const int64_t ENDS[] = {INT64_MAX, INT64_MIN};
    require(btree_init(&tree, &pages, 0));
    for (size_t end = 0; end < COUNT_OF(ENDS); end++) {
        const bool is_descending = ENDS[end] < 0;
        void *value = NULL;
        assert_int_equal(btree_nearest(&tree, ENDS[!end], is_descending, &value, 1), 0);
        require(btree_insert(&tree, ENDS[end], cells[end]));
        assert_int_equal(btree_nearest(&tree, 0, !is_descending, &value, 1), 0);
        for (size_t from = 0; from < COUNT_OF(ENDS); from++) {
            value = NULL;
            assert_int_equal(btree_nearest(&tree, ENDS[from], is_descending, &value, 1), 1);
            assert_ptr_equal(value, cells[end]);
        }
        btree_remove(&tree, ENDS[end], &retired);
    }
    unload();
}

/* ---- gaps ---- */

/* Returns how often it had to make room. */
static uint32_t insert_by_gap(int64_t place) {
    enum { MOST_TRIES = 8 };
    const int64_t key = FIRST_KEY + place;
    uint32_t tries = 0;
    for (BTreeGap gap;; tries++) {
        require(tries < MOST_TRIES && !btree_find_gap(&tree, key, &gap));
        assert_true(btree_gap_is_unchanged(gap));
        if (btree_fill_gap(gap, key, &cells[0][place])) break;
        require(btree_make_room(&tree, gap, key));
    }
    model[place] = &cells[0][place];
    return tries;
}

TEST(filling_gaps_and_making_room_builds_the_whole_tree) {
    static const int64_t STRIDES[] = {1, KEYS - 1, 7919}; /* rising, falling and scattered */
    for (size_t i = 0; i < COUNT_OF(STRIDES); i++) {
        require(btree_init(&tree, &pages, 1));
        memset(model, 0, sizeof model);
        uint32_t splits = 0;
        for (int64_t n = 0; n < KEYS; n++) splits += insert_by_gap(n * STRIDES[i] % KEYS);
        assert_in_range(splits, KEYS / NODE_SLOTS - 1, KEYS / (NODE_SLOTS / 3));
        assert_ptr_equal(btree_find_gap(&tree, FIRST_KEY, &(BTreeGap){0}), model[0]);
        check_all();
        unload();
    }
}

TEST(a_gap_has_changed_if_its_key_came_even_for_a_while_and_then_takes_nothing) {
    uint32_t unchanged = 0;
    uint32_t refused = 0;
    load();
    for (int step = 0; step < 3000; step++) {
        const int64_t place = (int64_t)random_index(&luck, KEYS);
        const int64_t key = FIRST_KEY + place;
        BTreeGap gap;
        set(place, NULL);
        now++;
        require(!btree_find_gap(&tree, key, &gap));
        const bool has_come = step % 3 == 0;
        if (has_come) set(place, &cells[1][place]);
        if (has_come) set(place, NULL);
        if (!has_come) change_near(step % 3 == 1 ? place : KEYS - 1 - place);
        if (btree_gap_is_unchanged(gap)) {
            assert_true(!has_come && !model[place]);
            unchanged++;
        } else {
            assert_false(btree_fill_gap(gap, key, &cells[1][place]));
            refused++;
        }
        assert_ptr_equal(btree_find(&tree, key), model[place]);
    }
    assert_true(unchanged > 100 && refused > 1000);
    check_all();
    unload();
}

static uint64_t lull_at_once(void *value) {
    (void)value;
    return 1;
}

static uint32_t keys_awake_at(int64_t key) {
    BTreeScan scan = {.low = key, .high = key, .time = 1};
    uint32_t count = 0;
    while (btree_scan_step(&tree, &scan)) count += scan.count;
    return count;
}

TEST(a_gap_in_a_dormant_leaf_is_filled_only_once_that_is_awake) {
    enum { PLACE = 5 * NODE_SLOTS + 9 };
    load();
    set(PLACE, NULL);
    btree_make_dormant(&tree, FIRST_KEY + PLACE, lull_at_once);
    assert_int_equal(keys_awake_at(FIRST_KEY + PLACE + 1), 0);
    assert_int_equal(insert_by_gap(PLACE), 1);
    assert_int_equal(keys_awake_at(FIRST_KEY + PLACE), 1);
    unload();
}
