/* Sorter: puts byte strings in order, of which none is the start of another. They are sorted a
 * batch at a time, in the cache, into runs; and those are merged, and freed as they are read.
 *
 * One thread. O(strings log strings), and the memory of the strings and of one batch. */
#ifndef TXVAL_BASE_SORTER_H
#define TXVAL_BASE_SORTER_H

#include "base/buffer.h"

typedef struct {
    Pages *pages;
    Buffer strings; /* of the batch, each after its size */
    Buffer items;   /* a SortItem for each of those */
    Buffer ties;    /* the groups that are being sorted by their later bytes */
    Buffer runs;
} Sorter;

/* False stops the sorter. The string lasts until it returns. */
typedef bool SortedVisitor(void *context, Bytes string);

Sorter sorter_make(Pages *pages);
void sorter_free(Sorter *sorter);

/* Both return false if memory ran out or the visitor did, and then it is only to be freed. */
bool sorter_add(Sorter *sorter, Bytes string);
bool sorter_finish(Sorter *sorter, SortedVisitor *visit, void *context);

#endif
