/* The treap beside an array, and names whose hashes are the same. */
#include "../support/harness.h"

#include "store/tables/name_index.h"
#include "workload/random.h"

enum { NODES = 500, NUMBERS = 40 };

static TreapNode nodes[NODES];
static bool is_in[NODES];

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the treap */
static size_t height_of(const TreapNode *node) {
    return node ? 1 + max_u64(height_of(node->left), height_of(node->right)) : 0;
}

static uint64_t order_of(const TreapNode *node) {
    return (node->major * NUMBERS + node->minor) * NODES + (uint64_t)(node - nodes);
}

/* The least or the greatest whose order is from `low` up to but not including `high`. */
static const TreapNode *extreme(uint64_t low, uint64_t high, bool is_least) {
    const TreapNode *found = NULL;
    for (const TreapNode *node = nodes; node < nodes + NODES; node++)
        if (is_in[node - nodes] && order_of(node) >= low && order_of(node) < high &&
            (!found || (order_of(node) < order_of(found)) == is_least))
            found = node;
    return found;
}

TEST(every_search_agrees_with_an_array) {
    const uint64_t per_major = (uint64_t)NUMBERS * NODES;
    Random random = {1};
    TreapNode *root = NULL;
    for (int step = 0; step < 10000; step++) {
        const size_t i = random_index(&random, step < 1000 ? 10 : NODES);
        const uint64_t major = random_index(&random, NUMBERS);
        const uint64_t minor = random_index(&random, NUMBERS);
        if (is_in[i]) {
            assert_ptr_equal(treap_after(root, &nodes[i]),
                             extreme(order_of(&nodes[i]) + 1, UINT64_MAX, true));
            treap_remove(&root, &nodes[i]);
        } else {
            nodes[i] = (TreapNode){.major = minor, .minor = major % 3};
            treap_insert(&root, &nodes[i]);
        }
        is_in[i] = !is_in[i];
        assert_ptr_equal(treap_ceiling(root, major, minor % 4),
                         extreme(major * per_major + minor % 4 * NODES, UINT64_MAX, true));
        assert_ptr_equal(treap_last_below(root, major), extreme(0, major * per_major, false));
        const TreapNode *const any = treap_any_between(root, major, minor);
        assert_true(any ? any->major >= major && any->major < minor
                        : !extreme(major * per_major, minor * per_major, true));
    }
}

TEST(rising_numbers_leave_it_shallow) {
    TreapNode *root = NULL;
    for (size_t i = 0; i < NODES; i++) {
        nodes[i] = (TreapNode){.major = i};
        treap_insert(&root, &nodes[i]);
    }
    assert_in_range(height_of(root), 9, 50);
}

TEST(names_with_one_hash_are_told_apart) {
    const Name names[] = {{"a", 7}, {"b", 7}, {"c", 7}};
    NameEntry entries[4];
    TreapNode *index = NULL;
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        name_index_add(&index, &entries[i], names[i % 2], i);
    assert_ptr_equal(name_index_find(index, names[1], 0), &entries[1]);
    assert_ptr_equal(name_index_find(index, names[0], 1), &entries[2]);
    assert_null(name_index_find(index, names[0], 3));
    assert_null(name_index_find(index, names[2], 0));
}
