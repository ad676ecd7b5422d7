/* Treap: an ordered set of objects that each have a TreapNode, so that adding cannot fail (Seidel
 * and Aragon, Algorithmica 1996). Nodes are ordered by two numbers, and then by their address. A
 * hash of that address is the priority that keeps the tree balanced.
 *
 * A treap is a pointer to its root, and NULL is empty. The owner guards it. Expected O(log nodes).
 */
#ifndef TXVAL_BASE_TREAP_H
#define TXVAL_BASE_TREAP_H

#include "base/bytes.h"

typedef struct TreapNode TreapNode;

struct TreapNode {
    TreapNode *left;
    TreapNode *right;
    uint64_t major; /* these two are the caller's to set, while the node is in no treap */
    uint64_t minor;
};

void treap_insert(TreapNode **root, TreapNode *node);
/* The node is in the treap. */
void treap_remove(TreapNode **root, const TreapNode *node);

/* The rest return NULL if there is no such node. */

/* The first that is not below the two numbers. */
TreapNode *treap_ceiling(TreapNode *root, uint64_t major, uint64_t minor);
TreapNode *treap_after(TreapNode *root, const TreapNode *node);
/* The last that is not above the two numbers. */
TreapNode *treap_floor(TreapNode *root, uint64_t major, uint64_t minor);
/* One whose major number is from `low` up to but not including `high`. It is the one with the
 * highest priority, so each is as likely as any other. */
TreapNode *treap_any_between(TreapNode *root, uint64_t low, uint64_t high);

/* The last whose major number is below `major`. */
static inline TreapNode *treap_last_below(TreapNode *root, uint64_t major) {
    return major ? treap_floor(root, major - 1, UINT64_MAX) : NULL;
}

static inline TreapNode *treap_first(TreapNode *root) {
    return treap_ceiling(root, 0, 0);
}

#endif
