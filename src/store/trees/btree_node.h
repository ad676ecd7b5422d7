/* Node: one node of a BTree, for btree.c and btree_reshape.c alone.
 *
 * Leaves and inner nodes have one layout. In an inner node keys[i] is the least key that belongs
 * under slots[i], and stays so for as long as that child lives.
 *
 * Keys are often sequential, and their values allocated in the same order. A leaf is an *extent*
 * if it is full, has every key that belongs in it, and its values lie end to end. Its parent then
 * has the address of the first, so a reader computes a value's and never visits the leaf. Nothing
 * can be inserted into an extent, and it is ended before anything is removed or merged into it.
 *
 * Any thread may read a node, and the one that has it locked may change it. O(NODE_SLOTS). */
#ifndef TXVAL_STORE_TREES_BTREE_NODE_H
#define TXVAL_STORE_TREES_BTREE_NODE_H

#include "store/trees/btree.h"

/* What rising keys leave in an inner node: the child that they go to moves on to the next node. */
enum { FILLED_SLOTS = NODE_SLOTS - 1 };

struct Node {
    VersionLock version;
    _Atomic uint32_t count;
    uint32_t level; /* 0 for a leaf */
    Node *next_retired;
    _Atomic uint64_t dormant_from; /* never below a child's; changed with the tree's mutex */
    _Atomic int64_t keys[NODE_SLOTS];
    _Atomic(void *) slots[NODE_SLOTS];
    _Atomic(uint8_t *) extents[]; /* only at level 1; NULL for a leaf that is none */
};

static inline Node *root_of(const BTree *tree) {
    return atomic_load_explicit(&tree->root, memory_order_acquire);
}

static inline uint64_t version_of(const Node *node) {
    return version_now(&node->version);
}

static inline uint32_t count_of(const Node *node) {
    return atomic_load_explicit(&node->count, memory_order_acquire);
}

static inline int64_t key_at(const Node *node, size_t position) {
    return atomic_load_explicit(&node->keys[position], memory_order_acquire);
}

static inline void *slot_at(const Node *node, size_t position) {
    return atomic_load_explicit(&node->slots[position], memory_order_acquire);
}

static inline void set_count(Node *node, uint32_t count) {
    atomic_store_explicit(&node->count, count, memory_order_release);
}

static inline uint64_t dormant_from(const Node *node) {
    return atomic_load_explicit(&node->dormant_from, memory_order_acquire);
}

static inline void set_dormant_from(Node *node, uint64_t time) {
    atomic_store_explicit(&node->dormant_from, time, memory_order_release);
}

static inline uint8_t *extent_at(const Node *node, size_t position) {
    return atomic_load_explicit(&node->extents[position], memory_order_acquire);
}

static inline void set_extent(Node *node, size_t position, void *extent) {
    if (node->level == 1)
        atomic_store_explicit(&node->extents[position], extent, memory_order_release);
}

static inline void set_slot(Node *node, size_t position, int64_t key, void *value) {
    atomic_store_explicit(&node->keys[position], key, memory_order_release);
    atomic_store_explicit(&node->slots[position], value, memory_order_release);
}

static inline void copy_slot(Node *to, size_t position, const Node *from, size_t source) {
    set_slot(to, position, key_at(from, source), slot_at(from, source));
    if (from->level == 1) set_extent(to, position, extent_at(from, source));
}

/* The last position whose key is at most `key`, or 0. */
static ALWAYS_INLINE uint32_t search(const Node *node, uint32_t count, int64_t key) {
    size_t position = 0;
    for (size_t left = count; left > 1; left -= left / 2)
        position += key_at(node, position + left / 2) <= key ? left / 2 : 0;
    return (uint32_t)position;
}

/* The same for an inner node. Sequential keys fill their nodes, so the span of a child
 * follows from the level. That guess is tried first, and saves the dependent loads of a search. */
static ALWAYS_INLINE uint32_t child_of(const Node *node, uint32_t count, int64_t key) {
    const uint32_t last = count - 1;
    const int64_t last_key = key_at(node, last);
    if (key >= last_key) return last;
    uint64_t between = ((uint64_t)last_key - (uint64_t)key - 1) / NODE_SLOTS;
    for (uint32_t level = node->level; level > 1; level--) between /= FILLED_SLOTS;
    const uint64_t guess = last - UINT64_C(1) - between;
    return guess < last && key_at(node, guess) <= key && key < key_at(node, guess + 1)
               ? (uint32_t)guess
               : search(node, count, key);
}

/* Whether it is above all of a leaf's keys, as a rising one is. */
static ALWAYS_INLINE bool is_beyond(const Node *leaf, uint32_t count, int64_t key) {
    return count == 0 || key_at(leaf, count - 1) < key;
}

/* How many keys of a leaf are below `key`. */
static ALWAYS_INLINE uint32_t keys_below(const Node *leaf, uint32_t count, int64_t key) {
    if (is_beyond(leaf, count, key)) return count;
    const uint32_t position = search(leaf, count, key);
    return position + (key_at(leaf, position) < key);
}

static inline void unlock(Node *node) {
    version_unlock(&node->version);
}

static inline void insert_at(Node *node, uint32_t position, int64_t key, void *value) {
    const uint32_t count = count_of(node);
    for (size_t i = count; i > position; i--) copy_slot(node, i, node, i - 1);
    set_slot(node, position, key, value);
    set_extent(node, position, NULL);
    set_count(node, count + 1);
}

static inline void remove_at(Node *node, uint32_t position) {
    const uint32_t count = count_of(node) - 1;
    for (size_t i = position; i < count; i++) copy_slot(node, i, node, i + 1);
    set_count(node, count);
}

static inline Node *node_create(Pages *pages, uint32_t level) {
    Node *const node =
        pages_alloc(pages, sizeof *node + (level == 1 ? NODE_SLOTS * sizeof node->extents[0] : 0));
    if (!node) return NULL;
    atomic_init(&node->version, 0);
    atomic_init(&node->count, 0);
    atomic_init(&node->dormant_from, AWAKE);
    node->level = level;
    return node;
}

#endif
