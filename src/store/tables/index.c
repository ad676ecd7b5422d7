#include "store/tables/index.h"

bool index_destroy_some(Index *index, PoolCache *cache, uint64_t *entries) {
    if (!key_tree_destroy_node(&index->entries, cache, entries)) return false;
    pages_free(cache->pool->pages, index);
    return true;
}

bool index_rows_agree(const Index *index, Row a, Row b) {
    for (uint32_t i = 0; i < index->count; i++) {
        const uint32_t column = index->columns[i];
        const bool is_same = a.values[column] == b.values[column];
        if (!index_has_text_at(index, i)
                ? !is_same
                : !(is_same && a.payload == b.payload) &&
                      text_compare(row_text(a, column), row_text(b, column)) != 0)
            return false;
    }
    return true;
}

static void append(IndexSet *set, Index *index) {
    set->indexes[set->count++] = index;
    set->bits |= index->bit;
    if (index->text_positions) set->text_bits |= index->bit;
}

IndexSet *index_set_change(Pages *pages, const IndexSet *set, Index *added, const Index *removed) {
    IndexSet *const changed =
        pages_alloc(pages, sizeof *changed + (index_count(set) + 1) * sizeof(Index *));
    if (!changed) return NULL;
    *changed = (IndexSet){.table = (added ? added : removed)->table, .since = NEVER};
    for (uint32_t i = 0; i < index_count(set); i++)
        if (set->indexes[i] != removed) append(changed, set->indexes[i]);
    if (!added) return changed;
    added->bit = (uint64_t)1 << lowest_bit(~changed->bits);
    append(changed, added);
    return changed;
}

bool index_set_has(const IndexSet *set, const Index *index) {
    for (uint32_t i = 0; i < index_count(set); i++)
        if (set->indexes[i] == index) return true;
    return false;
}

Index *index_set_named(const IndexSet *set, const char *name) {
    for (uint32_t i = 0; i < index_count(set); i++)
        if (strcmp(set->indexes[i]->name, name) == 0) return set->indexes[i];
    return NULL;
}
