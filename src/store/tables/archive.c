#include "store/tables/archive.h"

#include "store/tables/table_data.h"

enum { FIRST_BUCKET_BITS = 2, MAX_PER_BUCKET = 1 };

void archive_init(Archive *archive, Pages *pages) {
    archive->pages = pages;
    for (size_t i = 0; i < STRIPE_COUNT; i++)
        archive->stripes[i] = (Stripe){.lock = PTHREAD_MUTEX_INITIALIZER};
}

static uint64_t hash_of(const Layouts *table, int64_t key) {
    return hash_u64((uint64_t)key + hash_u64((uintptr_t)table));
}

static Stripe *lock_stripe(Archive *archive, uint64_t hash) {
    Stripe *const stripe = &archive->stripes[hash >> (64 - STRIPE_BITS)];
    racy_point();
    pthread_mutex_lock(&stripe->lock);
    return stripe;
}

static TreapNode **bucket_for(const Stripe *stripe, uint64_t hash) {
    return &stripe->buckets[hash << STRIPE_BITS >> (64 - stripe->bucket_bits)];
}

/* Without memory its buckets just get fuller. */
static void grow(Stripe *stripe, Pages *pages) {
    TreapNode **const old = stripe->buckets;
    const size_t old_count = old ? (size_t)1 << stripe->bucket_bits : 0;
    const uint32_t bits = old ? stripe->bucket_bits + 1 : FIRST_BUCKET_BITS;
    TreapNode **const buckets = pages_alloc(pages, sizeof(TreapNode *) << bits);
    if (!buckets) return;
    stripe->buckets = memset(buckets, 0, sizeof(TreapNode *) << bits);
    stripe->bucket_bits = bits;
    for (size_t i = 0; i < old_count; i++)
        for (TreapNode *node; (node = old[i]);) {
            treap_remove(&old[i], node);
            treap_insert(bucket_for(stripe, node->major), node);
        }
    pages_free(pages, old);
}

static size_t kept_bytes(size_t width) {
    return sizeof(KeptVersion) + width * sizeof(int64_t);
}

KeptVersion *archive_add(Archive *archive, PoolCache *cache, const Version *version, Stamp end) {
    KeptVersion *const kept = pool_alloc(cache, kept_bytes(version->count));
    if (!kept) return NULL;
    *kept = (KeptVersion){
        .place = {.major = hash_of(&version->data->layouts, version->values[0]), .minor = end},
        .data = version->data,
        .width = version->count,
        .begin = version->begin,
        .payload = version->payload};
    memcpy(kept->values, version->values, version->count * sizeof(int64_t));
    if (kept->payload) payload_share(kept->payload);
    Stripe *const stripe = lock_stripe(archive, kept->place.major);
    if (!stripe->buckets || stripe->count >> stripe->bucket_bits >= MAX_PER_BUCKET)
        grow(stripe, archive->pages);
    const bool has_room = stripe->buckets != NULL;
    if (has_room) treap_insert(bucket_for(stripe, kept->place.major), &kept->place);
    stripe->count += has_room;
    pthread_mutex_unlock(&stripe->lock);
    if (has_room) return kept;
    kept_version_free(kept, cache);
    return NULL;
}

void archive_remove(Archive *archive, const KeptVersion *kept) {
    Stripe *const stripe = lock_stripe(archive, kept->place.major);
    treap_remove(bucket_for(stripe, kept->place.major), &kept->place);
    if (--stripe->count == 0) {
        pages_free(archive->pages, stripe->buckets);
        stripe->buckets = NULL;
    }
    pthread_mutex_unlock(&stripe->lock);
}

void kept_version_free(KeptVersion *kept, PoolCache *cache) {
    payload_free(cache, kept->payload);
    pool_free(cache, kept, kept_bytes(kept->width));
}

static KeptVersion *kept_at(TreapNode *node) {
    return CONTAINER_OF(node, KeptVersion, place);
}

/* The row's first copy that ended after the stamp, or NULL. */
static KeptVersion *first_after(const Stripe *stripe, const Layouts *table, int64_t key,
                                Stamp stamp) {
    const uint64_t hash = hash_of(table, key);
    TreapNode *const root = stripe->buckets ? *bucket_for(stripe, hash) : NULL;
    for (TreapNode *node = treap_ceiling(root, hash, stamp + 1); node && node->major == hash;
         node = treap_after(root, node))
        if (&kept_at(node)->data->layouts == table && kept_at(node)->values[0] == key)
            return kept_at(node);
    return NULL;
}

/* Its last that ended no later, or NULL. */
static KeptVersion *last_until(const Stripe *stripe, const Layouts *table, int64_t key,
                               Stamp stamp) {
    const uint64_t hash = hash_of(table, key);
    TreapNode *const root = stripe->buckets ? *bucket_for(stripe, hash) : NULL;
    for (const TreapNode *node; (node = treap_floor(root, hash, stamp)) && node->major == hash;
         stamp = node->minor - 1) {
        KeptVersion *const kept = first_after(stripe, table, key, node->minor - 1);
        if (kept && kept->place.minor == node->minor) return kept;
    }
    return NULL;
}

bool archive_read(Archive *archive, Stamp snapshot, Image *image) {
    const Layouts *const table = image->layout->family;
    Stripe *const stripe = lock_stripe(archive, hash_of(table, image->values[0]));
    const KeptVersion *const kept = first_after(stripe, table, image->values[0], snapshot);
    const bool is_seen = kept && kept->begin <= snapshot;
    if (is_seen) image_fill_as_of(image, kept->begin, (Row){kept->values, kept->payload});
    pthread_mutex_unlock(&stripe->lock);
    return is_seen;
}

bool archive_take_entry(Archive *archive, Holding holding, const Index *index, const Layout *layout,
                        Row row) {
    const Layouts *const table = &holding.data->layouts;
    Stripe *const stripe = lock_stripe(archive, hash_of(table, row.values[0]));
    KeptVersion *const kept = last_until(stripe, table, row.values[0], holding.end);
    int64_t room[TXVAL_MAX_COLUMNS];
    const bool takes =
        kept && kept->place.minor > index_created(index) && !(kept->entries & index->bit) &&
        index_rows_agree(
            index, row_in(layout, kept->begin, (Row){kept->values, kept->payload}, room), row);
    if (takes) kept->entries |= index->bit;
    pthread_mutex_unlock(&stripe->lock);
    return takes;
}

bool archive_has_after(Archive *archive, const TableData *data, int64_t key, Stamp stamp) {
    Stripe *const stripe = lock_stripe(archive, hash_of(&data->layouts, key));
    const bool has_one = first_after(stripe, &data->layouts, key, stamp) != NULL;
    pthread_mutex_unlock(&stripe->lock);
    return has_one;
}
