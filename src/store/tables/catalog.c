#include "store/tables/catalog.h"

#include <stdlib.h>

bool catalog_init(Catalog *catalog, Pages *pages) {
    *catalog = (Catalog){.lock = PTHREAD_MUTEX_INITIALIZER};
    return btree_init(&catalog->by_id, pages, 0);
}

bool catalog_list(const Catalog *catalog, Table *(*pick)(const void *context, Table *table),
                  const void *context, Buffer *infos) {
    BTreeScan scan = {.low = 1, .high = INT64_MAX};
    while (btree_scan_step(&catalog->by_id, &scan))
        for (size_t i = 0; i < scan.count; i++) {
            const Table *const table = pick(context, scan.values[i]);
            if (!table) continue;
            const txval_table_info info = table_info(table);
            buffer_append(infos, &info, sizeof info);
        }
    return !infos->failed;
}

static int compare_names(const void *a, const void *b) {
    return strcmp(((const txval_table_info *)a)->name, ((const txval_table_info *)b)->name);
}

void sort_by_name(txval_table_info *infos, size_t count) {
    if (count) qsort(infos, count, sizeof *infos, compare_names);
}

static uint64_t rank_of(Stamp created) {
    return NEVER - created;
}

Table *catalog_named(const Catalog *catalog, Name name, Stamp stamp) {
    NameEntry *const entry = name_index_find(catalog->by_name, name, rank_of(stamp));
    return entry ? CONTAINER_OF(entry, Table, by_name) : NULL;
}

static bool add(Catalog *catalog, uint64_t *id, int64_t sign, void *object) {
    if (!*id) *id = catalog->last_id + 1;
    if (!btree_insert(&catalog->by_id, sign * (int64_t)*id, object)) return false;
    catalog->last_id = max_u64(catalog->last_id, *id);
    return true;
}

bool catalog_add(Catalog *catalog, Table *table) {
    const bool is_added = add(catalog, &table->id, 1, table);
    table->data->id = table->id;
    return is_added;
}

bool catalog_add_index(Catalog *catalog, IndexTree *index) {
    return add(catalog, &index->id, -1, index);
}

void catalog_remove_index(Catalog *catalog, const IndexTree *index, Node **retired) {
    btree_remove(&catalog->by_id, -(int64_t)index->id, retired);
}

void catalog_commit(Catalog *catalog, Table *table, Stamp stamp) {
    Table *const older = table_older(table);
    if (older && table_created(older) != NEVER) {
        older->newer = table;
    } else {
        table->older = NULL;
        table->data->created = stamp;
    }
    atomic_store_explicit(&table->created, stamp, memory_order_release);
    if (older) btree_replace(&catalog->by_id, (int64_t)table->id, table);
    name_index_add(&catalog->by_name, &table->by_name, table_name(table), rank_of(stamp));
}

bool catalog_remove(Catalog *catalog, Table *table, Node **retired) {
    if (table_created(table) != NEVER) {
        Table *const older = table_older(table);
        if (older) older->newer = table->newer;
        if (table->newer) table->newer->older = older;
        name_index_remove(&catalog->by_name, &table->by_name);
    }
    if (catalog_table(catalog, table->id) != table) return false;
    const IndexSet *const set = table_newest_indexes(table->data);
    for (uint32_t i = 0; i < index_count(set); i++)
        catalog_remove_index(catalog, set->indexes[i].tree, retired);
    btree_remove(&catalog->by_id, (int64_t)table->id, retired);
    return true;
}
