/* A stable sort of items by a 64-bit key: by their bytes, but for those that all keys share.
 * Any thread; O(items). */
#ifndef TXVAL_BASE_SORT_H
#define TXVAL_BASE_SORT_H

#include "base/bytes.h"

typedef struct {
    uint64_t key;
    union {
        void *pointer;
        size_t offset;
    };
} SortItem;

/* `items` has room for twice as many. */
void sort_items(SortItem *items, size_t count);

#endif
