/* Record: the row of one key, in place, with a chain of the versions that it had before.
 *
 * Only a commit changes the row, inside its critical section. It first copies the old row to a
 * Version and raises the record's stamp, so a reader copies the row without any lock and checks
 * that the stamp has not moved. A record may be absent: a tombstone, or a placeholder for a row
 * that some transaction means to insert.
 *
 * Any thread, inside a transaction. O(width); see version.h and archive.h for older rows. */
#ifndef TXVAL_STORE_TABLES_RECORD_H
#define TXVAL_STORE_TABLES_RECORD_H

#include <stdatomic.h>

#include "store/tables/archive.h"

/* The low bits of a record's state. The rest are the stamp of its last change. */
enum {
    RECORD_ABSENT = 1,
    RECORD_HELD = 2,     /* by a transaction, until that ends */
    RECORD_LOCKED = 4,   /* held, and by a locked transaction */
    RECORD_CLAIMED = 8,  /* by whoever is in the critical section; would-be holders wait */
    RECORD_LATCHED = 16, /* guards the state */
    RECORD_REMOVED = 32, /* on its way out of the tree: look the key up again */
    RECORD_DORMANT = 64, /* absent, and scans may be passing over it; see table.h */
    RECORD_FLAG_BITS = 7,
};

/* The key is left out, for whoever has a record has found it by its key. Two records of two columns
 * then fill a cache line. */
struct Record {
    _Atomic uint64_t state;
    _Atomic uint64_t link; /* its newest version, and how many columns it has room for */
    union {
        _Atomic Payload payload;
        _Atomic Stamp wanted_until; /* if it is absent: it stays until the horizon gets here */
    };
    _Atomic int64_t values[]; /* from column 1 on */
};

static inline size_t record_bytes(uint32_t width) {
    return sizeof(Record) + (width - 1) * sizeof(int64_t);
}

/* An address has at most 57 bits, and a version's lowest three are 0. */
enum { CAPACITY_BITS = 64 - 57 + 3 };
_Static_assert(TXVAL_MAX_COLUMNS < 1 << CAPACITY_BITS, "a capacity fits in a link");

static inline uint32_t record_capacity(const Record *record) {
    return (uint32_t)(atomic_load_explicit(&record->link, memory_order_relaxed) &
                      low_bits(CAPACITY_BITS));
}

static inline const Version *record_older(const Record *record) {
    const uint64_t link = atomic_load_explicit(&record->link, memory_order_acquire);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer */
    return (const Version *)(uintptr_t)((link >> CAPACITY_BITS) * _Alignof(Version));
}

static inline uint64_t record_state(const Record *record) {
    return atomic_load_explicit(&record->state, memory_order_acquire);
}

static inline Stamp stamp_of(uint64_t state) {
    return state >> RECORD_FLAG_BITS;
}

/* For one that was found before the caller's snapshot was taken, or NULL. NULL if the key must be
 * looked up again, since its row may have changed elsewhere. */
static inline Record *record_if_current(Record *record) {
    return record && !(record_state(record) & RECORD_REMOVED) ? record : NULL;
}

/* Of the row that goes with a state, given any layout of its table; 1 if it is absent. */
static inline uint32_t record_width(uint64_t state, const Layout *layout) {
    return state & RECORD_ABSENT ? 1
           : layout_covers(layout, stamp_of(state))
               ? layout->width
               : layout_at(layout->family, stamp_of(state))->width;
}

/* A placeholder. NULL if memory ran out. */
Record *record_create(PoolCache *cache, uint32_t capacity);

static inline void record_free(PoolCache *cache, Record *record) {
    pool_free(cache, record, record_bytes(record_capacity(record)));
}

/* In the critical section, for a record that is held or claimed: makes a placeholder of another
 * capacity just like it, and flags the old one as removed. Its row has `width` columns. */
void record_move(Record *from, Record *to, uint32_t width);

/* Returns the state, which is then the caller's to replace by record_unlatch. */
uint64_t record_latch(Record *record);

static inline void record_unlatch(Record *record, uint64_t state) {
    racy_point();
    atomic_store_explicit(&record->state, state, memory_order_release);
}

/* ---- reading ---- */

/* For a row that has the image's layout; otherwise as record_copy. */
static ALWAYS_INLINE bool record_copy_as_is(const Record *record, uint64_t state, Image *image) {
    int64_t *const values = image->values;
    for (size_t column = 1, width = image->width; column < width; column++) {
        values[column] = atomic_load_explicit(&record->values[column - 1], memory_order_acquire);
        racy_point();
    }
    image->payload = atomic_load_explicit(&record->payload, memory_order_acquire);
    return stamp_of(record_state(record)) == stamp_of(state);
}

/* Copies the row that goes with `state`, which is not absent. False if it has been replaced. */
bool record_copy(const Record *record, uint64_t state, Image *image);

/* For record_read, when the record is newer than the snapshot, or has another layout. */
bool record_read_older(const Record *record, Stamp snapshot, Archive *archive, Image *image);

/* Copies the row as of a snapshot, into an image that has its key. False if there was none. */
static ALWAYS_INLINE bool record_read(const Record *record, Stamp snapshot, Archive *archive,
                                      Image *image) {
    const uint64_t state = record_state(record);
    if (stamp_of(state) <= snapshot) {
        if (state & RECORD_ABSENT) return false;
        if (layout_covers(image->layout, stamp_of(state)) &&
            record_copy_as_is(record, state, image))
            return true;
    }
    /* A copy, so that the caller's can stay in registers. */
    Image older = *image;
    const bool is_present = record_read_older(record, snapshot, archive, &older);
    image->payload = older.payload;
    return is_present;
}

/* That of its newest row, if it has one. */
void record_prefetch_text(const Record *record, const Layout *layout, uint32_t column);

/* ---- writing ---- */

typedef enum { HOLD_TAKEN, HOLD_IS_ANOTHERS, HOLD_CHANGED, HOLD_REMOVED } HoldResult;

/* Takes the hold, unless the record was changed after `since`. */
HoldResult record_hold(Record *record, Stamp since);
/* For a write that holds nothing: keeps the record in the index while a transaction that began at
 * `began` is open. False if it has been removed. */
bool record_want(Record *record, Stamp began);
/* In the critical section. False if the record has any of the flags `obstacles`. */
bool record_claim(Record *record, uint64_t obstacles);
/* Flags it as removed, if it has a row from no later than that stamp, and no flag. */
bool record_retire(Record *record, Stamp unchanged_since);
/* Clears the flags, unless it has been removed. Returns the new state. */
uint64_t record_release(Record *record, uint64_t flags);
/* Returns the new state. */
uint64_t record_change_flags(Record *record, uint64_t cleared, uint64_t set);

/* The payload of its newest row, if that has the layout; or 0. It lasts as long as the caller's
 * transaction, which must be pinned. */
Payload record_borrow_payload(const Record *record, const Layout *layout);

/* While nobody else can see the record. */
void record_overwrite(Record *record, Stamp stamp, Image row);

/* Makes it dormant if it is absent and nobody holds it, and returns the stamp from which neither a
 * snapshot nor a writer that has come already needs to find it. Otherwise NEVER. */
Stamp record_make_dormant(Record *record);

typedef struct {
    Stamp stamp;
    Stamp shortcuts_after; /* see version.h; NEVER for no shortcuts */
} Installing;

/* In the critical section: saves the row in `undo`, but for its table, key and ownership; makes
 * `row` the row from that stamp on, or deletes it if `row.values` is NULL; and clears the flags
 * `released`. The record has room for the row. */
void record_install(Record *record, Installing when, const Image *row, uint64_t released,
                    Version *undo);

#endif
