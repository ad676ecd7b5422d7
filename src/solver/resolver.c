#include "solver/resolver.h"

bool resolver_init(Resolver *resolver, Heap *heap, const Kernels *kernels, uint32_t relation_count,
                   uint32_t partition_count) {
    *resolver =
        (Resolver){heap, kernels, partition_count, relation_count,
                   heap_alloc_zeroed(heap, USE_RELATIONS, relation_count * sizeof(LiveRelation *))};
    return resolver->relations != NULL;
}

void resolver_free(Resolver *resolver) {
    for (uint32_t i = 0; resolver->relations && i < resolver->relation_count; i++) {
        LiveRelation *const live = resolver->relations[i];
        if (!live) continue;
        key_runs_free(&live->runs, resolver->heap);
        for (uint32_t p = 0; p < resolver->partition_count; p++)
            row_table_free(&live->tables[p], resolver->heap);
        heap_free(resolver->heap, live);
    }
    heap_free(resolver->heap, resolver->relations);
}

uint64_t resolver_live_rows(const Resolver *resolver, uint32_t relation) {
    const LiveRelation *const live = resolver->relations[relation];
    uint64_t count = live ? live->runs.live_rows : 0;
    for (uint32_t p = 0; live && p < resolver->partition_count; p++)
        count += live->tables[p].live_count;
    return count;
}

/* ---- listing changes ---- */

static uint32_t filter_bit(uint32_t hash) {
    return hash % RISING_FILTER_BITS;
}

/* Appends a delete or a put, for which there is room, and its lookup. */
static ALWAYS_INLINE bool add_lookup(const Resolver *resolver, ChangeList *list, LiveRelation *live,
                                     Change change) {
    const uint64_t key = load_u64(change.row);
    const uint32_t hash = row_table_hash(key);
    const uint32_t bit = filter_bit(hash);
    change.may_be_rising =
        live->rising_count > RISING_FILTER_BITS || live->rising_filter[bit / 64] >> bit % 64 & 1;
    const uint32_t position = change_list_count(list);
    change_list_begin(list)[position] = change;
    list->changes.size += sizeof change;
    /* From bits of the hash that the table does not use. */
    const uint32_t partition = (uint32_t)(hash_u64(key) >> 30) & (resolver->partition_count - 1);
    Buffer *const lookups = &list->lookups[partition];
    if (!buffer_reserve(lookups, sizeof(Lookup))) return false;
    *(Lookup *)(void *)(lookups->data + lookups->size) =
        (Lookup){&live->tables[partition], hash, position};
    lookups->size += sizeof(Lookup);
    return true;
}

bool resolver_add_deletes(Resolver *resolver, ChangeList *list, uint32_t relation, Timestamp time,
                          Rows *keys) {
    LiveRelation *const live = resolver->relations[relation];
    if (!live) keys->count = 0;
    if (keys->count == 0) return true;
    const size_t row_bytes = live->width * sizeof(uint64_t);
    uint32_t count = keys->count;
    if (count * row_bytes > MAX_DELETED_BYTES) count = (uint32_t)(MAX_DELETED_BYTES / row_bytes);
    if (!buffer_reserve(&list->changes, count * sizeof(Change))) return false;
    live->first_delete = change_list_count(list);
    live->delete_count = count;
    for (uint32_t i = 0; i < count; i++)
        if (!add_lookup(
                resolver, list, live,
                (Change){keys->data + i * sizeof(uint64_t), time, relation, .kind = CHANGE_DELETE}))
            return false;
    list->deleted_bytes += count * row_bytes;
    *keys = rows_after(*keys, count, 1);
    return true;
}

/* Raises the top key over the first rows that each beat it. Returns how many. */
static uint32_t take_rising(LiveRelation *live, Rows rows) {
    const size_t row_bytes = live->width * sizeof(uint64_t);
    uint64_t top = live->top_key;
    uint32_t count = 0;
    for (; count < rows.count && load_u64(rows.data + count * row_bytes) > top; count++)
        top = load_u64(rows.data + count * row_bytes);
    live->top_key = top;
    live->rising_count += count;
    for (uint32_t i = 0; i < count && live->rising_count <= RISING_FILTER_BITS; i++) {
        const uint32_t bit = filter_bit(row_table_hash(load_u64(rows.data + i * row_bytes)));
        live->rising_filter[bit / 64] |= (uint64_t)1 << bit % 64;
    }
    return count;
}

static LiveRelation *add_relation(Resolver *resolver, uint32_t relation, uint32_t width) {
    LiveRelation *const live = heap_alloc_zeroed(
        resolver->heap, USE_RELATIONS, sizeof *live + resolver->partition_count * sizeof(RowTable));
    if (!live) return NULL;
    live->number = relation;
    live->width = width;
    live->runs.kernels = resolver->kernels;
    live->first_change = NO_CHANGE;
    for (uint32_t p = 0; p < resolver->partition_count; p++) live->tables[p].width = width;
    return resolver->relations[relation] = live;
}

/* An update arrives as a delete and an insert. If the rows begin with the keys that their
 * transaction has just deleted, each of those lookups serves both. Where a key repeats, a row that
 * the transaction inserts is then logged twice, which no query can tell. Returns the other rows. */
static Rows pair_with_deletes(ChangeList *list, const LiveRelation *live, Timestamp time,
                              Rows rows) {
    const uint32_t count = live->delete_count;
    const uint32_t end = change_list_count(list);
    if (count == 0 || count > rows.count || live->first_delete >= end) return rows;
    Change *const deletes = change_list_begin(list) + live->first_delete;
    if (deletes->relation != live->number || deletes->time != time) return rows;
    const size_t row_bytes = live->width * sizeof(uint64_t);
    for (uint32_t i = 0; i < count; i++) {
        const uint64_t key = load_u64(rows.data + i * row_bytes);
        if (key != load_u64(deletes[i].row) || key > live->top_key) return rows;
    }
    Change *const puts = change_list_begin(list) + end;
    for (uint32_t i = 0; i < count; i++) {
        deletes[i].count = end - live->first_delete;
        puts[i] = (Change){rows.data + i * row_bytes, time, live->number, .kind = CHANGE_RESOLVED};
    }
    list->changes.size += count * sizeof(Change);
    return rows_after(rows, count, live->width);
}

bool resolver_add_inserts(Resolver *resolver, ChangeList *list, uint32_t relation, uint32_t width,
                          Timestamp time, Rows rows) {
    if (rows.count == 0) return true;
    LiveRelation *live = resolver->relations[relation];
    if (!live) live = add_relation(resolver, relation, width);
    if (!live || !buffer_reserve(&list->changes, rows.count * sizeof(Change))) return false;
    rows = pair_with_deletes(list, live, time, rows);
    live->delete_count = 0;
    while (rows.count) {
        uint32_t count = 1;
        if (load_u64(rows.data) > live->top_key) {
            count = take_rising(live, rows);
            change_list_begin(list)[change_list_count(list)] =
                (Change){rows.data, time, relation, CHANGE_RISING, .count = count};
            list->changes.size += sizeof(Change);
        } else if (!add_lookup(resolver, list, live,
                               (Change){rows.data, time, relation, .kind = CHANGE_PUT})) {
            return false;
        }
        rows = rows_after(rows, count, width);
    }
    return true;
}

/* ---- carrying them out ---- */

/* A key that the table knows, even as deleted, was taken out of the key runs when it came there. */
static bool resolve(Heap *heap, const Lookup *lookup, uint32_t guess, Change *change,
                    Buffer *deleted_rows) {
    if (change->kind == CHANGE_PUT) {
        const KeyState state = row_table_put(lookup, guess, heap, change->row, NULL);
        if (state != KEY_UNKNOWN || !change->may_be_rising) change->kind = CHANGE_RESOLVED;
        return state != KEY_NO_MEMORY;
    }
    const uint64_t key = load_u64(change->row);
    uint8_t *const values = deleted_rows->data + deleted_rows->size;
    store_u64(values, key);
    change->row = values;
    deleted_rows->size += lookup->table->width * sizeof(uint64_t);
    const KeyState state =
        change->count ? row_table_put(lookup, guess, heap, change[change->count].row, values)
                      : row_table_take(lookup, guess, heap, key, values);
    if (state != KEY_UNKNOWN || !change->may_be_rising)
        change->kind = state == KEY_LIVE ? CHANGE_RESOLVED : CHANGE_NOTHING;
    return state != KEY_NO_MEMORY;
}

bool resolver_run(const Resolver *resolver, ChangeList *list, uint32_t partition) {
    /* All at once, before any change points into it. */
    if (!buffer_reserve(&list->deleted_rows, list->deleted_bytes - list->deleted_rows.size))
        return false;
    Change *const changes = change_list_begin(list);
    Lookup *const lookups = (void *)list->lookups[partition].data;
    const uint32_t total = (uint32_t)(list->lookups[partition].size / sizeof *lookups);
    if (list->loading)
        row_table_expect(&list->loading->tables[partition],
                         (uint64_t)total + list->rows_to_come / resolver->partition_count);
    for (uint32_t first = 0; first < total; first += LOOKUP_GROUP) {
        const uint32_t count = min_u32(total - first, LOOKUP_GROUP);
        uint32_t guesses[LOOKUP_GROUP];
        row_table_prefetch(lookups + first, count, guesses);
        for (uint32_t i = 0; i < count; i++) {
            const Lookup *const lookup = &lookups[first + i];
            if (!resolve(resolver->heap, lookup, guesses[i], &changes[lookup->origin],
                         &list->deleted_rows))
                return false;
        }
    }
    return true;
}
