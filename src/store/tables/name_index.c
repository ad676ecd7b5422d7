#include "store/tables/name_index.h"

Name name_of(const char *text) {
    return (Name){text, hash_bytes((Bytes){(const uint8_t *)text, strlen(text)})};
}

NameEntry *name_index_find(TreapNode *index, Name name, uint64_t rank) {
    for (TreapNode *place = treap_ceiling(index, name.hash, rank);
         place && place->major == name.hash; place = treap_after(index, place)) {
        NameEntry *const entry = CONTAINER_OF(place, NameEntry, place);
        if (strcmp(entry->text, name.text) == 0) return entry;
    }
    return NULL;
}
