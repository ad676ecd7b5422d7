#include "store/trees/key_tree_reshape.h"

/* With the mutex, inner nodes stay as the trace has them. */
static void lock_and_descend(KeyTree *tree, const Probe *key, Trace *trace) {
    pthread_mutex_lock(&tree->reshaping);
    key_tree_descend(tree, key, NULL, trace);
}

static uint64_t children_dormant_time(const KeyNode *node) {
    uint64_t time = 0;
    for (size_t i = layout_of(node).count; i > 0 && time != AWAKE; i--)
        time = max_u64(time, dormant_time(child_at(node, i - 1)));
    return time;
}

/* ---- splitting ---- */

/* Puts a new root above the old, as its only child. */
static bool add_level(KeyTree *tree) {
    KeyNode *const old = key_root(tree);
    KeyNode *const root =
        old->level + 1 < MAX_KEY_HEIGHT ? key_node_create(tree->pages, old->level + 1U) : NULL;
    if (!root) return false;
    key_node_pack(root, &(Slot){.child = old}, 1);
    atomic_store_explicit(&tree->root, root, memory_order_release);
    return true;
}

/* The shortest start of `right` that is above `left`. False if memory ran out. */
static bool make_separator(const Slot *left, const Slot *right, PoolCache *cache, Slot *separator) {
    uint8_t rooms[2][sizeof left->head];
    const Bytes below = slot_bytes(left, rooms[0]);
    const Bytes above = slot_bytes(right, rooms[1]);
    size_t same = 0;
    while (above.data[same] == (same < below.size ? below.data[same] : 0)) same++;
    const Probe probe = probe_of((Bytes){above.data, same + 1});
    return slot_make(separator, cache, &probe);
}

typedef enum { SPLIT_DONE, SPLIT_LACKS_MEMORY, SPLIT_LACKS_ROOM } Split;

/* A locked node's slots, and where they part. */
typedef struct {
    Slot slots[NODE_SLOTS];
    uint32_t count;
    uint32_t cut;
    Slot separator;
} Halves;

/* Keys often arrive in rising runs, which then leave their leaves full. */
static bool halve_leaf(const KeyNode *leaf, const Probe *key, const Slot *slot, PoolCache *cache,
                       Halves *halves) {
    const uint64_t version = version_now(&leaf->version);
    const uint32_t position = key_node_rank(leaf, version, layout_of(leaf), key, false);
    const bool is_rising = position == leaf->rising_insert && position > halves->count / 2;
    halves->cut = is_rising ? position : halves->count / 2;
    return make_separator(&halves->slots[halves->cut - 1],
                          halves->cut < halves->count ? &halves->slots[halves->cut] : slot, cache,
                          &halves->separator);
}

static Split split_node(KeyTree *tree, const Trace *trace, uint32_t level, Halves *halves) {
    KeyNode *const parent = trace->steps[level + 1].node;
    KeyNode *const node = trace->steps[level].node;
    const Layout above = layout_of(parent);
    if (!slots_fit(above.count + 1, max_u32(above.width, slot_width(&halves->separator))))
        return SPLIT_LACKS_ROOM;
    KeyNode *const right = key_node_create(tree->pages, level);
    if (!right) return SPLIT_LACKS_MEMORY;
    version_lock(&parent->version);
    key_node_pack(right, halves->slots + halves->cut, halves->count - halves->cut);
    key_node_pack(node, halves->slots, halves->cut);
    set_dormant_time(right, level ? children_dormant_time(right) : dormant_time(node));
    if (level) set_dormant_time(node, children_dormant_time(node));
    halves->separator.child = right;
    key_node_insert(parent, trace->steps[level + 1].position + 1, &halves->separator);
    version_unlock(&parent->version);
    return SPLIT_DONE;
}

static Split split_leaf(KeyTree *tree, PoolCache *cache, const Trace *trace, const Probe *key,
                        const Slot *slot) {
    const KeyNode *const leaf = trace->steps[0].node;
    Halves halves;
    halves.count = key_node_unpack(leaf, halves.slots);
    if (slots_fit(halves.count + 1, max_u32(layout_of(leaf).width, slot_width(slot))))
        return SPLIT_DONE;
    if (!halve_leaf(leaf, key, slot, cache, &halves)) return SPLIT_LACKS_MEMORY;
    const Split split = split_node(tree, trace, 0, &halves);
    if (split != SPLIT_DONE) long_key_free(halves.separator.whole, cache);
    return split;
}

/* The key between its halves moves up. */
static Split split_inner(KeyTree *tree, const Trace *trace, uint32_t level) {
    Halves halves;
    halves.count = key_node_unpack(trace->steps[level].node, halves.slots);
    halves.cut = halves.count / 2;
    halves.separator = halves.slots[halves.cut];
    halves.slots[halves.cut] = (Slot){.child = halves.separator.child};
    return split_node(tree, trace, level, &halves);
}

bool key_tree_split_towards(KeyTree *tree, PoolCache *cache, const Probe *key, const Slot *slot) {
    Trace trace;
    lock_and_descend(tree, key, &trace);
    Split split = SPLIT_LACKS_ROOM;
    for (uint32_t level = 0; split == SPLIT_LACKS_ROOM && level + 1 < trace.height; level++) {
        VersionLock *const lock = &trace.steps[level].node->version;
        version_lock(lock);
        split =
            level ? split_inner(tree, &trace, level) : split_leaf(tree, cache, &trace, key, slot);
        version_unlock(lock);
    }
    const bool has_memory = split == SPLIT_LACKS_ROOM ? add_level(tree) : split == SPLIT_DONE;
    pthread_mutex_unlock(&tree->reshaping);
    return has_memory;
}

/* ---- merging ---- */

/* In place of an unlock. */
static void retire(KeyNode *node, KeyGarbage *garbage) {
    version_retire(&node->version);
    node->next_retired = garbage->nodes;
    garbage->nodes = node;
}

/* Merges the children at `position` and after it, if that leaves a quarter of the room free, or one
 * of them has next to nothing. */
static void merge_children(KeyNode *parent, uint32_t position, KeyGarbage *garbage) {
    KeyNode *const left = child_at(parent, position);
    KeyNode *const right = child_at(parent, position + 1);
    version_lock(&parent->version);
    version_lock(&left->version);
    version_lock(&right->version);
    Slot slots[2 * NODE_SLOTS];
    const uint32_t first = key_node_unpack(left, slots);
    const uint32_t count = first + key_node_unpack(right, slots + first);
    const Slot separator = slot_of(parent, layout_of(parent), position + 1);
    if (left->level) {
        slots[first] = separator;
        slots[first].child = child_at(right, 0);
    }
    const uint32_t spare = min_u32(first, count - first) > 1 ? count / 3 : 0;
    if (slots_fit(count + spare, slots_width(slots, count))) {
        set_dormant_time(left, max_u64(dormant_time(left), dormant_time(right)));
        key_node_pack(left, slots, count);
        key_node_remove(parent, position + 1);
        if (!left->level) long_key_retire(separator.whole, garbage);
        retire(right, garbage);
    } else {
        version_unlock(&right->version);
    }
    version_unlock(&left->version);
    version_unlock(&parent->version);
}

void key_tree_merge_along(KeyTree *tree, const Probe *key, KeyGarbage *garbage) {
    Trace trace;
    lock_and_descend(tree, key, &trace);
    for (uint32_t level = 1;
         level < trace.height && is_sparse(layout_of(trace.steps[level - 1].node)); level++) {
        KeyNode *const parent = trace.steps[level].node;
        const uint32_t count = layout_of(parent).count;
        const uint32_t position = trace.steps[level].position;
        if (count == 1) continue;
        const bool goes_left = position + 1 == count ||
                               (position && layout_of(child_at(parent, position - 1)).count <=
                                                layout_of(child_at(parent, position + 1)).count);
        merge_children(parent, position - goes_left, garbage);
    }
    for (KeyNode *root; (root = key_root(tree))->level && layout_of(root).count == 1;) {
        version_lock(&root->version);
        atomic_store_explicit(&tree->root, child_at(root, 0), memory_order_release);
        retire(root, garbage);
    }
    pthread_mutex_unlock(&tree->reshaping);
}

/* ---- dormancy ---- */

void key_tree_make_dormant(KeyTree *tree, Bytes key, uint64_t (*lull)(void *context, Bytes key),
                           void *context) {
    if (pthread_mutex_trylock(&tree->reshaping) != 0) return;
    const Probe probe = probe_of(key);
    Trace trace;
    key_tree_descend(tree, &probe, NULL, &trace);
    KeyNode *const leaf = trace.steps[0].node;
    version_lock(&leaf->version);
    const Layout layout = layout_of(leaf);
    uint64_t time = dormant_time(leaf) == AWAKE ? 0 : AWAKE;
    for (size_t i = 0; i < layout.count && time != AWAKE; i++) {
        const Slot slot = slot_of(leaf, layout, i);
        uint8_t room[sizeof slot.head];
        time = slot.holders & WATCHFUL_HOLDERS
                   ? AWAKE
                   : max_u64(time, lull(context, slot_bytes(&slot, room)));
    }
    if (time != AWAKE) set_dormant_time(leaf, time);
    version_unlock(&leaf->version);
    for (uint32_t level = 1; level < trace.height && time != AWAKE; level++)
        set_dormant_time(trace.steps[level].node,
                         time = children_dormant_time(trace.steps[level].node));
    pthread_mutex_unlock(&tree->reshaping);
}

/* From the top, so an add that finds its leaf awake need look no further. */
void key_tree_wake(KeyTree *tree, const Probe *key) {
    Trace trace;
    lock_and_descend(tree, key, &trace);
    for (uint32_t level = trace.height; level-- > 0; racy_point())
        if (dormant_time(trace.steps[level].node) != AWAKE)
            set_dormant_time(trace.steps[level].node, AWAKE);
    pthread_mutex_unlock(&tree->reshaping);
}
