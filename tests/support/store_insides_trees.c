#include "store_insides_trees.h"

#include "store/trees/key_node.h"

/* NOLINTNEXTLINE(misc-no-recursion): it goes only as deep as the tree */
static uint64_t count_below(const KeyNode *node) {
    if (!node->level) return layout_of(node).count;
    uint64_t count = 0;
    for (uint32_t i = 0; i < layout_of(node).count; i++) count += count_below(child_at(node, i));
    return count;
}

uint64_t insides_keys_in(const KeyTree *tree) {
    return count_below(key_root(tree));
}
