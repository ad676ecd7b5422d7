/* Leaves and inner nodes have one layout. In an inner node keys[i] is the least key that belongs
 * under slots[i], and keys[0] is not used.
 *
 * Keys that are counted out, as most are, fill a leaf with no gaps, and their values lie end to
 * end. The parent of such a dense leaf has the address of its first value, as a hint. A lookup then
 * asks for the leaf and the value at once, and waits for memory once and not twice.
 *
 * What optimistic readers see is loaded with acquire and stored with release. So a reader that sees
 * any part of a change also sees, when it checks the version, that the node was locked. */
#include "store/btree.h"

#include "base/backoff.h"

enum {
    LOCKED = 1,
    RETIRED = 2,
    ONE_VERSION = 4,
    /* A node with fewer than this is merged with a neighbour, if that leaves room to grow. */
    SPARSE_SLOTS = NODE_SLOTS / 4,
    MAX_MERGED_SLOTS = NODE_SLOTS - SPARSE_SLOTS,
    /* Each further level takes thirty times as many inserts. */
    MAX_HEIGHT = 16,
};

struct Node {
    _Atomic uint64_t version;
    _Atomic uint32_t count;
    uint32_t level; /* 0 for a leaf */
    Node *next_retired;
    _Atomic int64_t keys[NODE_SLOTS];
    _Atomic(void *) slots[NODE_SLOTS];
    _Atomic(const uint8_t *) hints[]; /* only at level 1; each may be NULL or out of date */
};

/* ---- one node ---- */

static uint64_t version_of(const Node *node) {
    return atomic_load_explicit(&node->version, memory_order_acquire);
}

static uint32_t count_of(const Node *node) {
    return atomic_load_explicit(&node->count, memory_order_acquire);
}

static int64_t key_at(const Node *node, size_t position) {
    return atomic_load_explicit(&node->keys[position], memory_order_acquire);
}

static void *slot_at(const Node *node, size_t position) {
    return atomic_load_explicit(&node->slots[position], memory_order_acquire);
}

static void set_count(Node *node, uint32_t count) {
    atomic_store_explicit(&node->count, count, memory_order_release);
}

static const uint8_t *hint_at(const Node *node, size_t position) {
    return atomic_load_explicit(&node->hints[position], memory_order_relaxed);
}

static void set_hint(Node *node, size_t position, const uint8_t *hint) {
    if (node->level == 1) atomic_store_explicit(&node->hints[position], hint, memory_order_relaxed);
}

static void set_slot(Node *node, size_t position, int64_t key, void *value) {
    atomic_store_explicit(&node->keys[position], key, memory_order_release);
    atomic_store_explicit(&node->slots[position], value, memory_order_release);
}

static void copy_slot(Node *to, size_t position, const Node *from, size_t source) {
    set_slot(to, position, key_at(from, source), slot_at(from, source));
    if (from->level == 1) set_hint(to, position, hint_at(from, source));
}

/* The last position whose key is at most `key`, or 0. */
static ALWAYS_INLINE uint32_t search(const Node *node, uint32_t count, int64_t key) {
    size_t position = 0;
    for (size_t left = count; left > 1; left -= left / 2)
        position += key_at(node, position + left / 2) <= key ? left / 2 : 0;
    return (uint32_t)position;
}

/* How many keys of a leaf are below `key`. */
static ALWAYS_INLINE uint32_t keys_below(const Node *leaf, uint32_t count, int64_t key) {
    const uint32_t position = search(leaf, count, key);
    return position + (count && key_at(leaf, position) < key);
}

static bool try_lock(Node *node, uint64_t version) {
    return atomic_compare_exchange_strong_explicit(&node->version, &version, version | LOCKED,
                                                   memory_order_acquire, memory_order_relaxed);
}

static void lock(Node *node) {
    for (uint32_t tries = 0; !try_lock(node, version_of(node) & ~(uint64_t)LOCKED);)
        back_off(&tries);
}

static void unlock(Node *node) {
    racy_point();
    atomic_store_explicit(&node->version, version_of(node) - LOCKED + ONE_VERSION,
                          memory_order_release);
}

/* In place of unlock. */
static void retire(Node *node, Node **retired) {
    atomic_store_explicit(&node->version, RETIRED, memory_order_release);
    node->next_retired = *retired;
    *retired = node;
}

static void insert_at(Node *node, uint32_t position, int64_t key, void *value) {
    const uint32_t count = count_of(node);
    for (size_t i = count; i > position; i--) copy_slot(node, i, node, i - 1);
    set_slot(node, position, key, value);
    set_hint(node, position, NULL);
    set_count(node, count + 1);
}

static void remove_at(Node *node, uint32_t position) {
    const uint32_t count = count_of(node) - 1;
    for (size_t i = position; i < count; i++) copy_slot(node, i, node, i + 1);
    set_count(node, count);
}

/* Copies the slots of `from`, from position `first` on, to the end of `to`. */
static void append_slots(Node *to, const Node *from, uint32_t first) {
    uint32_t count = count_of(to);
    for (size_t i = first; i < count_of(from); i++) copy_slot(to, count++, from, i);
    set_count(to, count);
}

static Node *node_create(Pages *pages, uint32_t level) {
    Node *const node =
        pages_alloc(pages, sizeof *node + (level == 1 ? NODE_SLOTS * sizeof node->hints[0] : 0));
    if (!node) return NULL;
    atomic_init(&node->version, 0);
    atomic_init(&node->count, 0);
    node->level = level;
    return node;
}

/* ---- reading ---- */

static Node *root_of(const BTree *tree) {
    return atomic_load_explicit(&tree->root, memory_order_acquire);
}

/* A leaf, and the keys that belong in it for as long as it has this version. */
typedef struct {
    Node *node;
    uint64_t version;
    int64_t low;
    int64_t high;
} Leaf;

static ALWAYS_INLINE void prefetch_node(const Node *node) {
#pragma GCC unroll 16
    for (size_t offset = 0; offset < sizeof *node; offset += CACHE_LINE)
        __builtin_prefetch((const uint8_t *)node + offset);
}

/* Asks for what the keys from `low` to `high` need of a leaf and its values. */
static ALWAYS_INLINE void prefetch_leaf(const BTree *tree, Leaf leaf, const uint8_t *hint,
                                        int64_t low, int64_t high) {
    const uint64_t first = low > leaf.low ? (uint64_t)low - (uint64_t)leaf.low : 0;
    const uint64_t last = (uint64_t)(high < leaf.high ? high : leaf.high) - (uint64_t)leaf.low;
    if (!hint || last >= NODE_SLOTS || first > last) {
        prefetch_node(leaf.node);
        return;
    }
    __builtin_prefetch(hint + first * tree->value_stride);
    if (low == high) {
        __builtin_prefetch(&leaf.node->keys[first]);
        __builtin_prefetch(&leaf.node->slots[first]);
        return;
    }
    prefetch_node(leaf.node);
    const size_t step = max_u64(tree->value_stride, CACHE_LINE);
    for (size_t offset = first * tree->value_stride + step; offset <= last * tree->value_stride;
         offset += step)
        __builtin_prefetch(hint + offset);
}

/* To the leaf of `key`, on behalf of the keys from `low` to `high`. False if a writer got in the
 * way. */
static ALWAYS_INLINE bool try_descend(const BTree *tree, int64_t key, int64_t low, int64_t high,
                                      Leaf *leaf) {
    Node *node = root_of(tree);
    uint64_t version = version_of(node);
    if (version & (LOCKED | RETIRED) || root_of(tree) != node) return false;
    const bool is_deep = node->level > 1; /* or else the whole tree fits in the cache */
    leaf->low = INT64_MIN;
    leaf->high = INT64_MAX;
    while (node->level) {
        const uint32_t count = count_of(node);
        const uint32_t position = search(node, count, key);
        Node *const child = slot_at(node, position);
        leaf->node = child;
        if (position > 0) leaf->low = key_at(node, position);
        if (position + 1 < count) leaf->high = key_at(node, position + 1) - 1;
        if (is_deep && node->level == 1)
            prefetch_leaf(tree, *leaf, hint_at(node, position), low, high);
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

void *btree_find(const BTree *tree, int64_t key) {
    for (uint32_t tries = 0;; back_off(&tries)) {
        Leaf leaf;
        if (!try_descend(tree, key, key, key, &leaf)) continue;
        const uint32_t count = count_of(leaf.node);
        uint64_t position = (uint64_t)key - (uint64_t)leaf.low; /* if the leaf is dense */
        if (position >= count || key_at(leaf.node, position) != key)
            position = search(leaf.node, count, key);
        void *const value =
            count && key_at(leaf.node, position) == key ? slot_at(leaf.node, position) : NULL;
        if (is_unchanged(leaf)) return value;
    }
}

static void copy_range(const Node *leaf, BTreeScan *scan) {
    const uint32_t count = count_of(leaf);
    const uint32_t begin = keys_below(leaf, count, scan->low);
    const uint32_t end = scan->high == INT64_MAX ? count : keys_below(leaf, count, scan->high + 1);
    const uint32_t found = (uint32_t)excess(end, begin);
    for (uint32_t i = 0; i < found; i++) {
        const uint32_t position = scan->is_descending ? end - 1 - i : begin + i;
        scan->keys[i] = key_at(leaf, position);
        scan->values[i] = slot_at(leaf, position);
    }
    scan->count = found;
}

bool btree_scan_step(const BTree *tree, BTreeScan *scan) {
    if (scan->low > scan->high) return false;
    Leaf leaf;
    for (uint32_t tries = 0;; back_off(&tries)) {
        if (!try_descend(tree, scan->is_descending ? scan->high : scan->low, scan->low, scan->high,
                         &leaf))
            continue;
        copy_range(leaf.node, scan);
        if (is_unchanged(leaf)) break;
    }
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

/* ---- splitting and merging, with the mutex, so that no inner node changes ---- */

/* Both arrays are by level. */
typedef struct {
    uint32_t height;
    Node *nodes[MAX_HEIGHT];
    uint32_t positions[MAX_HEIGHT]; /* of the node below */
} Path;

static Path path_to(const BTree *tree, int64_t key) {
    Node *node = root_of(tree);
    Path path = {.height = node->level + 1};
    for (uint32_t level = node->level; level > 0; level--) {
        path.nodes[level] = node;
        path.positions[level] = search(node, count_of(node), key);
        node = slot_at(node, path.positions[level]);
    }
    path.nodes[0] = node;
    return path;
}

/* Moves the upper part of a full node to an empty one, and returns the key between them. Keys often
 * arrive in rising order, so one that is beyond all of a leaf's leaves it full. */
static int64_t move_upper_part(Node *node, Node *right, int64_t coming) {
    const int64_t last = key_at(node, NODE_SLOTS - 1);
    if (node->level == 0 && coming > last) return last + 1;
    append_slots(right, node, NODE_SLOTS / 2);
    set_count(node, NODE_SLOTS / 2);
    return key_at(right, 0);
}

/* For a leaf that is locked and not empty. */
static const uint8_t *hint_for(const Node *leaf) {
    const uint32_t last = count_of(leaf) - 1;
    return (uint64_t)key_at(leaf, last) - (uint64_t)key_at(leaf, 0) == last ? slot_at(leaf, 0)
                                                                            : NULL;
}

/* Puts a new root above the old, as its only child. */
static bool add_level(BTree *tree) {
    Node *const old = root_of(tree);
    Node *const root = node_create(tree->pages, old->level + 1);
    if (!root) return false;
    insert_at(root, 0, INT64_MIN, old);
    atomic_store_explicit(&tree->root, root, memory_order_release);
    return true;
}

/* One step towards room for `key`: splits the highest of the full nodes that end its path. */
static bool make_room(BTree *tree, int64_t key) {
    const Path path = path_to(tree, key);
    uint32_t level = 0;
    while (level < path.height && count_of(path.nodes[level]) == NODE_SLOTS) level++;
    if (level == 0) return true;
    if (level == path.height) return add_level(tree);
    Node *const parent = path.nodes[level];
    Node *const node = path.nodes[level - 1];
    Node *const right = node_create(tree->pages, node->level);
    if (!right) return false;
    lock(parent);
    lock(node);
    if (count_of(node) == NODE_SLOTS) {
        insert_at(parent, path.positions[level] + 1, move_upper_part(node, right, key), right);
        if (level == 1) set_hint(parent, path.positions[level], hint_for(node));
    } else {
        pages_free(tree->pages, right);
    }
    unlock(node);
    unlock(parent);
    return true;
}

/* Merges the children at `position` and after it, if they have no more than `most` slots. */
static void merge_children(Node *parent, uint32_t position, uint32_t most, Node **retired) {
    Node *const left = slot_at(parent, position);
    Node *const right = slot_at(parent, position + 1);
    lock(parent);
    lock(left);
    lock(right);
    const uint32_t joint = count_of(left);
    if (joint + count_of(right) <= most) {
        append_slots(left, right, 0);
        if (left->level) set_slot(left, joint, key_at(parent, position + 1), slot_at(left, joint));
        remove_at(parent, position + 1);
        retire(right, retired);
    } else {
        unlock(right);
    }
    unlock(left);
    unlock(parent);
}

/* The position of the child or of its left neighbour, whichever starts the smaller pair. */
static uint32_t smaller_pair(const Node *parent, uint32_t position) {
    if (position == 0) return 0;
    if (position + 1 == count_of(parent)) return position - 1;
    return position -
           (count_of(slot_at(parent, position - 1)) <= count_of(slot_at(parent, position + 1)));
}

static void merge_along(BTree *tree, int64_t key, Node **retired) {
    const Path path = path_to(tree, key);
    for (uint32_t level = 1; level < path.height; level++) {
        const uint32_t count = count_of(path.nodes[level - 1]);
        Node *const parent = path.nodes[level];
        if (count >= SPARSE_SLOTS) break;
        if (count_of(parent) > 1)
            merge_children(parent, smaller_pair(parent, path.positions[level]),
                           count <= 1 ? NODE_SLOTS : MAX_MERGED_SLOTS, retired);
    }
    for (Node *root; (root = root_of(tree))->level && count_of(root) == 1;) {
        lock(root);
        atomic_store_explicit(&tree->root, slot_at(root, 0), memory_order_release);
        retire(root, retired);
    }
}

/* ---- writing ---- */

static Node *lock_leaf(const BTree *tree, int64_t key) {
    Leaf leaf;
    for (uint32_t tries = 0;
         !try_descend(tree, key, key, key, &leaf) || !try_lock(leaf.node, leaf.version);)
        back_off(&tries);
    return leaf.node;
}

void *btree_insert(BTree *tree, int64_t key, void *value) {
    for (bool has_memory = true; has_memory;) {
        Node *const leaf = lock_leaf(tree, key);
        const uint32_t count = count_of(leaf);
        const uint32_t position = keys_below(leaf, count, key);
        const bool is_present = position < count && key_at(leaf, position) == key;
        if (is_present)
            value = slot_at(leaf, position);
        else if (count < NODE_SLOTS)
            insert_at(leaf, position, key, value);
        unlock(leaf);
        if (is_present || count < NODE_SLOTS) return value;
        pthread_mutex_lock(&tree->reshaping);
        has_memory = make_room(tree, key);
        pthread_mutex_unlock(&tree->reshaping);
    }
    return NULL;
}

void btree_remove(BTree *tree, int64_t key, Node **retired) {
    Node *const leaf = lock_leaf(tree, key);
    remove_at(leaf, search(leaf, count_of(leaf), key));
    const uint32_t count = count_of(leaf);
    unlock(leaf);
    /* A sparse leaf tries again each time that it has halved. */
    if (count >= SPARSE_SLOTS || (count & (count - 1))) return;
    pthread_mutex_lock(&tree->reshaping);
    merge_along(tree, key, retired);
    pthread_mutex_unlock(&tree->reshaping);
}

void btree_free_retired(Pages *pages, Node *retired) {
    for (Node *next; retired; retired = next) {
        next = retired->next_retired;
        pages_free(pages, retired);
    }
}

/* ---- for one thread ---- */

bool btree_append(BTree *tree, BTreeTail *tail, int64_t key, void *value) {
    if (tail->tree != tree) *tail = (BTreeTail){tree, path_to(tree, INT64_MAX).nodes[0]};
    Node *const leaf = tail->last_leaf;
    const uint32_t count = count_of(leaf);
    if (count == 0 || count == NODE_SLOTS || key <= key_at(leaf, count - 1)) return false;
    set_slot(leaf, count, key, value);
    set_count(leaf, count + 1);
    return true;
}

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
            const Node *const node = probe->node;
            const void *const slot = probe->left ? slot_at(node, probe->position) : NULL;
            __builtin_prefetch(slot);
            probe->node = slot && node->level ? slot : NULL;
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

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the tree */
static void destroy_node(Pages *pages, Node *node, void (*visit)(void *, void *), void *context) {
    for (size_t i = 0; i < count_of(node); i++) {
        if (node->level)
            destroy_node(pages, slot_at(node, i), visit, context);
        else
            visit(context, slot_at(node, i));
    }
    pages_free(pages, node);
}

void btree_destroy(BTree *tree, void (*visit)(void *context, void *value), void *context) {
    destroy_node(tree->pages, root_of(tree), visit, context);
}
