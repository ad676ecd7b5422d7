/* List: objects that are linked through a member of their own, in no order, so that adding cannot
 * fail. Zeroed is empty, and a zeroed link is in no list. The owner guards it. O(1). */
#ifndef TXVAL_BASE_LIST_H
#define TXVAL_BASE_LIST_H

#include "base/bytes.h"

typedef struct ListLink ListLink;

struct ListLink {
    ListLink *next;
    ListLink **from; /* what points to it */
};

typedef struct {
    ListLink *first;
} List;

static inline bool is_listed(const ListLink *link) {
    return link->from != NULL;
}

static inline void list_add(List *list, ListLink *link) {
    *link = (ListLink){list->first, &list->first};
    if (link->next) link->next->from = &link->next;
    list->first = link;
}

static inline void list_remove(ListLink *link) {
    *link->from = link->next;
    if (link->next) link->next->from = link->from;
    *link = (ListLink){0};
}

#endif
