/* For store_insides.c, which cannot see a tree's nodes beside a table's layouts. */
#ifndef TXVAL_TESTS_SUPPORT_STORE_INSIDES_TREES_H
#define TXVAL_TESTS_SUPPORT_STORE_INSIDES_TREES_H

#include "store/trees/key_tree.h"

/* With those of dormant leaves, which a scan may pass over. */
uint64_t insides_keys_in(const KeyTree *tree);

#endif
