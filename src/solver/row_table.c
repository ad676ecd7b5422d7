#include "solver/row_table.h"

#include "base/prefetch.h"

enum {
    BUCKET_SLOTS = 12,
    /* Above this, too many keys overflow into the next bucket. */
    ROWS_PER_BUCKET = 9,
    /* A rebuilt table has room for this many times its rows, and is rebuilt once it is this many
     * times as large as its live rows need. The gap between them stops rebuilding to and fro. */
    GROWTH = 2,
    MAX_WASTE = 4,
    /* Towards an expected size it grows in steps of this, as the keys may never come. It ends with
     * this fraction to spare. */
    LOAD_GROWTH = 8,
    LOAD_SPARE_DIVISOR = 4,
    MIN_ROWS_TO_SHRINK = 64,
    /* A small table has chunks of about an eighth of its capacity. */
    CHUNKS_LOG2 = 3,
    MAX_CHUNK_LOG2 = 11,
    /* Each put pays for repacking this many rows. Real data needs far less; data that widens one
     * column after another runs out, and gets eight bytes for every value. */
    REPACKING_PER_PUT = 8,
    /* Values are read and written eight bytes at a time, which may reach past a chunk's last row.
     */
    CHUNK_PADDING = sizeof(uint64_t),
};
#define MAX_LIVE_ROWS (UINT32_MAX / 2 - 2 * BUCKET_SLOTS)

/* Slots fill in order, and a key that finds none goes to the next bucket. */
struct Bucket {
    uint8_t tags[BUCKET_SLOTS]; /* a byte of each key's hash; 0 for an empty slot */
    uint32_t count;
    uint32_t rows[BUCKET_SLOTS];
};
_Static_assert(sizeof(Bucket) == CACHE_LINE, "a bucket is one cache line");

/* ---- packed rows ---- */

static uint64_t mask_of(uint32_t bytes) {
    static const uint64_t MASKS[] = {0,          0xff,         0xffff,         0xffffff,
                                     0xffffffff, 0xffffffffff, 0xffffffffffff, 0xffffffffffffff,
                                     UINT64_MAX};
    return MASKS[bytes];
}

static uint8_t *row_at(const RowTable *table, uint32_t row) {
    return table->chunks[row >> table->chunk_log2] +
           (size_t)(row & ((1U << table->chunk_log2) - 1)) * table->stride;
}

static uint64_t key_at(const RowTable *table, uint32_t row) {
    return (load_u64(row_at(table, row) + 1) & mask_of(table->value_bytes[0])) ^ table->bases[0];
}

static void unpack(const RowTable *table, const uint8_t *row, uint8_t *values) {
    const uint8_t *const sizes = table->value_bytes;
    const size_t width = table->width;
    const uint64_t *const bases = table->bases;
    row++;
    for (size_t column = 0; column < width; column++) {
        const uint32_t size = sizes[column];
        store_u64(values + column * sizeof(uint64_t),
                  (load_u64(row) & mask_of(size)) ^ bases[column]);
        row += size;
    }
}

/* Stores a live row. False if a value was too large, and so was cut. */
static ALWAYS_INLINE bool pack(const RowTable *table, uint8_t *row, const uint8_t *values) {
    const uint8_t *const sizes = table->value_bytes;
    const size_t width = table->width;
    const uint64_t *const bases = table->bases;
    const uint64_t next_row = load_u64(row + table->stride);
    uint64_t lost_bits = 0;
    *row++ = true;
    for (size_t column = 0; column < width; column++) {
        const uint32_t size = sizes[column];
        const uint64_t value = load_u64(values + column * sizeof value) ^ bases[column];
        lost_bits |= value & ~mask_of(size);
        store_u64(row, value);
        row += size;
    }
    store_u64(row, next_row);
    return lost_bits == 0;
}

/* Makes room for one more row, which the caller then counts. */
static bool reserve_row(RowTable *table, Heap *heap) {
    uint8_t **const chunk = &table->chunks[table->count >> table->chunk_log2];
    if (!*chunk)
        *chunk = heap_alloc(heap, USE_KEYS,
                            ((size_t)table->stride << table->chunk_log2) + CHUNK_PADDING);
    return *chunk != NULL;
}

/* ---- buckets ---- */

static Bucket *home_of(const RowTable *table, uint32_t hash) {
    return &table->buckets[(uint64_t)hash * table->bucket_count >> 32];
}

/* The bucket is chosen by the hash's high bits, so the tag is its low ones. */
static uint8_t tag_of(uint32_t hash) {
    return (uint8_t)max_u32(hash & UINT8_MAX, 1);
}

/* The top bit of each byte of `bytes` that is zero. */
static uint64_t zero_bytes(uint64_t bytes) {
    const uint64_t low_seven = 0x7f7f7f7f7f7f7f7f;
    return ~(((bytes & low_seven) + low_seven) | bytes | low_seven);
}

/* A bit for each slot that has the hash's tag: bit 8i for slot i, and bit 8i + 1 for slot 8 + i. */
static ALWAYS_INLINE uint64_t slots_with_tag(const Bucket *bucket, uint32_t hash) {
    const uint64_t tags = tag_of(hash) * (uint64_t)0x0101010101010101;
    return zero_bytes(load_u64(bucket->tags) ^ tags) >> 7 |
           zero_bytes(load_u32(bucket->tags + 8) ^ tags) >> 6;
}

static uint32_t first_row_in(const Bucket *bucket, uint64_t slots) {
    const uint32_t bit = lowest_bit(slots);
    return bucket->rows[bit / 8 + bit % 8 * 8];
}

static Bucket *next_bucket(const RowTable *table, Bucket *bucket) {
    return bucket + 1 == table->buckets + table->bucket_count ? table->buckets : bucket + 1;
}

static void add_to_bucket(RowTable *table, uint32_t hash, uint32_t row) {
    Bucket *bucket = home_of(table, hash);
    while (bucket->count == BUCKET_SLOTS) bucket = next_bucket(table, bucket);
    const uint32_t slot = bucket->count++;
    bucket->tags[slot] = tag_of(hash);
    bucket->rows[slot] = row;
}

void row_table_prefetch(const Lookup *lookups, uint32_t count, uint32_t *guesses) {
    const Lookup *const end = lookups + count;
    for (const Lookup *l = lookups; l < end; l++)
        if (l->table->buckets) __builtin_prefetch(home_of(l->table, l->hash));
    Prefetches rows;
    rows.count = 0;
    for (const Lookup *l = lookups; l < end; l++, guesses++) {
        const RowTable *const table = l->table;
        *guesses = NO_ROW;
        if (!table->buckets) continue;
        Bucket *const bucket = home_of(table, l->hash);
        const uint64_t slots = slots_with_tag(bucket, l->hash);
        if (slots) {
            *guesses = first_row_in(bucket, slots);
            const uint8_t *const row = row_at(table, *guesses);
            prefetches_add(&rows, row);
            prefetches_add(&rows, row + table->stride + sizeof(uint64_t) - 1);
        } else if (bucket->count == BUCKET_SLOTS) {
            prefetches_add(&rows, next_bucket(table, bucket));
        }
    }
    prefetches_issue(&rows);
}

static uint8_t *search_buckets(const RowTable *table, uint64_t key, uint32_t hash) {
    if (!table->buckets) return NULL;
    for (Bucket *bucket = home_of(table, hash);; bucket = next_bucket(table, bucket)) {
        for (uint64_t slots = slots_with_tag(bucket, hash); slots; slots &= slots - 1)
            if (key_at(table, first_row_in(bucket, slots)) == key)
                return row_at(table, first_row_in(bucket, slots));
        if (bucket->count < BUCKET_SLOTS) return NULL;
    }
}

/* The guess may be from before a rebuild, but no other row can have the key. */
static ALWAYS_INLINE uint8_t *find(const RowTable *table, uint64_t key, uint32_t hash,
                                   uint32_t guess) {
    return guess < table->count && key_at(table, guess) == key ? row_at(table, guess)
                                                               : search_buckets(table, key, hash);
}

/* ---- rebuilding ---- */

static uint32_t chunk_count(const RowTable *table) {
    return table->chunks ? (table->capacity >> table->chunk_log2) + 1 : 0;
}

void row_table_free(RowTable *table, Heap *heap) {
    for (uint32_t i = 0; i < chunk_count(table); i++) heap_free(heap, table->chunks[i]);
    heap_free(heap, table->chunks);
    heap_free(heap, table->buckets);
    heap_free(heap, table->bases);
}

/* Sizes that hold the values of `old`, and `coming`, which may be NULL. */
static void choose_sizes(RowTable *table, const RowTable *old, const uint8_t *coming) {
    const bool is_broke = old->repacking_credit < old->count;
    table->value_bytes = (uint8_t *)(table->bases + table->width);
    table->stride = 1;
    for (size_t column = 0; column < table->width; column++) {
        uint64_t value = coming ? load_u64(coming + column * sizeof value) : 0;
        table->bases[column] = old->bases ? old->bases[column] : value;
        if (coming) value ^= table->bases[column];
        const uint32_t size =
            max_u32(old->value_bytes ? old->value_bytes[column] : 1, (bit_length(value) + 7) / 8);
        table->value_bytes[column] = (uint8_t)size;
        table->stride += size;
    }
    if (table->stride == old->stride) return;
    table->repacking_credit = excess(old->repacking_credit, old->count);
    if (!is_broke) return;
    for (size_t column = 0; column < table->width; column++)
        table->value_bytes[column] = sizeof(uint64_t);
    table->stride = 1 + table->width * (uint32_t)sizeof(uint64_t);
}

static void repack(const RowTable *table, uint8_t *to, const RowTable *old, const uint8_t *from) {
    *to++ = *from++;
    for (uint32_t column = 0; column < table->width; column++) {
        store_u64(to, load_u64(from) & mask_of(old->value_bytes[column]));
        to += table->value_bytes[column];
        from += old->value_bytes[column];
    }
}

/* Frees each old chunk as it goes, so that the next new one can take its place. */
static bool move_live_rows(RowTable *table, Heap *heap, RowTable *old) {
    if (old->live_count == old->count && table->stride == old->stride &&
        table->chunk_log2 == old->chunk_log2) {
        for (uint32_t i = 0; i < min_u32(chunk_count(old), chunk_count(table)); i++) {
            table->chunks[i] = old->chunks[i];
            old->chunks[i] = NULL;
        }
        table->count = old->count;
        return true;
    }
    for (uint32_t row = 0; row < old->count; row++) {
        const uint8_t *const from = row_at(old, row);
        if (*from) {
            if (!reserve_row(table, heap)) return false;
            repack(table, row_at(table, table->count++), old, from);
        }
        if ((row + 1) >> old->chunk_log2 == row >> old->chunk_log2) continue;
        heap_free(heap, old->chunks[row >> old->chunk_log2]);
        old->chunks[row >> old->chunk_log2] = NULL;
    }
    return true;
}

static void fill_buckets(RowTable *table) {
    for (uint32_t first = 0; first < table->count; first += LOOKUP_GROUP) {
        const uint32_t count = min_u32(table->count - first, LOOKUP_GROUP);
        uint32_t hashes[LOOKUP_GROUP];
        for (uint32_t i = 0; i < count; i++) hashes[i] = row_table_hash(key_at(table, first + i));
        for (uint32_t i = 0; i < count; i++) __builtin_prefetch(home_of(table, hashes[i]));
        for (uint32_t i = 0; i < count; i++) add_to_bucket(table, hashes[i], first + i);
    }
}

static uint32_t capacity_after(const RowTable *old) {
    const uint32_t least = GROWTH * old->live_count;
    if (old->live_count < old->capacity) return least;
    uint32_t wanted = old->expected_count + old->expected_count / LOAD_SPARE_DIVISOR;
    while (wanted / LOAD_GROWTH > least) wanted /= LOAD_GROWTH;
    return max_u32(wanted, least);
}

/* Afterwards the table has only live rows, and room for the row `coming`, which may be NULL. */
static bool rebuild(RowTable *table, Heap *heap, const uint8_t *coming) {
    if (table->live_count > MAX_LIVE_ROWS) return false;
    RowTable old = *table;
    heap_free(heap, old.buckets);
    old.buckets = NULL;
    table->count = 0;
    table->bucket_count = capacity_after(&old) / ROWS_PER_BUCKET + 1;
    table->capacity = table->bucket_count * ROWS_PER_BUCKET;
    table->chunk_log2 =
        min_u32((uint32_t)excess(bit_length(table->capacity), CHUNKS_LOG2 + 1), MAX_CHUNK_LOG2);
    table->buckets = heap_alloc_zeroed(heap, USE_KEYS, table->bucket_count * sizeof(Bucket));
    table->bases = heap_alloc(heap, USE_KEYS, table->width * (sizeof(uint64_t) + 1));
    table->chunks = heap_alloc_zeroed(
        heap, USE_KEYS, ((table->capacity >> table->chunk_log2) + 1) * sizeof(uint8_t *));
    bool ok = table->buckets && table->bases && table->chunks;
    if (ok) choose_sizes(table, &old, coming);
    ok = ok && move_live_rows(table, heap, &old);
    row_table_free(&old, heap);
    if (ok) fill_buckets(table);
    return ok;
}

/* ---- taking and putting ---- */

KeyState row_table_take(const Lookup *lookup, uint32_t guess, Heap *heap, uint64_t key,
                        uint8_t *values) {
    RowTable *const table = lookup->table;
    uint8_t *const row = find(table, key, lookup->hash, guess);
    if (!row) return KEY_UNKNOWN;
    if (!*row) return KEY_DELETED;
    unpack(table, row, values);
    *row = false;
    const bool is_wasteful = --table->live_count < table->count / MAX_WASTE;
    return is_wasteful && table->count >= MIN_ROWS_TO_SHRINK && !rebuild(table, heap, NULL)
               ? KEY_NO_MEMORY
               : KEY_LIVE;
}

/* For a key that has no row. */
static bool append(RowTable *table, Heap *heap, const uint8_t *values, uint32_t hash) {
    for (;;) {
        if (table->count < table->capacity) {
            if (!reserve_row(table, heap)) return false;
            if (pack(table, row_at(table, table->count), values)) break;
        }
        if (!rebuild(table, heap, values)) return false;
    }
    add_to_bucket(table, hash, table->count++);
    table->live_count++;
    return true;
}

KeyState row_table_put(const Lookup *lookup, uint32_t guess, Heap *heap, const uint8_t *values,
                       uint8_t *old_values) {
    RowTable *const table = lookup->table;
    table->repacking_credit += REPACKING_PER_PUT;
    uint8_t *const row = find(table, load_u64(values), lookup->hash, guess);
    if (!row) return append(table, heap, values, lookup->hash) ? KEY_UNKNOWN : KEY_NO_MEMORY;
    const bool was_live = *row;
    if (was_live && old_values) unpack(table, row, old_values);
    table->live_count += !was_live;
    if (pack(table, row, values)) return was_live ? KEY_LIVE : KEY_DELETED;
    /* The row is now spoilt, so it is left out of a wider table and then added to that. */
    *row = false;
    table->live_count--;
    if (!rebuild(table, heap, values) || !append(table, heap, values, lookup->hash))
        return KEY_NO_MEMORY;
    return was_live ? KEY_LIVE : KEY_DELETED;
}
