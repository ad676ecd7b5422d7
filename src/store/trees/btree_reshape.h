/* Splitting and merging the nodes of a BTree, for btree.c; and making them dormant.
 *
 * All these take the tree's mutex, so no inner node changes under them, and lock the nodes that
 * they change from the top down. Any thread that has no node locked. O(log keys). */
#ifndef TXVAL_STORE_TREES_BTREE_RESHAPE_H
#define TXVAL_STORE_TREES_BTREE_RESHAPE_H

#include "store/trees/btree.h"

/* A node with fewer than this is merged with a neighbour, if that leaves room to grow. */
enum { SPARSE_SLOTS = NODE_SLOTS / 4 };

/* One step towards room for `key`: splits the highest of the full nodes that end its path. False if
 * memory ran out. */
bool btree_split_towards(BTree *tree, int64_t key);
/* Locks the leaf of `key`, which is then not an extent. */
Node *btree_lock_ending_extent(BTree *tree, int64_t key);
/* Merges the sparse nodes that end the path to `key`, and adds what is left over to `*retired`. */
void btree_merge_along(BTree *tree, int64_t key, Node **retired);

#endif
