#include "store/trees/btree.h"

#include "store/trees/btree_node.h"
#include "store/trees/btree_reshape.h"

/* ---- reading ---- */

/* A leaf, and the keys that belong in it for as long as it has this version. */
typedef struct {
    Node *node;
    uint64_t version;
    int64_t low;
    int64_t high;    /* for a scan or a bound */
    uint8_t *extent; /* if it is one, this is all that is known besides the keys */
    bool is_dormant; /* or this, for a scan; the keys may then be those of many leaves */
} Leaf;

static ALWAYS_INLINE void prefetch_node(const Node *node) {
#pragma GCC unroll 16
    for (size_t offset = 0; offset < sizeof *node; offset += CACHE_LINE)
        __builtin_prefetch((const uint8_t *)node + offset);
}

/* Its misses would otherwise come one after the other: the count, the keys, and then the slot.
 * `offset` is that of the key from the least that belongs in it. */
static ALWAYS_INLINE void prefetch_parent_of_leaves(const Node *node, uint64_t offset) {
    const uint64_t if_sequential = offset / NODE_SLOTS;
    if (if_sequential >= NODE_SLOTS) {
        prefetch_node(node);
        return;
    }
    __builtin_prefetch(&node->keys[FILLED_SLOTS - 1]);
    __builtin_prefetch(&node->keys[if_sequential]);
    __builtin_prefetch(&node->extents[if_sequential]);
}

/* The last key before a child's. It wraps, for what was read may be about to fail its check. */
static int64_t key_before(const Node *node, uint32_t position) {
    return (int64_t)((uint64_t)key_at(node, position) - 1);
}

typedef enum { TO_FIND, TO_BOUND, TO_SCAN, TO_WRITE } Purpose;

/* Widens the keys of a dormant child to the dormant ones that the scan would come to next. `high`
 * is the parent's. */
static void join_dormant(const Node *parent, uint32_t position, uint32_t count, int64_t high,
                         const BTreeScan *scan, Leaf *leaf) {
    uint32_t first = position;
    uint32_t end = position + 1;
    if (scan->is_descending)
        while (first && dormant_from(slot_at(parent, first - 1)) <= scan->time) first--;
    else
        while (end < count && dormant_from(slot_at(parent, end)) <= scan->time) end++;
    *leaf = (Leaf){.low = key_at(parent, first),
                   .high = end < count ? key_before(parent, end) : high,
                   .is_dormant = true};
}

/* To the leaf of `key`; but a reader stops above an extent, and a scan above what is dormant. False
 * if a writer got in the way. */
static ALWAYS_INLINE bool try_descend(const BTree *tree, int64_t key, Purpose purpose,
                                      const BTreeScan *scan, Leaf *leaf) {
    Node *node = root_of(tree);
    uint64_t version = version_of(node);
    if (version & (LOCKED | RETIRED) || root_of(tree) != node) return false;
    const bool is_deep = node->level > 1; /* or else the whole tree fits in the cache */
    *leaf = (Leaf){.low = INT64_MIN, .high = INT64_MAX};
    while (node->level) {
        const uint32_t count = count_of(node);
        const uint32_t position = child_of(node, count, key);
        leaf->low = key_at(node, position);
        const int64_t high = leaf->high;
        if ((purpose == TO_SCAN || purpose == TO_BOUND) && position + 1 < count)
            leaf->high = key_before(node, position + 1);
        racy_point();
        if (purpose != TO_WRITE && is_deep && node->level == 1 &&
            (leaf->extent = extent_at(node, position)))
            return version_of(node) == version;
        Node *const child = slot_at(node, position);
        if (is_deep && node->level == 1) prefetch_node(child);
        if (node->level == 2) prefetch_parent_of_leaves(child, (uint64_t)key - (uint64_t)leaf->low);
        if (purpose == TO_SCAN && dormant_from(child) <= scan->time) {
            join_dormant(node, position, count, high, scan, leaf);
            return version_of(node) == version;
        }
        racy_point();
        const uint64_t child_version = version_of(child);
        if (child_version & (LOCKED | RETIRED) || version_of(node) != version) return false;
        node = child;
        version = child_version;
    }
    leaf->node = node;
    leaf->version = version;
    return true;
}

static bool is_unchanged(Leaf leaf) {
    racy_point();
    return version_of(leaf.node) == leaf.version;
}

static void *value_in_extent(const BTree *tree, Leaf leaf, int64_t key) {
    return leaf.extent + (size_t)(key - leaf.low) * tree->value_stride;
}

uint64_t btree_most_keys(const BTree *tree) {
    const Node *const root = root_of(tree);
    uint64_t keys = count_of(root);
    for (uint32_t level = root->level; level && keys <= UINT32_MAX; level--) keys *= NODE_SLOTS;
    return keys;
}

static ALWAYS_INLINE void *find(const BTree *tree, int64_t key, BTreeGap *gap) {
    for (uint32_t tries = 0;; back_off(&tries)) {
        Leaf leaf;
        if (!try_descend(tree, key, TO_FIND, NULL, &leaf)) continue;
        if (leaf.extent) return value_in_extent(tree, leaf, key);
        const uint32_t count = count_of(leaf.node);
        uint64_t position = (uint64_t)key - (uint64_t)leaf.low; /* if its keys have no gaps */
        if (position >= count || key_at(leaf.node, position) != key)
            position = is_beyond(leaf.node, count, key) ? 0 : search(leaf.node, count, key);
        void *const value =
            count && key_at(leaf.node, position) == key ? slot_at(leaf.node, position) : NULL;
        *gap = (BTreeGap){leaf.node, leaf.version};
        if (is_unchanged(leaf)) return value;
    }
}

void *btree_find(const BTree *tree, int64_t key) {
    return find(tree, key, &(BTreeGap){0});
}

void *btree_find_gap(const BTree *tree, int64_t key, BTreeGap *gap) {
    return find(tree, key, gap);
}

bool btree_gap_is_unchanged(BTreeGap gap) {
    return is_unchanged((Leaf){.node = gap.leaf, .version = gap.version});
}

uint32_t btree_nearest(const BTree *tree, int64_t key, bool is_descending, void **values,
                       uint32_t most) {
    for (uint32_t tries = 0;;) {
        Leaf leaf;
        if (!try_descend(tree, key, TO_BOUND, NULL, &leaf)) {
            back_off(&tries);
            continue;
        }
        const uint32_t count = count_of(leaf.node);
        uint32_t at = keys_below(leaf.node, count, key);
        if (is_descending && (at >= count || key_at(leaf.node, at) != key)) at--;
        uint32_t found = 0;
        for (; found < most && at < count; at += is_descending ? UINT32_MAX : 1)
            values[found++] = slot_at(leaf.node, at);
        if (!is_unchanged(leaf)) continue;
        if (found || (is_descending ? leaf.low == INT64_MIN : leaf.high == INT64_MAX)) return found;
        key = is_descending ? leaf.low - 1 : leaf.high + 1;
    }
}

static void copy_range(const Node *leaf, BTreeScan *scan) {
    const uint32_t count = count_of(leaf);
    const uint32_t begin = keys_below(leaf, count, scan->low);
    const uint32_t end = scan->high == INT64_MAX ? count : keys_below(leaf, count, scan->high + 1);
    const uint32_t found = (uint32_t)excess(end, begin);
    const size_t step = scan->is_descending ? SIZE_MAX : 1;
    for (size_t i = 0, position = scan->is_descending ? end - 1 : begin; i < found;
         i++, position += step) {
        scan->keys[i] = key_at(leaf, position);
        scan->values[i] = slot_at(leaf, position);
    }
    scan->count = found;
    scan->is_leaf = found == count && dormant_from(leaf) == AWAKE;
}

static void copy_extent(const BTree *tree, Leaf leaf, BTreeScan *scan) {
    const int64_t low = scan->low > leaf.low ? scan->low : leaf.low;
    const int64_t high = scan->high < leaf.high ? scan->high : leaf.high;
    const uint32_t found = (uint32_t)(high - low) + 1;
    const int64_t first = scan->is_descending ? high : low;
    const ptrdiff_t step = scan->is_descending ? -1 : 1;
    const ptrdiff_t stride = step * (ptrdiff_t)tree->value_stride;
    uint8_t *const first_value = value_in_extent(tree, leaf, first);
    for (ptrdiff_t i = 0; i < found; i++) {
        scan->keys[i] = first + i * step;
        scan->values[i] = first_value + i * stride;
    }
    scan->count = found;
    scan->is_leaf = found == NODE_SLOTS;
}

bool btree_scan_step(const BTree *tree, BTreeScan *scan) {
    if (scan->low > scan->high) return false;
    Leaf leaf;
    for (uint32_t tries = 0;; back_off(&tries)) {
        if (!try_descend(tree, scan->is_descending ? scan->high : scan->low, TO_SCAN, scan, &leaf))
            continue;
        if (leaf.extent || leaf.is_dormant) break;
        copy_range(leaf.node, scan);
        if (is_unchanged(leaf)) break;
    }
    if (leaf.extent) copy_extent(tree, leaf, scan);
    if (leaf.is_dormant) scan->count = scan->is_leaf = 0;
    scan->leaf_at = leaf.low;
    if (leaf.low <= scan->low && leaf.high >= scan->high) {
        scan->low = INT64_MAX;
        scan->high = INT64_MIN;
    } else if (scan->is_descending) {
        scan->high = leaf.low - 1;
    } else {
        scan->low = leaf.high + 1;
    }
    return true;
}

/* ---- writing ---- */

static Node *lock_leaf(const BTree *tree, int64_t key) {
    Leaf leaf;
    for (uint32_t tries = 0; !try_descend(tree, key, TO_WRITE, NULL, &leaf) ||
                             !version_try_lock(&leaf.node->version, leaf.version);)
        back_off(&tries);
    return leaf.node;
}

static Node *lock_awake_leaf(BTree *tree, int64_t key) {
    for (;; btree_wake(tree, key)) {
        Node *const leaf = lock_leaf(tree, key);
        if (dormant_from(leaf) == AWAKE) return leaf;
        unlock(leaf);
    }
}

void *btree_insert(BTree *tree, int64_t key, void *value) {
    for (bool has_memory = true; has_memory;) {
        Node *const leaf = lock_awake_leaf(tree, key);
        const uint32_t count = count_of(leaf);
        const uint32_t position = keys_below(leaf, count, key);
        const bool is_present = position < count && key_at(leaf, position) == key;
        if (is_present)
            value = slot_at(leaf, position);
        else if (count < NODE_SLOTS)
            insert_at(leaf, position, key, value);
        unlock(leaf);
        if (is_present || count < NODE_SLOTS) return value;
        has_memory = btree_split_towards(tree, key);
    }
    return NULL;
}

bool btree_fill_gap(BTreeGap gap, int64_t key, void *value) {
    if (!version_try_lock(&gap.leaf->version, gap.version)) return false;
    const uint32_t count = count_of(gap.leaf);
    const bool has_room = count < NODE_SLOTS && dormant_from(gap.leaf) == AWAKE;
    if (has_room) insert_at(gap.leaf, keys_below(gap.leaf, count, key), key, value);
    unlock(gap.leaf);
    return has_room;
}

bool btree_make_room(BTree *tree, BTreeGap gap, int64_t key) {
    if (dormant_from(gap.leaf) != AWAKE) btree_wake(tree, key);
    return count_of(gap.leaf) < NODE_SLOTS || btree_split_towards(tree, key);
}

static Node *lock_ordinary_leaf(BTree *tree, int64_t key) {
    Node *const leaf = lock_leaf(tree, key);
    if (count_of(leaf) < NODE_SLOTS) return leaf;
    unlock(leaf);
    return btree_lock_ending_extent(tree, key);
}

void btree_replace(BTree *tree, int64_t key, void *value) {
    Node *const leaf = lock_ordinary_leaf(tree, key);
    set_slot(leaf, search(leaf, count_of(leaf), key), key, value);
    unlock(leaf);
}

void btree_remove(BTree *tree, int64_t key, Node **retired) {
    btree_remove_many(tree, &key, 1, retired);
}

void btree_remove_many(BTree *tree, const int64_t *keys, size_t count, Node **retired) {
    for (const int64_t *const end = keys + count; keys < end;) {
        Node *const leaf = lock_ordinary_leaf(tree, *keys);
        const uint32_t before = count_of(leaf);
        uint32_t kept = search(leaf, before, *keys);
        for (size_t i = kept; i < before; i++)
            if (keys < end && key_at(leaf, i) == *keys)
                keys++;
            else
                set_slot(leaf, kept++, key_at(leaf, i), slot_at(leaf, i));
        set_count(leaf, kept);
        unlock(leaf);
        /* A sparse leaf tries again each time that it has halved. */
        if (kept < SPARSE_SLOTS && (kept == 0 || bit_length(kept - 1) < bit_length(before - 1)))
            btree_merge_along(tree, keys[-1], retired);
    }
}

void btree_free_retired(Pages *pages, Node *retired) {
    for (Node *next; retired; retired = next) {
        next = retired->next_retired;
        pages_free(pages, retired);
    }
}

/* ---- prefetching ---- */

/* One step of each probe's search. Returns whether any has more. */
static bool halve_all(BTreeProbe *probes, size_t count) {
    bool has_more = false;
    for (BTreeProbe *probe = probes; probe < probes + count; probe++) {
        if (probe->left <= 1) continue;
        const uint32_t half = probe->left / 2;
        probe->position += (key_at(probe->node, probe->position + half) <= probe->key) * half;
        probe->left -= half;
        has_more = true;
    }
    return has_more;
}

/* Asks for what the probe has found in its node. Returns that, if it is another node. */
static const Node *prefetch_below(const BTreeProbe *probe) {
    const Node *const node = probe->node;
    const Leaf leaf = {.low = key_at(node, probe->position),
                       .extent = node->level == 1 ? extent_at(node, probe->position) : NULL};
    const void *const below = leaf.extent ? value_in_extent(probe->tree, leaf, probe->key)
                                          : slot_at(node, probe->position);
    __builtin_prefetch(below);
    return node->level && !leaf.extent ? below : NULL;
}

void btree_prefetch(BTreeProbe *probes, size_t count) {
    BTreeProbe *const end = probes + count;
    for (BTreeProbe *probe = probes; probe < end; probe++) probe->node = root_of(probe->tree);
    for (bool has_more = true; has_more;) {
        for (BTreeProbe *probe = probes; probe < end; probe++) {
            probe->position = 0;
            probe->left = probe->node ? count_of(probe->node) : 0;
        }
        while (halve_all(probes, count)) continue;
        has_more = false;
        for (BTreeProbe *probe = probes; probe < end; probe++) {
            probe->node = probe->left ? prefetch_below(probe) : NULL;
            has_more |= probe->node != NULL;
        }
    }
}

bool btree_init(BTree *tree, Pages *pages, size_t value_stride) {
    *tree = (BTree){.root = node_create(pages, 0),
                    .pages = pages,
                    .value_stride = value_stride,
                    .reshaping = PTHREAD_MUTEX_INITIALIZER};
    return root_of(tree) != NULL;
}

/* The last leaf, or an inner node that has lost all its children. */
bool btree_destroy_node(BTree *tree, void (*visit)(void *context, void *value), void *context) {
    Node *parent = NULL;
    Node *node = root_of(tree);
    while (node->level && count_of(node)) {
        parent = node;
        node = slot_at(node, count_of(node) - 1);
    }
    for (size_t i = 0; i < count_of(node); i++) visit(context, slot_at(node, i));
    pages_free(tree->pages, node);
    if (parent) set_count(parent, count_of(parent) - 1);
    return !parent;
}
