/* KeyTree: an ordered set of byte strings, each with a count of its holders. Keys compare as if
 * zeros followed them for ever.
 *
 * It is a B+-tree that is read, locked, reshaped and made dormant as a BTree is. Keys of up to
 * HEAD_BYTES lie wholly in the nodes, so a search follows no pointer. What is removed may still
 * have readers, so it is handed to the caller, who frees it in a deferred action.
 *
 * Any thread, inside a transaction. O(log keys). */
#ifndef TXVAL_STORE_TREES_KEY_TREE_H
#define TXVAL_STORE_TREES_KEY_TREE_H

#include "base/pool.h"
#include "store/trees/btree.h"

enum {
    /* Enough for nearly any e-mail address or UUID with its row's key. */
    HEAD_WORDS = 6,
    HEAD_BYTES = HEAD_WORDS * sizeof(uint64_t) - sizeof(uint32_t),
};

typedef struct KeyNode KeyNode;
typedef struct LongKey LongKey;

typedef struct {
    _Atomic(KeyNode *) root;
    Pages *pages;
    uint8_t padding[CACHE_LINE]; /* so that the mutex does not take the root from readers' caches */
    pthread_mutex_t reshaping;
} KeyTree;

/* Zeroed is empty. */
typedef struct {
    KeyNode *nodes;
    LongKey *keys;
} KeyGarbage;

static inline bool key_garbage_is_empty(KeyGarbage garbage) {
    return !garbage.nodes && !garbage.keys;
}

/* Negative, 0 or positive. */
int key_compare(Bytes a, Bytes b);

/* False if memory ran out. */
bool key_tree_init(KeyTree *tree, Pages *pages);
/* Once nobody else uses it: frees one node, and adds its keys to `*keys`. True if it was the last.
 */
bool key_tree_destroy_node(KeyTree *tree, PoolCache *cache, uint64_t *keys);
/* Moves all of `more` to `*garbage`. O(more). */
void key_garbage_join(KeyGarbage *garbage, KeyGarbage more);
void key_garbage_free(KeyGarbage garbage, PoolCache *cache);

/* Starts to bring the key's leaf into the cache. */
void key_tree_prefetch(const KeyTree *tree, Bytes key);

/* A watchful holder also keeps the key's leaf from becoming dormant. A key that has ever had 2^24
 * holders at once stays for good. */
typedef enum { HOLDER_PLAIN, HOLDER_WATCHFUL } Holder;

typedef enum { KEY_LACKS_MEMORY, KEY_WAS_THERE, KEY_IS_NEW } KeyAdded;

KeyAdded key_tree_add(KeyTree *tree, PoolCache *cache, Bytes key, Holder holder);
/* While nobody else uses the tree: adds a key above all that it has, with a plain holder. `*last`
 * is NULL or as the last call left it, with no other change since. False if memory ran out. O(1).
 */
bool key_tree_append(KeyTree *tree, PoolCache *cache, Bytes key, KeyNode **last);
/* These two are for a holder of the key, and cannot fail. The first makes a watchful one plain. The
 * second returns whether it was the last, and the key has gone. */
void key_tree_settle(KeyTree *tree, Bytes key);
bool key_tree_release(KeyTree *tree, Bytes key, Holder holder, KeyGarbage *garbage);

typedef struct {
    Bytes low;
    bool excludes_low;
    Bytes high; /* is excluded; empty for no limit */
} KeyRange;

/* About how many keys it has; exact if they are in one leaf, or two that follow each other. */
uint64_t key_tree_estimate(const KeyTree *tree, KeyRange range);

/* The first keys of a range, all from one leaf. */
typedef struct {
    KeyRange range;
    bool is_descending;
    uint64_t time; /* it passes over what was dormant by then */
    uint32_t most;
    bool is_last; /* out, as are the rest: the range has no more. If it has, `count` is not 0 */
    bool is_leaf; /* they are a whole leaf, which is not dormant */
    uint32_t count;
    /* Each may have zeros after it, and lasts while the caller is pinned and the scan unchanged. */
    Bytes keys[NODE_SLOTS];
    uint8_t heads[NODE_SLOTS][HEAD_WORDS * sizeof(uint64_t)];
} KeyScan;

void key_tree_scan(const KeyTree *tree, KeyScan *scan);

/* As btree_make_dormant. */
void key_tree_make_dormant(KeyTree *tree, Bytes key, uint64_t (*lull)(void *context, Bytes key),
                           void *context);

#endif
