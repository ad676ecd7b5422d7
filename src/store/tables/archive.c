#include "store/tables/archive.h"

#include "store/tables/table.h"

enum { FIRST_BUCKET_BITS = 2, MAX_PER_BUCKET = 1 };

void archive_init(Archive *archive, Pages *pages) {
    archive->pages = pages;
    for (size_t i = 0; i < STRIPE_COUNT; i++)
        archive->stripes[i] = (Stripe){.lock = PTHREAD_MUTEX_INITIALIZER};
}

static Stripe *lock_stripe(Archive *archive, uint64_t address) {
    Stripe *const stripe = &archive->stripes[hash_u64(address) >> (64 - STRIPE_BITS)];
    racy_point();
    pthread_mutex_lock(&stripe->lock);
    return stripe;
}

static TreapNode **bucket_for(const Stripe *stripe, uint64_t address) {
    return &stripe->buckets[hash_u64(address) << STRIPE_BITS >> (64 - stripe->bucket_bits)];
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

static size_t kept_bytes(const Table *table) {
    return sizeof(KeptVersion) + table->width * sizeof(int64_t);
}

KeptVersion *archive_add(Archive *archive, PoolCache *cache, const Version *version, Stamp end) {
    KeptVersion *const kept = pool_alloc(cache, kept_bytes(version->table));
    if (!kept) return NULL;
    *kept = (KeptVersion){.place = {.major = (uintptr_t)version->record, .minor = end},
                          .table = version->table,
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
    pool_free(cache, kept, kept_bytes(kept->table));
}

/* A copy can outlive its record, whose address may then be another's. But by that time it ended
 * before every snapshot. */
static const KeptVersion *first_after(const Stripe *stripe, uint64_t address, Stamp stamp) {
    TreapNode *const node =
        stripe->buckets ? treap_ceiling(*bucket_for(stripe, address), address, stamp + 1) : NULL;
    return node && node->major == address ? CONTAINER_OF(node, KeptVersion, place) : NULL;
}

bool archive_read(Archive *archive, const Record *record, Stamp snapshot, Image *image) {
    Stripe *const stripe = lock_stripe(archive, (uintptr_t)record);
    const KeptVersion *const kept = first_after(stripe, (uintptr_t)record, snapshot);
    const bool is_seen = kept && kept->begin <= snapshot;
    if (is_seen) image_fill(image, kept->values, kept->payload);
    pthread_mutex_unlock(&stripe->lock);
    return is_seen;
}

bool archive_take_entry(Archive *archive, Holding holding, const Index *index) {
    Stripe *const stripe = lock_stripe(archive, holding.record);
    TreapNode *const node = stripe->buckets ? treap_floor(*bucket_for(stripe, holding.record),
                                                          holding.record, holding.end)
                                            : NULL;
    KeptVersion *const kept =
        node && node->major == holding.record ? CONTAINER_OF(node, KeptVersion, place) : NULL;
    const bool takes = kept && kept->table == holding.table &&
                       kept->values[0] == holding.row.values[0] &&
                       node->minor > index_created(index) && !(kept->entries & index->bit) &&
                       index_rows_agree(index, (Row){kept->values, kept->payload}, holding.row);
    if (takes) kept->entries |= index->bit;
    pthread_mutex_unlock(&stripe->lock);
    return takes;
}

bool archive_has_after(Archive *archive, const Record *record, Stamp stamp) {
    Stripe *const stripe = lock_stripe(archive, (uintptr_t)record);
    const bool has_one = first_after(stripe, (uintptr_t)record, stamp) != NULL;
    pthread_mutex_unlock(&stripe->lock);
    return has_one;
}
