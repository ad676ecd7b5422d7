#include "store/tables/index.h"

bool index_destroy_some(IndexTree *tree, PoolCache *cache, uint64_t *entries) {
    if (!key_tree_destroy_node(&tree->entries, cache, entries)) return false;
    pages_free(cache->pool->pages, tree);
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

static void append(IndexSet *set, const Index *index, const Layout *layout) {
    Index *const copy = &set->indexes[set->count++];
    *copy = *index;
    for (uint32_t i = 0; i < index->count; i++)
        copy->columns[i] = layout_position(set->layout, layout, index->columns[i]);
    set->bits |= index->bit;
    if (index->text_positions) set->text_bits |= index->bit;
}

IndexSet *index_set_change(Pages *pages, const IndexSet *set, txval_table table,
                           const Layout *layout, const Index *added, const IndexTree *removed) {
    IndexSet *const changed =
        pages_alloc(pages, sizeof *changed + (index_count(set) + (added != NULL)) * sizeof(Index));
    if (!changed) return NULL;
    *changed = (IndexSet){.table = table, .layout = layout, .since = NEVER};
    for (uint32_t i = 0; i < index_count(set); i++)
        if (set->indexes[i].tree != removed) append(changed, &set->indexes[i], set->layout);
    if (added) append(changed, added, layout);
    return changed;
}

const Index *index_set_find(const IndexSet *set, const IndexTree *tree) {
    for (uint32_t i = 0; i < index_count(set); i++)
        if (set->indexes[i].tree == tree) return &set->indexes[i];
    return NULL;
}

const Index *index_set_named(const IndexSet *set, const char *name) {
    for (uint32_t i = 0; i < index_count(set); i++)
        if (strcmp(set->indexes[i].name, name) == 0) return &set->indexes[i];
    return NULL;
}
