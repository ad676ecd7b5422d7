/* An index of objects by name, and then by a rank. It is a treap by the name's hash, so adding
 * cannot fail. The owner guards it. Expected O(log entries). */
#ifndef TXVAL_STORE_TABLES_NAME_INDEX_H
#define TXVAL_STORE_TABLES_NAME_INDEX_H

#include "base/treap.h"

typedef struct {
    const char *text;
    uint64_t hash;
} Name;

typedef struct {
    TreapNode place;
    const char *text;
} NameEntry;

Name name_of(const char *text);

/* The name's text must last until the entry is removed. */
static inline void name_index_add(TreapNode **index, NameEntry *entry, Name name, uint64_t rank) {
    *entry = (NameEntry){{.major = name.hash, .minor = rank}, name.text};
    treap_insert(index, &entry->place);
}

static inline void name_index_remove(TreapNode **index, const NameEntry *entry) {
    treap_remove(index, &entry->place);
}

/* The name's first entry whose rank is at least `rank`, or NULL. */
NameEntry *name_index_find(TreapNode *index, Name name, uint64_t rank);

#endif
