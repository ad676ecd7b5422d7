#include "solver/resolver.h"

/* Among keys in random order, only about ln(count) are rising. A filter of this many bits then
 * spares nearly all the others a search of the key runs. */
enum { FILTER_BITS = 512 };

struct KeyedRelation {
    uint32_t width;
    uint64_t top_key;      /* the highest that was ever inserted, or 0 */
    uint64_t rising_count; /* the filter says nothing once this is above its size */
    uint64_t rising_filter[FILTER_BITS / 64];
    RowTable tables[]; /* by partition */
};

bool resolver_init(Resolver *resolver, Heap *heap, uint32_t relation_count,
                   uint32_t partition_count) {
    *resolver = (Resolver){
        heap, partition_count, relation_count,
        heap_alloc_zeroed(heap, USE_RELATIONS, relation_count * sizeof(KeyedRelation *))};
    return resolver->relations != NULL;
}

void resolver_free(Resolver *resolver) {
    for (uint32_t i = 0; resolver->relations && i < resolver->relation_count; i++) {
        for (uint32_t p = 0; resolver->relations[i] && p < resolver->partition_count; p++)
            row_table_free(&resolver->relations[i]->tables[p], resolver->heap);
        heap_free(resolver->heap, resolver->relations[i]);
    }
    heap_free(resolver->heap, resolver->relations);
}

uint64_t resolver_live_rows(const Resolver *resolver, uint32_t relation) {
    uint64_t count = 0;
    for (uint32_t p = 0; resolver->relations[relation] && p < resolver->partition_count; p++)
        count += resolver->relations[relation]->tables[p].live_count;
    return count;
}

/* ---- listing changes ---- */

static uint32_t filter_bit(uint32_t hash) {
    return hash % FILTER_BITS;
}

/* Appends a delete or a put, for which there is room, and its lookup. */
static ALWAYS_INLINE bool add_lookup(const Resolver *resolver, ChangeList *list,
                                     KeyedRelation *keyed, Change change) {
    const uint64_t key = load_u64(change.row);
    const uint32_t hash = row_table_hash(key);
    const uint32_t bit = filter_bit(hash);
    change.may_be_rising =
        keyed->rising_count > FILTER_BITS || keyed->rising_filter[bit / 64] >> bit % 64 & 1;
    const uint32_t position = change_list_count(list);
    change_list_begin(list)[position] = change;
    list->changes.size += sizeof change;
    /* From bits of the hash that the table does not use. */
    const uint32_t partition = (uint32_t)(hash_u64(key) >> 30) & (resolver->partition_count - 1);
    Buffer *const lookups = &list->lookups[partition];
    if (!buffer_reserve(lookups, sizeof(Lookup))) return false;
    *(Lookup *)(void *)(lookups->data + lookups->size) =
        (Lookup){&keyed->tables[partition], hash, position};
    lookups->size += sizeof(Lookup);
    return true;
}

bool resolver_add_deletes(Resolver *resolver, ChangeList *list, uint32_t relation, Timestamp time,
                          Rows *keys) {
    KeyedRelation *const keyed = resolver->relations[relation];
    if (!keyed) keys->count = 0;
    if (keys->count == 0) return true;
    const size_t row_bytes = keyed->width * sizeof(uint64_t);
    uint32_t count = keys->count;
    if (count * row_bytes > MAX_DELETED_BYTES) count = (uint32_t)(MAX_DELETED_BYTES / row_bytes);
    if (!buffer_reserve(&list->changes, count * sizeof(Change))) return false;
    for (uint32_t i = 0; i < count; i++)
        if (!add_lookup(
                resolver, list, keyed,
                (Change){keys->data + i * sizeof(uint64_t), time, relation, .kind = CHANGE_DELETE}))
            return false;
    list->deleted_bytes += count * row_bytes;
    *keys = rows_after(*keys, count, 1);
    return true;
}

/* Raises the top key over the first rows that each beat it. Returns how many. */
static uint32_t take_rising(KeyedRelation *keyed, Rows rows) {
    const size_t row_bytes = keyed->width * sizeof(uint64_t);
    uint64_t top = keyed->top_key;
    uint32_t count = 0;
    for (; count < rows.count && load_u64(rows.data + count * row_bytes) > top; count++)
        top = load_u64(rows.data + count * row_bytes);
    keyed->top_key = top;
    keyed->rising_count += count;
    for (uint32_t i = 0; i < count && keyed->rising_count <= FILTER_BITS; i++) {
        const uint32_t bit = filter_bit(row_table_hash(load_u64(rows.data + i * row_bytes)));
        keyed->rising_filter[bit / 64] |= (uint64_t)1 << bit % 64;
    }
    return count;
}

static KeyedRelation *add_relation(Resolver *resolver, uint32_t relation, uint32_t width) {
    KeyedRelation *const keyed =
        heap_alloc_zeroed(resolver->heap, USE_RELATIONS,
                          sizeof *keyed + resolver->partition_count * sizeof(RowTable));
    if (!keyed) return NULL;
    keyed->width = width;
    for (uint32_t p = 0; p < resolver->partition_count; p++) keyed->tables[p].width = width;
    return resolver->relations[relation] = keyed;
}

bool resolver_add_inserts(Resolver *resolver, ChangeList *list, uint32_t relation, uint32_t width,
                          Timestamp time, Rows rows) {
    if (rows.count == 0) return true;
    KeyedRelation *keyed = resolver->relations[relation];
    if (!keyed) keyed = add_relation(resolver, relation, width);
    if (!keyed || !buffer_reserve(&list->changes, rows.count * sizeof(Change))) return false;
    while (rows.count) {
        uint32_t count = 1;
        if (load_u64(rows.data) > keyed->top_key) {
            count = take_rising(keyed, rows);
            change_list_begin(list)[change_list_count(list)] =
                (Change){rows.data, time, relation, CHANGE_RISING, .count = count};
            list->changes.size += sizeof(Change);
        } else if (!add_lookup(resolver, list, keyed,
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
        const KeyState state = row_table_put(lookup, guess, heap, change->row);
        if (state != KEY_UNKNOWN || !change->may_be_rising) change->kind = CHANGE_RESOLVED;
        return state != KEY_NO_MEMORY;
    }
    const uint64_t key = load_u64(change->row);
    uint8_t *const values = deleted_rows->data + deleted_rows->size;
    store_u64(values, key);
    change->row = values;
    deleted_rows->size += lookup->table->width * sizeof(uint64_t);
    const KeyState state = row_table_take(lookup, guess, heap, key, values);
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
