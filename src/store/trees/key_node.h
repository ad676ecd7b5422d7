/* KeyNode: one node of a KeyTree, for key_tree.c and key_tree_reshape.c alone.
 *
 * A node's slots all have one *width*, in words: the least that its longest key needs. A slot has
 * the key's bytes as big-endian words, which compare as numbers, and its holders in the low half of
 * the last. In a node of LONG_WIDTH one more word follows, which is 0 or points to a key that has
 * more than HEAD_BYTES. A reader checks the node's version before it follows that.
 *
 * In an inner node, slot i has the least key that belongs under children[i], but that slot 0 is
 * empty.
 *
 * Any thread may read a node, and the one that has it locked may change it. O(NODE_WORDS). */
#ifndef TXVAL_STORE_TREES_KEY_NODE_H
#define TXVAL_STORE_TREES_KEY_NODE_H

#include "store/trees/key_tree.h"

enum {
    /* A leaf then fills 1 KiB of the Pages. */
    NODE_WORDS = 122,
    LONG_WIDTH = HEAD_WORDS + 1,
    /* Each further level takes at least eight times as many inserts. */
    MAX_KEY_HEIGHT = 16,
};

/* The two counts of a slot's holders: all of them, and the watchful ones. Each sticks at its top.
 */
#define ALL_HOLDERS UINT32_C(0x00ffffff)
#define WATCHFUL_HOLDERS UINT32_C(0xff000000)
#define KEY_HALF UINT64_C(0xffffffff00000000)

struct LongKey {
    LongKey *next_retired;
    size_t size;
    uint8_t bytes[];
};

/* In one word, so that a reader never has the count of one time and the width of another. */
typedef struct {
    uint32_t count;
    uint32_t width;
} Layout;

struct KeyNode {
    VersionLock version;
    _Atomic uint32_t layout;
    uint16_t level;         /* 0 for a leaf */
    uint16_t rising_insert; /* the position after the last insert; guarded by the lock */
    KeyNode *next_retired;
    _Atomic uint64_t dormant_from; /* never below a child's; changed with the tree's mutex */
    _Atomic uint64_t words[NODE_WORDS];
    _Atomic(KeyNode *) children[]; /* NODE_SLOTS of them, in an inner node */
};

/* A key in the form of a slot. */
typedef struct {
    uint64_t head[HEAD_WORDS];
    Bytes whole; /* empty unless it has more than HEAD_BYTES */
} Probe;

/* A slot outside a node. */
typedef struct {
    uint64_t head[HEAD_WORDS];
    LongKey *whole;
    uint32_t holders;
    KeyNode *child;
} Slot;

static inline KeyNode *key_root(const KeyTree *tree) {
    return atomic_load_explicit(&tree->root, memory_order_acquire);
}

static inline Layout layout_of(const KeyNode *node) {
    const uint32_t layout = atomic_load_explicit(&node->layout, memory_order_acquire);
    return (Layout){layout >> 8, layout & UINT8_MAX};
}

static inline void set_layout(KeyNode *node, Layout layout) {
    atomic_store_explicit(&node->layout, layout.count << 8 | layout.width, memory_order_release);
}

static inline uint64_t word_at(const KeyNode *node, size_t at) {
    return atomic_load_explicit(&node->words[at], memory_order_acquire);
}

static inline void set_word(KeyNode *node, size_t at, uint64_t word) {
    atomic_store_explicit(&node->words[at], word, memory_order_release);
}

static inline KeyNode *child_at(const KeyNode *node, size_t position) {
    return atomic_load_explicit(&node->children[position], memory_order_acquire);
}

static inline uint64_t dormant_time(const KeyNode *node) {
    return atomic_load_explicit(&node->dormant_from, memory_order_acquire);
}

static inline void set_dormant_time(KeyNode *node, uint64_t time) {
    atomic_store_explicit(&node->dormant_from, time, memory_order_release);
}

static inline bool slots_fit(uint32_t count, uint32_t width) {
    return count <= NODE_SLOTS && count * width <= NODE_WORDS;
}

/* The word of a slot that has its holders. */
static inline size_t holders_at(Layout layout, size_t position) {
    return position * layout.width + min_u32(layout.width, HEAD_WORDS) - 1;
}

static inline uint32_t slot_width(const Slot *slot) {
    if (slot->whole) return LONG_WIDTH;
    uint32_t width = HEAD_WORDS;
    while (width > 1 && !slot->head[width - 1]) width--;
    return width + ((uint32_t)slot->head[width - 1] != 0);
}

static inline LongKey *slot_whole(const KeyNode *node, Layout layout, size_t position) {
    if (layout.width != LONG_WIDTH) return NULL;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer */
    return (LongKey *)(uintptr_t)word_at(node, holders_at(layout, position) + 1);
}

/* All but its child. */
static ALWAYS_INLINE Slot slot_of(const KeyNode *node, Layout layout, size_t position) {
    const size_t first = position * layout.width;
    const size_t last = holders_at(layout, position);
    Slot slot = {0};
    for (size_t at = first; at < last; at++) slot.head[at - first] = word_at(node, at);
    const uint64_t word = word_at(node, last);
    slot.head[last - first] = word & KEY_HALF;
    slot.holders = (uint32_t)word;
    slot.whole = slot_whole(node, layout, position);
    return slot;
}

static inline void write_slot(KeyNode *node, Layout layout, size_t position, const Slot *slot) {
    const size_t first = position * layout.width;
    const size_t last = holders_at(layout, position);
    for (size_t at = first; at < last; at++) set_word(node, at, slot->head[at - first]);
    set_word(node, last, slot->head[last - first] | slot->holders);
    if (layout.width == LONG_WIDTH) set_word(node, last + 1, (uintptr_t)slot->whole);
}

static inline Bytes long_key_bytes(const LongKey *key) {
    return key ? (Bytes){key->bytes, key->size} : (Bytes){0};
}

/* In `room`, unless it is long. */
static inline Bytes slot_bytes(const Slot *slot, uint8_t room[static sizeof slot->head]) {
    if (slot->whole) return long_key_bytes(slot->whole);
    for (size_t i = 0; i < HEAD_WORDS; i++)
        store_u64(room + i * sizeof(uint64_t), __builtin_bswap64(slot->head[i]));
    return (Bytes){room, sizeof slot->head};
}

/* The way down to a leaf, by level. */
typedef struct {
    uint32_t height;
    uint32_t lowest; /* level that it got to: above 0 if what is below is dormant */
    struct {
        KeyNode *node;
        uint64_t version;
        Layout layout;
        uint32_t position; /* of the node below */
    } steps[MAX_KEY_HEIGHT];
} Trace;

/* ---- key_node.c ---- */

/* NULL if memory ran out. */
KeyNode *key_node_create(Pages *pages, uint32_t level);
/* Returns how many there are. */
uint32_t key_node_unpack(const KeyNode *node, Slot *slots);
/* The width that they need. */
uint32_t slots_width(const Slot *slots, uint32_t count);
/* They fit. */
void key_node_pack(KeyNode *node, const Slot *slots, uint32_t count);
/* False, with nothing changed, if it does not fit. */
bool key_node_insert(KeyNode *node, uint32_t position, const Slot *slot);
void key_node_remove(KeyNode *node, uint32_t position);

Probe probe_of(Bytes key);
/* With no holder. False if memory ran out. */
bool slot_make(Slot *slot, PoolCache *cache, const Probe *key);
/* Both accept NULL. */
void long_key_free(LongKey *key, PoolCache *cache);
void long_key_retire(LongKey *key, KeyGarbage *garbage);
int probe_compare(const Probe *a, const Probe *b);

/* For the next two, `version` is one at which the node was not locked by another. If the node has
 * changed since, the result is arbitrary. */

/* That of the slot with the key. */
int key_node_compare(const KeyNode *node, uint64_t version, Layout layout, uint32_t position,
                     const Probe *key);
/* How many slots are below the key, or with `or_equal` not above it. */
uint32_t key_node_rank(const KeyNode *node, uint64_t version, Layout layout, const Probe *key,
                       bool or_equal);

/* To the leaf in which the key belongs; or, for a descending scan, what is just below it. A scan
 * stops above what is dormant, at the last of a run of such children. */
void key_tree_descend(const KeyTree *tree, const Probe *key, const KeyScan *scan, Trace *trace);

#endif
