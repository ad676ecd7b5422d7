/* Archive: copies of the versions that old read-only transactions see. With them the undo log can
 * be freed, and such a reader keeps nothing else (Böttcher et al., "Scalable Garbage Collection
 * for In-Memory MVCC Systems", VLDB 2019).
 *
 * It is a hash table by table and key, in stripes that each have a lock, and a bucket is a treap by
 * that hash and a stamp. No commit touches it.
 *
 * Any thread. Amortised O(width + log of the copies of that row). */
#ifndef TXVAL_STORE_TABLES_ARCHIVE_H
#define TXVAL_STORE_TABLES_ARCHIVE_H

#include "base/treap.h"
#include "store/tables/index.h"
#include "store/tables/version.h"

typedef struct KeptVersion KeptVersion;

struct KeptVersion {
    TreapNode place;   /* by its row's hash, and then by its end */
    KeptVersion *next; /* the caller's */
    TableData *data;
    Stamp begin;
    uint32_t width;
    uint64_t entries; /* the bits of the indexes in which it holds one; guarded by its stripe */
    Payload payload;
    int64_t values[];
};

/* So many that a stripe of ten million copies is rehashed in a few milliseconds. */
enum { STRIPE_BITS = 7, STRIPE_COUNT = 1 << STRIPE_BITS };

typedef struct {
    pthread_mutex_t lock; /* guards the rest */
    TreapNode **buckets;  /* NULL while it is empty */
    uint32_t bucket_bits;
    size_t count;
} Stripe;

typedef struct {
    _Alignas(APART) _Atomic Stamp reach;
    Pages *pages;
    _Alignas(APART) Stripe stripes[STRIPE_COUNT];
} Archive;

void archive_init(Archive *archive, Pages *pages);

/* It has every version that ended by this stamp, if that was a row and some reader sees it. Those
 * that ended later stay in their chains until the caller's call or commit is over. */
static inline Stamp archive_reach(const Archive *archive) {
    return atomic_load(&archive->reach);
}

/* Copies a version that is not absent, and shares its payload. NULL if memory ran out. */
KeptVersion *archive_add(Archive *archive, PoolCache *cache, const Version *version, Stamp end);
/* The copy can no longer be found, and is still the caller's to free. So are its entries. */
void archive_remove(Archive *archive, const KeptVersion *kept);
void kept_version_free(KeptVersion *kept, PoolCache *cache);

/* A version that holds entries in some of a table's indexes. */
typedef struct {
    const TableData *data;
    Stamp begin;
    Stamp end;
    Row row; /* in the layout of its begin */
} Holding;

/* Whether the newest copy that ended no later has taken over the entry in that index, because it
 * has the same values as `row`, which is in the index's layout. If not, no copy needs this holder.
 */
bool archive_take_entry(Archive *archive, Holding holding, const Index *index, const Layout *layout,
                        Row row);

/* Copies the row of the image's key as of a snapshot. False if that is not here. */
bool archive_read(Archive *archive, Stamp snapshot, Image *image);
/* Whether it has any version of the row that ended after the stamp. */
bool archive_has_after(Archive *archive, const TableData *data, int64_t key, Stamp stamp);

#endif
