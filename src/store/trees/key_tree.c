#include "store/trees/key_tree.h"

#include <assert.h>

#include "store/trees/key_tree_reshape.h"

/* ---- writing ---- */

/* A locked leaf, and where a key is or would be in it. */
typedef struct {
    KeyNode *leaf;
    Layout layout;
    uint32_t position;
    bool is_present;
} Place;

static Place lock_place(const KeyTree *tree, const Probe *key) {
    Trace trace;
    for (uint32_t tries = 0;; back_off(&tries)) {
        key_tree_descend(tree, key, NULL, &trace);
        if (version_try_lock(&trace.steps[0].node->version, trace.steps[0].version)) break;
    }
    Place place = {.leaf = trace.steps[0].node, .layout = trace.steps[0].layout};
    const uint64_t version = trace.steps[0].version | LOCKED;
    place.position = key_node_rank(place.leaf, version, place.layout, key, false);
    place.is_present =
        place.position < place.layout.count &&
        key_node_compare(place.leaf, version, place.layout, place.position, key) == 0;
    return place;
}

/* Steps the count in `field` by 1, 0 or -1, unless it is stuck. */
static uint32_t stepped(uint32_t holders, uint32_t field, int step) {
    return (holders & field) == field ? holders : holders + (uint32_t)step * (field & -field);
}

/* Returns how many holders the key then has. */
static uint32_t step_holders(Place place, int all, int watchful) {
    const size_t at = holders_at(place.layout, place.position);
    const uint64_t word = word_at(place.leaf, at);
    const uint32_t holders =
        stepped(stepped((uint32_t)word, ALL_HOLDERS, all), WATCHFUL_HOLDERS, watchful);
    set_word(place.leaf, at, (word & KEY_HALF) | holders);
    return holders & ALL_HOLDERS;
}

KeyAdded key_tree_add(KeyTree *tree, PoolCache *cache, Bytes key, Holder holder) {
    const Probe probe = probe_of(key);
    Slot slot;
    if (!slot_make(&slot, cache, &probe)) return KEY_LACKS_MEMORY;
    slot.holders = stepped(1, WATCHFUL_HOLDERS, holder == HOLDER_WATCHFUL);
    KeyAdded added = KEY_LACKS_MEMORY;
    for (bool has_memory = true; has_memory;) {
        const Place place = lock_place(tree, &probe);
        const bool is_awake = dormant_time(place.leaf) == AWAKE;
        if (is_awake && place.is_present) {
            step_holders(place, 1, holder == HOLDER_WATCHFUL);
            added = KEY_WAS_THERE;
        } else if (is_awake && key_node_insert(place.leaf, place.position, &slot)) {
            added = KEY_IS_NEW;
        }
        version_unlock(&place.leaf->version);
        if (added != KEY_LACKS_MEMORY) break;
        if (is_awake)
            has_memory = key_tree_split_towards(tree, cache, &probe, &slot);
        else
            key_tree_wake(tree, &probe);
    }
    if (added != KEY_IS_NEW) long_key_free(slot.whole, cache);
    return added;
}

bool key_tree_append(KeyTree *tree, PoolCache *cache, Bytes key, KeyNode **last) {
    const Probe probe = probe_of(key);
    Slot slot;
    if (!slot_make(&slot, cache, &probe)) return false;
    slot.holders = 1;
    while (!*last || !key_node_insert(*last, layout_of(*last).count, &slot)) {
        if (*last && !key_tree_split_towards(tree, cache, &probe, &slot)) {
            long_key_free(slot.whole, cache);
            return false;
        }
        for (*last = key_root(tree); (*last)->level;)
            *last = child_at(*last, layout_of(*last).count - 1);
    }
    return true;
}

void key_tree_settle(KeyTree *tree, Bytes key) {
    const Probe probe = probe_of(key);
    const Place place = lock_place(tree, &probe);
    assert(place.is_present);
    step_holders(place, 0, -1);
    version_unlock(&place.leaf->version);
}

bool key_tree_release(KeyTree *tree, Bytes key, Holder holder, KeyGarbage *garbage) {
    const Probe probe = probe_of(key);
    const Place place = lock_place(tree, &probe);
    assert(place.is_present);
    const bool was_last = step_holders(place, -1, -(holder == HOLDER_WATCHFUL)) == 0;
    if (was_last) {
        long_key_retire(slot_of(place.leaf, place.layout, place.position).whole, garbage);
        key_node_remove(place.leaf, place.position);
    }
    const Layout left = layout_of(place.leaf);
    version_unlock(&place.leaf->version);
    /* A sparse leaf tries again each time that it has halved. */
    if (was_last && is_sparse(left) && (left.count & (left.count - 1)) == 0)
        key_tree_merge_along(tree, &probe, garbage);
    return was_last;
}

/* ---- reading ---- */

/* What is left of a range. */
typedef struct {
    Probe low;
    bool excludes_low;
    Probe high;
} Bounds;

static void set_bounds(Bounds *bounds, KeyRange range) {
    bounds->low = probe_of(range.low);
    bounds->excludes_low = range.excludes_low;
    bounds->high = probe_of(range.high);
    /* That is above all keys, whose last word has a half of zeros. */
    if (range.high.size == 0) memset(bounds->high.head, UINT8_MAX, sizeof bounds->high.head);
}

static uint32_t rank_in_leaf(const Trace *trace, const Probe *key, bool or_equal) {
    return key_node_rank(trace->steps[0].node, trace->steps[0].version, trace->steps[0].layout, key,
                         or_equal);
}

static bool is_unchanged(const Trace *trace, uint32_t level) {
    racy_point();
    return version_now(&trace->steps[level].node->version) == trace->steps[level].version;
}

/* Copies what the leaf has of the range, and sets `is_last` if the range ends inside it. Returns
 * whether it got to the leaf's end. */
static bool copy_keys(const Trace *trace, const Bounds *bounds, KeyScan *scan, LongKey **wholes) {
    const KeyNode *const leaf = trace->steps[0].node;
    const Layout layout = trace->steps[0].layout;
    const uint32_t begin = rank_in_leaf(trace, &bounds->low, bounds->excludes_low);
    const uint32_t end = rank_in_leaf(trace, &bounds->high, false);
    const uint32_t found = (uint32_t)excess(end, begin);
    scan->count = min_u32(found, scan->most);
    for (uint32_t i = 0; i < scan->count; i++) {
        Slot slot = slot_of(leaf, layout, scan->is_descending ? end - 1 - i : begin + i);
        wholes[i] = slot.whole;
        slot.whole = NULL;
        scan->keys[i] = slot_bytes(&slot, scan->heads[i]);
    }
    const bool ends_inside = scan->is_descending ? begin > 0 : end < layout.count;
    scan->is_last = scan->count == found && ends_inside;
    scan->is_leaf = scan->count == layout.count && dormant_time(leaf) == AWAKE;
    return scan->count == found && !ends_inside;
}

/* Moves the bounds past the lowest node of the trace, and sets `is_last` if nothing is left. False
 * if a writer got in the way. */
static bool move_on(const Trace *trace, Bounds *bounds, KeyScan *scan) {
    for (uint32_t level = max_u32(trace->lowest, 1); level < trace->height; level++) {
        const Layout layout = trace->steps[level].layout;
        const uint32_t position = trace->steps[level].position + !scan->is_descending;
        if (position == 0 || position == layout.count) continue;
        const Slot slot = slot_of(trace->steps[level].node, layout, position);
        if (!is_unchanged(trace, level)) return false;
        Probe *const bound = scan->is_descending ? &bounds->high : &bounds->low;
        memcpy(bound->head, slot.head, sizeof slot.head);
        bound->whole = long_key_bytes(slot.whole);
        bounds->excludes_low &= scan->is_descending;
        scan->is_last = probe_compare(&bounds->low, &bounds->high) >= 0;
        return true;
    }
    scan->is_last = true;
    return true;
}

void key_tree_scan(const KeyTree *tree, KeyScan *scan) {
    Bounds bounds;
    set_bounds(&bounds, scan->range);
    LongKey *wholes[NODE_SLOTS];
    for (uint32_t tries = 0;;) {
        Trace trace;
        key_tree_descend(tree, scan->is_descending ? &bounds.high : &bounds.low, scan, &trace);
        scan->count = 0;
        scan->is_last = scan->is_leaf = false;
        const bool is_at_end = trace.lowest || copy_keys(&trace, &bounds, scan, wholes);
        if (!is_unchanged(&trace, trace.lowest) || (is_at_end && !move_on(&trace, &bounds, scan)))
            back_off(&tries);
        else if (scan->count || scan->is_last)
            break;
    }
    for (uint32_t i = 0; i < scan->count; i++)
        if (wholes[i]) scan->keys[i] = long_key_bytes(wholes[i]);
}

uint64_t key_tree_estimate(const KeyTree *tree, KeyRange range) {
    Bounds bounds;
    set_bounds(&bounds, range);
    if (probe_compare(&bounds.low, &bounds.high) >= 0) return 0;
    Trace low;
    Trace high;
    key_tree_descend(tree, &bounds.low, NULL, &low);
    key_tree_descend(tree, &bounds.high, NULL, &high);
    low.steps[0].position = rank_in_leaf(&low, &bounds.low, bounds.excludes_low);
    high.steps[0].position = rank_in_leaf(&high, &bounds.high, false);
    uint64_t keys = 0;
    uint64_t each = 1; /* keys under a slot, if the nodes are like those on the two ways down */
    for (uint32_t level = 0; level < min_u32(low.height, high.height); level++) {
        const uint32_t from = low.steps[level].position + (level > 0);
        const uint32_t to = high.steps[level].position;
        if (low.steps[level].node == high.steps[level].node) return keys + excess(to, from) * each;
        keys += (excess(low.steps[level].layout.count, from) + to) * each;
        each *= max_u32(low.steps[level].layout.count, high.steps[level].layout.count);
    }
    return keys;
}

/* ---- the whole ---- */

bool key_tree_init(KeyTree *tree, Pages *pages) {
    *tree = (KeyTree){
        .root = key_node_create(pages, 0), .pages = pages, .reshaping = PTHREAD_MUTEX_INITIALIZER};
    return key_root(tree) != NULL;
}

/* The last leaf, or an inner node that has lost all its children. */
bool key_tree_destroy_node(KeyTree *tree, PoolCache *cache, uint64_t *keys) {
    KeyNode *parent = NULL;
    KeyNode *node = key_root(tree);
    while (node->level && layout_of(node).count) {
        parent = node;
        node = child_at(node, layout_of(node).count - 1);
    }
    const Layout layout = layout_of(node);
    for (size_t i = 0; layout.width == LONG_WIDTH && i < layout.count; i++)
        long_key_free(slot_of(node, layout, i).whole, cache);
    *keys += layout.count;
    pages_free(tree->pages, node);
    if (!parent) return true;
    const uint32_t last = layout_of(parent).count - 1;
    long_key_free(slot_of(parent, layout_of(parent), last).whole, cache);
    key_node_remove(parent, last);
    return false;
}

void key_garbage_join(KeyGarbage *garbage, KeyGarbage more) {
    KeyNode **nodes_end = &more.nodes;
    while (*nodes_end) nodes_end = &(*nodes_end)->next_retired;
    *nodes_end = garbage->nodes;
    LongKey **keys_end = &more.keys;
    while (*keys_end) keys_end = &(*keys_end)->next_retired;
    *keys_end = garbage->keys;
    *garbage = more;
}

void key_garbage_free(KeyGarbage garbage, PoolCache *cache) {
    for (KeyNode *node = garbage.nodes, *next; node; node = next) {
        next = node->next_retired;
        pages_free(cache->pool->pages, node);
    }
    for (LongKey *key = garbage.keys, *next; key; key = next) {
        next = key->next_retired;
        long_key_free(key, cache);
    }
}
