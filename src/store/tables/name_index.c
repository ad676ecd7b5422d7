#include "store/tables/name_index.h"

Name name_of(const char *text) {
    uint64_t hash = 0;
    for (size_t left = strlen(text), at = 0; left;) {
        const size_t size = min_u64(left, sizeof(uint64_t));
        uint64_t word = 0;
        memcpy(&word, text + at, size);
        hash = hash_u64(hash ^ word);
        at += size;
        left -= size;
    }
    return (Name){text, hash};
}

NameEntry *name_index_find(TreapNode *index, Name name, uint64_t rank) {
    for (TreapNode *place = treap_ceiling(index, name.hash, rank);
         place && place->major == name.hash; place = treap_after(index, place)) {
        NameEntry *const entry = CONTAINER_OF(place, NameEntry, place);
        if (strcmp(entry->text, name.text) == 0) return entry;
    }
    return NULL;
}
