#include "store/trees/btree_reshape.h"

#include "store/trees/btree_node.h"

enum {
    MAX_MERGED_SLOTS = NODE_SLOTS - SPARSE_SLOTS,
    /* Each further level takes thirty times as many inserts. */
    MAX_HEIGHT = 16,
};

static void lock(Node *node) {
    version_lock(&node->version);
}

/* In place of unlock. */
static void retire(Node *node, Node **retired) {
    version_retire(&node->version);
    node->next_retired = *retired;
    *retired = node;
}

/* Copies the slots of `from`, from position `first` on, to the end of `to`. */
static void append_slots(Node *to, const Node *from, uint32_t first) {
    uint32_t count = count_of(to);
    for (size_t i = first; i < count_of(from); i++) copy_slot(to, count++, from, i);
    set_count(to, count);
}

/* Both arrays are by level. */
typedef struct {
    uint32_t height;
    bool is_at_end; /* it leads to the last leaf */
    Node *nodes[MAX_HEIGHT];
    uint32_t positions[MAX_HEIGHT]; /* of the node below */
} Path;

static Path path_to(const BTree *tree, int64_t key) {
    Node *node = root_of(tree);
    Path path = {.height = node->level + 1, .is_at_end = true};
    for (uint32_t level = node->level; level > 0; level--) {
        path.nodes[level] = node;
        path.positions[level] = search(node, count_of(node), key);
        path.is_at_end &= path.positions[level] + 1 == count_of(node);
        node = slot_at(node, path.positions[level]);
    }
    path.nodes[0] = node;
    return path;
}

/* Moves the upper part of a full node to an empty one, and returns the key between them. Keys often
 * arrive in rising order, so one that is beyond all of a leaf's leaves it full, and one for the
 * tree's last leaf leaves the inner nodes nearly so. Elsewhere that would let some orders make the
 * tree tall. */
static int64_t move_upper_part(Node *node, Node *right, int64_t coming, bool is_at_end) {
    const int64_t last = key_at(node, NODE_SLOTS - 1);
    if (node->level == 0 && coming > last) return last + 1;
    const uint32_t kept = node->level && is_at_end ? FILLED_SLOTS : NODE_SLOTS / 2;
    append_slots(right, node, kept);
    set_count(node, kept);
    return key_at(right, 0);
}

/* For a locked leaf that has just been split. NULL unless it is now an extent. */
static uint8_t *extent_of(const BTree *tree, const Path *path) {
    const Node *const leaf = path->nodes[0];
    const int64_t low = key_at(path->nodes[1], path->positions[1]);
    if (count_of(leaf) < NODE_SLOTS || key_at(leaf, NODE_SLOTS - 1) != low + (NODE_SLOTS - 1) ||
        dormant_from(leaf) != AWAKE)
        return NULL;
    uint8_t *const first = slot_at(leaf, 0);
    for (size_t i = 1; i < NODE_SLOTS; i++)
        if ((uintptr_t)slot_at(leaf, i) != (uintptr_t)first + i * tree->value_stride) return NULL;
    return first;
}

/* From the last, which rising keys leave awake the longest. */
static uint64_t children_dormant_from(const Node *node) {
    uint64_t time = 0;
    for (size_t i = count_of(node); i > 0 && time != AWAKE; i--)
        time = max_u64(time, dormant_from(slot_at(node, i - 1)));
    return time;
}

/* Puts a new root above the old, as its only child. */
static bool add_level(BTree *tree) {
    Node *const old = root_of(tree);
    Node *const root = node_create(tree->pages, old->level + 1);
    if (!root) return false;
    insert_at(root, 0, INT64_MIN, old);
    atomic_store_explicit(&tree->root, root, memory_order_release);
    return true;
}

static bool split_towards(BTree *tree, int64_t key) {
    const Path path = path_to(tree, key);
    uint32_t level = 0;
    while (level < path.height && count_of(path.nodes[level]) == NODE_SLOTS) level++;
    if (level == 0) return true;
    if (level == path.height) return add_level(tree);
    Node *const parent = path.nodes[level];
    Node *const node = path.nodes[level - 1];
    Node *const right = node_create(tree->pages, node->level);
    if (!right) return false;
    lock(parent);
    lock(node);
    if (count_of(node) == NODE_SLOTS) {
        const int64_t between = move_upper_part(node, right, key, path.is_at_end);
        set_dormant_from(right, node->level ? children_dormant_from(right) : dormant_from(node));
        if (node->level) set_dormant_from(node, children_dormant_from(node));
        insert_at(parent, path.positions[level] + 1, between, right);
        if (level == 1) set_extent(parent, path.positions[1], extent_of(tree, &path));
    } else {
        pages_free(tree->pages, right);
    }
    unlock(node);
    unlock(parent);
    return true;
}

bool btree_split_towards(BTree *tree, int64_t key) {
    pthread_mutex_lock(&tree->reshaping);
    const bool has_memory = split_towards(tree, key);
    pthread_mutex_unlock(&tree->reshaping);
    return has_memory;
}

static void end_extent(const Path *path) {
    if (path->height == 1 || !extent_at(path->nodes[1], path->positions[1])) return;
    lock(path->nodes[1]);
    set_extent(path->nodes[1], path->positions[1], NULL);
    unlock(path->nodes[1]);
}

Node *btree_lock_ending_extent(BTree *tree, int64_t key) {
    pthread_mutex_lock(&tree->reshaping);
    const Path path = path_to(tree, key);
    end_extent(&path);
    lock(path.nodes[0]);
    pthread_mutex_unlock(&tree->reshaping);
    return path.nodes[0];
}

void btree_make_dormant(BTree *tree, int64_t key, uint64_t (*lull)(void *value)) {
    if (pthread_mutex_trylock(&tree->reshaping) != 0) return;
    const Path path = path_to(tree, key);
    Node *const leaf = path.nodes[0];
    end_extent(&path); /* or scans would not come to the leaf */
    lock(leaf);
    uint64_t time = dormant_from(leaf) == AWAKE ? 0 : AWAKE;
    for (size_t i = 0; i < count_of(leaf) && time != AWAKE; i++)
        time = max_u64(time, lull(slot_at(leaf, i)));
    if (time != AWAKE) set_dormant_from(leaf, time);
    unlock(leaf);
    for (uint32_t level = 1; level < path.height && time != AWAKE; level++)
        set_dormant_from(path.nodes[level], time = children_dormant_from(path.nodes[level]));
    pthread_mutex_unlock(&tree->reshaping);
}

/* From the top, so an insert that finds its leaf awake need look no further. */
void btree_wake(BTree *tree, int64_t key) {
    pthread_mutex_lock(&tree->reshaping);
    const Path path = path_to(tree, key);
    for (uint32_t level = path.height; level-- > 0; racy_point())
        if (dormant_from(path.nodes[level]) != AWAKE) set_dormant_from(path.nodes[level], AWAKE);
    pthread_mutex_unlock(&tree->reshaping);
}

/* Merges the children at `position` and after it, if they have no more than `most` slots. */
static void merge_children(Node *parent, uint32_t position, uint32_t most, Node **retired) {
    Node *const left = slot_at(parent, position);
    Node *const right = slot_at(parent, position + 1);
    lock(parent);
    lock(left);
    lock(right);
    if (count_of(left) + count_of(right) <= most) {
        set_dormant_from(left, max_u64(dormant_from(left), dormant_from(right)));
        append_slots(left, right, 0);
        set_extent(parent, position, NULL);
        remove_at(parent, position + 1);
        retire(right, retired);
    } else {
        unlock(right);
    }
    unlock(left);
    unlock(parent);
}

/* The position of the child or of its left neighbour, whichever starts the smaller pair. */
static uint32_t smaller_pair(const Node *parent, uint32_t position) {
    if (position == 0) return 0;
    if (position + 1 == count_of(parent)) return position - 1;
    return position -
           (count_of(slot_at(parent, position - 1)) <= count_of(slot_at(parent, position + 1)));
}

static void merge_along(BTree *tree, int64_t key, Node **retired) {
    const Path path = path_to(tree, key);
    for (uint32_t level = 1; level < path.height; level++) {
        const uint32_t count = count_of(path.nodes[level - 1]);
        Node *const parent = path.nodes[level];
        if (count >= SPARSE_SLOTS) break;
        if (count_of(parent) > 1)
            merge_children(parent, smaller_pair(parent, path.positions[level]),
                           count <= 1 ? NODE_SLOTS : MAX_MERGED_SLOTS, retired);
    }
    for (Node *root; (root = root_of(tree))->level && count_of(root) == 1;) {
        lock(root);
        atomic_store_explicit(&tree->root, slot_at(root, 0), memory_order_release);
        retire(root, retired);
    }
}

void btree_merge_along(BTree *tree, int64_t key, Node **retired) {
    pthread_mutex_lock(&tree->reshaping);
    merge_along(tree, key, retired);
    pthread_mutex_unlock(&tree->reshaping);
}
