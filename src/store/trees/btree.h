/* BTree: an ordered map from int64_t to pointers, as a B+-tree with optimistic lock coupling (Leis
 * et al., DaMoN 2016).
 *
 * A reader writes nothing: it notes each node's version, and starts again if that has changed. An
 * insert or a removal locks one leaf. Splits and merges, one in dozens of changes, also take the
 * tree's mutex. A node that is merged away may still have readers, so it is handed to the caller,
 * who frees it in a deferred action.
 *
 * A subtree whose values have all lost their interest can be made *dormant* from some time on, and
 * scans as of that time or later pass over it in one step. An insert wakes it.
 *
 * Any thread, inside a transaction. O(log keys). */
#ifndef TXVAL_STORE_TREES_BTREE_H
#define TXVAL_STORE_TREES_BTREE_H

#include "base/pages.h"
#include "store/trees/version_lock.h"

/* A node then fills 1 KiB of the Pages, and a million keys are four levels deep. */
enum { NODE_SLOTS = 61 };

typedef struct Node Node;

typedef struct {
    _Atomic(Node *) root;
    Pages *pages;
    size_t value_stride;         /* between values that were allocated one after the other */
    uint8_t padding[CACHE_LINE]; /* so that the mutex does not take the root from readers' caches */
    pthread_mutex_t reshaping;
} BTree;

/* False if memory ran out. */
bool btree_init(BTree *tree, Pages *pages, size_t value_stride);
/* Once nobody else uses it: frees one node, whose values go to `visit`. True if it was the last. */
bool btree_destroy_node(BTree *tree, void (*visit)(void *context, void *value), void *context);

/* As many as its root has room for below it. */
uint64_t btree_most_keys(const BTree *tree);
/* NULL if the key is absent. */
void *btree_find(const BTree *tree, int64_t key);
/* Returns the key's value, which is `value` unless it had one already; NULL if memory ran out. */
void *btree_insert(BTree *tree, int64_t key, void *value);

/* The leaf that lacked a key. While that is unchanged, the key has been absent all along. */
typedef struct {
    Node *leaf;
    uint64_t version;
} BTreeGap;

/* As btree_find. The gap is set if the key is absent. */
void *btree_find_gap(const BTree *tree, int64_t key, BTreeGap *gap);
bool btree_gap_is_unchanged(BTreeGap gap);
/* Inserts the key, unless the leaf has changed or cannot take it. Then make room, and look again.
 */
bool btree_fill_gap(BTreeGap gap, int64_t key, void *value);
/* False if memory ran out. */
bool btree_make_room(BTree *tree, BTreeGap gap, int64_t key);

/* The values of the first keys from this one on, in that direction. Returns how many it has given:
 * up to `most`, and 0 only if there is none. For a tree that has no extents. */
uint32_t btree_nearest(const BTree *tree, int64_t key, bool is_descending, void **values,
                       uint32_t most);

/* These are for keys that are present, and that nobody else removes. They cannot fail. */

void btree_replace(BTree *tree, int64_t key, void *value);
/* Both add to the list `*retired`. The keys of the second rise. */
void btree_remove(BTree *tree, int64_t key, Node **retired);
void btree_remove_many(BTree *tree, const int64_t *keys, size_t count, Node **retired);
void btree_free_retired(Pages *pages, Node *retired);

typedef struct {
    const BTree *tree;
    int64_t key;
    const Node *node; /* this and the rest are the search's own */
    uint32_t position;
    uint32_t left;
} BTreeProbe;

/* Brings the paths and values of many keys into the cache. They go down together, so their misses
 * overlap. */
void btree_prefetch(BTreeProbe *probes, size_t count);

/* ---- scans ---- */

/* The keys from `low` to `high`, a leaf at a time. It holds no pointer into the tree, so it stays
 * valid whatever happens between steps, and meets every key that is there throughout. */
typedef struct {
    int64_t low; /* this and the next are what is left; nothing if low is above high */
    int64_t high;
    bool is_descending;
    uint64_t time;   /* it passes over what was dormant by then */
    bool is_leaf;    /* out: the last step met a whole leaf, which is not dormant */
    int64_t leaf_at; /* out: a key that belongs in that leaf */
    uint32_t count;  /* out: this and the rest are the last step's keys, in the scan's order */
    int64_t keys[NODE_SLOTS];
    void *values[NODE_SLOTS];
} BTreeScan;

/* False if nothing was left. A step may find no keys. */
bool btree_scan_step(const BTree *tree, BTreeScan *scan);

/* Makes the leaf of `key` dormant from the latest time that `lull` returns for its values, unless
 * that is AWAKE for one, or the tree is busy. `lull` is called with the leaf locked. */
void btree_make_dormant(BTree *tree, int64_t key, uint64_t (*lull)(void *value));
/* Afterwards the leaf of `key` is not dormant by any call of `lull` that came before. */
void btree_wake(BTree *tree, int64_t key);

#endif
