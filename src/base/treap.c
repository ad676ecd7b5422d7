#include "base/treap.h"

static bool precedes(const TreapNode *a, const TreapNode *b) {
    if (a->major != b->major) return a->major < b->major;
    return a->minor != b->minor ? a->minor < b->minor : (uintptr_t)a < (uintptr_t)b;
}

static bool outranks(const TreapNode *a, const TreapNode *b) {
    return hash_u64((uintptr_t)a) > hash_u64((uintptr_t)b);
}

static TreapNode **link_towards(TreapNode *parent, const TreapNode *node) {
    return precedes(node, parent) ? &parent->left : &parent->right;
}

/* It takes the place of the first on its path that it outranks, and splits that subtree in two. */
void treap_insert(TreapNode **root, TreapNode *node) {
    TreapNode **link = root;
    while (*link && outranks(*link, node)) link = link_towards(*link, node);
    TreapNode **lower = &node->left;
    TreapNode **higher = &node->right;
    for (TreapNode *rest = *link; rest;) {
        if (precedes(rest, node)) {
            *lower = rest;
            lower = &rest->right;
            rest = rest->right;
        } else {
            *higher = rest;
            higher = &rest->left;
            rest = rest->left;
        }
    }
    *lower = *higher = NULL;
    *link = node;
}

/* Its two subtrees are merged in its place. */
void treap_remove(TreapNode **root, const TreapNode *node) {
    TreapNode **link = root;
    while (*link != node) link = link_towards(*link, node);
    TreapNode *lower = node->left;
    TreapNode *higher = node->right;
    while (lower && higher) {
        if (outranks(lower, higher)) {
            *link = lower;
            link = &lower->right;
            lower = lower->right;
        } else {
            *link = higher;
            link = &higher->left;
            higher = higher->left;
        }
    }
    *link = lower ? lower : higher;
}

TreapNode *treap_ceiling(TreapNode *root, uint64_t major, uint64_t minor) {
    TreapNode *found = NULL;
    for (TreapNode *node = root; node; node = node == found ? node->left : node->right)
        if (node->major > major || (node->major == major && node->minor >= minor)) found = node;
    return found;
}

TreapNode *treap_after(TreapNode *root, const TreapNode *node) {
    TreapNode *found = NULL;
    for (TreapNode *next = root; next; next = next == found ? next->left : next->right)
        if (precedes(node, next)) found = next;
    return found;
}

TreapNode *treap_floor(TreapNode *root, uint64_t major, uint64_t minor) {
    TreapNode *found = NULL;
    for (TreapNode *node = root; node; node = node == found ? node->right : node->left)
        if (node->major < major || (node->major == major && node->minor <= minor)) found = node;
    return found;
}

TreapNode *treap_any_between(TreapNode *root, uint64_t low, uint64_t high) {
    TreapNode *node = root;
    while (node && (node->major < low || node->major >= high))
        node = node->major < low ? node->right : node->left;
    return node;
}
