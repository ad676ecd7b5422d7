#include "store/trees/key_node.h"

static size_t key_node_bytes(uint32_t level) {
    return sizeof(KeyNode) + (level ? NODE_SLOTS * sizeof(KeyNode *) : 0);
}

/* ---- keys ---- */

int key_compare(Bytes a, Bytes b) {
    const size_t common = min_u64(a.size, b.size);
    const int order = a.size && b.size ? memcmp(a.data, b.data, common) : 0;
    if (order) return order;
    const Bytes longer = a.size > b.size ? a : b;
    for (size_t i = common; i < longer.size; i++)
        if (longer.data[i]) return a.size > b.size ? 1 : -1;
    return 0;
}

Probe probe_of(Bytes key) {
    Probe probe = {.whole = key.size > HEAD_BYTES ? key : (Bytes){0}};
    if (key.size) memcpy(probe.head, key.data, min_u64(key.size, HEAD_BYTES));
    for (size_t i = 0; i < HEAD_WORDS; i++) probe.head[i] = __builtin_bswap64(probe.head[i]);
    return probe;
}

static int compare_heads(const uint64_t *a, const uint64_t *b) {
    for (size_t i = 0; i < HEAD_WORDS; i++)
        if (a[i] != b[i]) return a[i] < b[i] ? -1 : 1;
    return 0;
}

static Bytes after_head(Bytes whole) {
    if (whole.size) bytes_skip(&whole, HEAD_BYTES);
    return whole;
}

int probe_compare(const Probe *a, const Probe *b) {
    const int order = compare_heads(a->head, b->head);
    return order ? order : key_compare(after_head(a->whole), after_head(b->whole));
}

bool slot_make(Slot *slot, PoolCache *cache, const Probe *key) {
    *slot = (Slot){0};
    memcpy(slot->head, key->head, sizeof slot->head);
    if (!key->whole.size) return true;
    slot->whole = pool_alloc(cache, sizeof(LongKey) + key->whole.size);
    if (!slot->whole) return false;
    slot->whole->size = key->whole.size;
    memcpy(slot->whole->bytes, key->whole.data, key->whole.size);
    return true;
}

void long_key_free(LongKey *key, PoolCache *cache) {
    if (key) pool_free(cache, key, sizeof *key + key->size);
}

void long_key_retire(LongKey *key, KeyGarbage *garbage) {
    if (!key) return;
    key->next_retired = garbage->keys;
    garbage->keys = key;
}

/* ---- searching ---- */

int key_node_compare(const KeyNode *node, uint64_t version, Layout layout, uint32_t position,
                     const Probe *key) {
    const size_t first = (size_t)position * layout.width;
    const size_t last = holders_at(layout, position) - first;
    for (size_t i = 0; i <= last; i++) {
        const uint64_t word = word_at(node, first + i) & (i == last ? KEY_HALF : UINT64_MAX);
        if (word != key->head[i]) return word < key->head[i] ? -1 : 1;
    }
    for (size_t i = last + 1; i < HEAD_WORDS; i++)
        if (key->head[i]) return -1;
    const LongKey *const whole = slot_whole(node, layout, position);
    if (!whole && !key->whole.size) return 0;
    racy_point();
    if (version_now(&node->version) != version) return 0;
    return key_compare(after_head(long_key_bytes(whole)), after_head(key->whole));
}

/* The first word nearly always decides, and does so without a branch. */
static ALWAYS_INLINE uint32_t rank_of(const KeyNode *node, uint64_t version, Layout layout,
                                      const Probe *key, bool or_equal) {
    const uint64_t mask = layout.width > 1 ? UINT64_MAX : KEY_HALF;
    const uint64_t wanted = key->head[0];
    uint32_t rank = 0;
    size_t at = 0; /* of that slot, so that no load waits for a multiplication */
    for (uint32_t left = layout.count; left; left /= 2) {
        const uint64_t word = word_at(node, at + (size_t)(left / 2) * layout.width) & mask;
        size_t is_below = word < wanted;
        if (__builtin_expect(word == wanted, 0))
            is_below =
                key_node_compare(node, version, layout, rank + left / 2, key) < (int)or_equal;
        rank += (left - left / 2) & (uint32_t)-is_below;
        at += (size_t)(left - left / 2) * layout.width & -is_below;
    }
    return rank;
}

uint32_t key_node_rank(const KeyNode *node, uint64_t version, Layout layout, const Probe *key,
                       bool or_equal) {
    return rank_of(node, version, layout, key, or_equal);
}

static ALWAYS_INLINE void prefetch_key_node(const KeyNode *node, uint32_t level) {
#pragma GCC unroll 24
    for (size_t offset = 0; offset < key_node_bytes(level); offset += CACHE_LINE)
        __builtin_prefetch((const uint8_t *)node + offset);
}

static uint32_t last_dormant(const KeyNode *parent, uint32_t count, uint32_t position,
                             const KeyScan *scan) {
    const uint32_t step = scan->is_descending ? UINT32_MAX : 1;
    while (position + step < count && dormant_time(child_at(parent, position + step)) <= scan->time)
        position += step;
    return position;
}

/* False if a writer got in the way. */
static bool try_descend(const KeyTree *tree, const Probe *key, const KeyScan *scan, Trace *trace) {
    KeyNode *node = key_root(tree);
    uint64_t version = version_now(&node->version);
    if (version & (LOCKED | RETIRED) || key_root(tree) != node) return false;
    trace->height = node->level + 1U;
    for (uint32_t level = node->level;; level--) {
        const Layout layout = layout_of(node);
        trace->lowest = level;
        trace->steps[level].node = node;
        trace->steps[level].version = version;
        trace->steps[level].layout = layout;
        if (level == 0) return true;
        const uint32_t position =
            max_u32(rank_of(node, version, layout, key, !scan || !scan->is_descending), 1) - 1;
        trace->steps[level].position = position;
        racy_point();
        KeyNode *const child = child_at(node, position);
        if (level == 2) prefetch_key_node(child, 1);
        if (level == 1 && trace->height > 2) prefetch_key_node(child, 0);
        if (scan && dormant_time(child) <= scan->time) {
            trace->steps[level].position = last_dormant(node, layout.count, position, scan);
            return version_now(&node->version) == version;
        }
        racy_point();
        const uint64_t child_version = version_now(&child->version);
        if (child_version & (LOCKED | RETIRED) || version_now(&node->version) != version)
            return false;
        node = child;
        version = child_version;
    }
}

void key_tree_descend(const KeyTree *tree, const Probe *key, const KeyScan *scan, Trace *trace) {
    for (uint32_t tries = 0; !try_descend(tree, key, scan, trace);) back_off(&tries);
}

/* It checks no version: a writer can lead it astray, but only to nodes that its caller may read. */
void key_tree_prefetch(const KeyTree *tree, Bytes key) {
    const uint64_t no_version = LOCKED | RETIRED; /* so it follows no pointer to a long key */
    const KeyNode *node = key_root(tree);
    const Probe probe = probe_of(key);
    for (uint32_t level = node->level; level > 0; level--) {
        const uint32_t rank = rank_of(node, no_version, layout_of(node), &probe, true);
        node = child_at(node, max_u32(rank, 1) - 1);
        if (level == 2) prefetch_key_node(node, 1);
    }
    prefetch_key_node(node, 0);
}

/* ---- changing ---- */

KeyNode *key_node_create(Pages *pages, uint32_t level) {
    KeyNode *const node = pages_alloc(pages, key_node_bytes(level));
    if (!node) return NULL;
    atomic_init(&node->version, 0);
    atomic_init(&node->dormant_from, AWAKE);
    set_layout(node, (Layout){0, 1});
    node->level = (uint16_t)level;
    node->rising_insert = 0;
    return node;
}

uint32_t key_node_unpack(const KeyNode *node, Slot *slots) {
    const Layout layout = layout_of(node);
    for (size_t i = 0; i < layout.count; i++) {
        slots[i] = slot_of(node, layout, i);
        if (node->level) slots[i].child = child_at(node, i);
    }
    return layout.count;
}

uint32_t slots_width(const Slot *slots, uint32_t count) {
    uint32_t width = 1;
    for (size_t i = 0; i < count; i++) width = max_u32(width, slot_width(&slots[i]));
    return width;
}

static void set_child(KeyNode *node, size_t position, KeyNode *child) {
    atomic_store_explicit(&node->children[position], child, memory_order_release);
}

static void pack(KeyNode *node, const Slot *slots, Layout layout) {
    for (size_t i = 0; i < layout.count; i++) {
        write_slot(node, layout, i, &slots[i]);
        if (node->level) set_child(node, i, slots[i].child);
        racy_point();
    }
    set_layout(node, layout);
}

void key_node_pack(KeyNode *node, const Slot *slots, uint32_t count) {
    pack(node, slots, (Layout){count, slots_width(slots, count)});
    node->rising_insert = 0;
}

bool key_node_insert(KeyNode *node, uint32_t position, const Slot *slot) {
    const Layout old = layout_of(node);
    const Layout layout = {old.count + 1, max_u32(old.width, slot_width(slot))};
    if (!slots_fit(layout.count, layout.width)) return false;
    if (layout.width != old.width) {
        Slot slots[NODE_SLOTS];
        pack(node, slots, (Layout){key_node_unpack(node, slots), layout.width});
    }
    for (size_t at = (size_t)old.count * layout.width; at-- > (size_t)position * layout.width;)
        set_word(node, at + layout.width, word_at(node, at));
    write_slot(node, layout, position, slot);
    if (node->level) {
        for (size_t i = old.count; i > position; i--) set_child(node, i, child_at(node, i - 1));
        set_child(node, position, slot->child);
    }
    node->rising_insert = (uint16_t)(position + 1);
    set_layout(node, layout);
    return true;
}

void key_node_remove(KeyNode *node, uint32_t position) {
    Layout layout = layout_of(node);
    layout.count--;
    for (size_t at = (size_t)position * layout.width; at < (size_t)layout.count * layout.width;
         at++)
        set_word(node, at, word_at(node, at + layout.width));
    for (size_t i = position; node->level && i < layout.count; i++)
        set_child(node, i, child_at(node, i + 1));
    set_layout(node, layout);
}
