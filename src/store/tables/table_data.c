#include "store/tables/table_data.h"

TableData *table_data_create(Pages *pages, Pages *record_pages, uint32_t width) {
    TableData *const data = pages_alloc(pages, sizeof *data);
    if (!data) return NULL;
    *data = (TableData){.last_column_id = width};
    if (btree_init(&data->records, record_pages, pool_stride(record_bytes(width)))) return data;
    pages_free(pages, data);
    return NULL;
}

static void free_rest(TableData *data, Pages *pages) {
    pages_free(pages, table_newest_indexes(data));
    layouts_free(pages, data->layouts.newest);
    pages_free(pages, data);
}

void table_data_discard(TableData *data, Pages *pages) {
    (void)btree_destroy_node(&data->records, NULL, NULL);
    free_rest(data, pages);
}

ColdRows *table_make_cold_rows(TableData *data, ColdSpace *space) {
    if (!table_cold_rows(data)) data->cold = cold_rows_create(space);
    return table_cold_rows(data);
}

/* ---- indexes ---- */

void table_publish_indexes(TableData *data, IndexSet *set, Stamp stamp) {
    for (uint32_t i = 0; i < set->count; i++)
        if (index_is_private(&set->indexes[i]))
            atomic_store_explicit(&set->indexes[i].tree->created, stamp, memory_order_release);
    set->since = stamp;
    atomic_init(&set->older, table_newest_indexes(data));
    atomic_store_explicit(&data->indexes, set, memory_order_release);
}

void table_unlink_indexes(TableData *data, const IndexSet *set) {
    IndexSet *newer = table_newest_indexes(data);
    while (atomic_load(&newer->older) != set) newer = atomic_load(&newer->older);
    atomic_store(&newer->older, atomic_load(&set->older));
}

/* ---- destroying ---- */

typedef struct {
    PoolCache *cache;
    PoolCache *record_cache;
    Contents *freed;
} Teardown;

static void free_record(void *context, void *value) {
    const Teardown *const teardown = context;
    Record *const record = value;
    if (!(record_state(record) & RECORD_ABSENT)) {
        payload_free(teardown->cache, atomic_load(&record->payload));
        teardown->freed->records++;
    }
    record_free(teardown->record_cache, record);
}

bool table_data_destroy_some(TableData *data, PoolCache *cache, PoolCache *record_cache,
                             Contents *freed) {
    IndexSet *const set = table_newest_indexes(data);
    if (index_count(set)) {
        set->count -= index_destroy_some(set->indexes[set->count - 1].tree, cache, &freed->entries);
        return false;
    }
    ColdRows *const cold = table_cold_rows(data);
    if (cold) {
        if (cold_rows_destroy_some(cold, cache, &freed->cold_rows)) data->cold = NULL;
        return false;
    }
    if (!btree_destroy_node(&data->records, free_record, &(Teardown){cache, record_cache, freed}))
        return false;
    free_rest(data, cache->pool->pages);
    return true;
}
