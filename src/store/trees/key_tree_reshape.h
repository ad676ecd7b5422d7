/* The changes to a KeyTree that take its mutex, for key_tree.c alone. The caller has no node
 * locked. Any thread; O(log keys). */
#ifndef TXVAL_STORE_TREES_KEY_TREE_RESHAPE_H
#define TXVAL_STORE_TREES_KEY_TREE_RESHAPE_H

#include "store/trees/key_node.h"

/* Whether a node is worth merging. */
static inline bool is_sparse(Layout layout) {
    return slots_fit(4 * layout.count, layout.width);
}

/* Splits one node on the way to a slot that did not fit. False if memory ran out. */
bool key_tree_split_towards(KeyTree *tree, PoolCache *cache, const Probe *key, const Slot *slot);
void key_tree_merge_along(KeyTree *tree, const Probe *key, KeyGarbage *garbage);
void key_tree_wake(KeyTree *tree, const Probe *key);

#endif
