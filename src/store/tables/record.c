#include "store/tables/record.h"

Record *record_create(PoolCache *cache, uint32_t width) {
    Record *const record = pool_alloc(cache, record_bytes(width));
    if (!record) return NULL;
    atomic_init(&record->state, RECORD_ABSENT);
    atomic_init(&record->older, NULL);
    atomic_init(&record->wanted_until, 0);
    return record;
}

/* The state, once it has none of `flags`. */
static ALWAYS_INLINE uint64_t state_without(const Record *record, uint64_t flags) {
    uint64_t state;
    for (uint32_t tries = 0; (state = record_state(record)) & flags;) back_off(&tries);
    return state;
}

static bool replace_state(Record *record, uint64_t old, uint64_t state) {
    racy_point();
    return atomic_compare_exchange_weak_explicit(&record->state, &old, state, memory_order_acq_rel,
                                                 memory_order_relaxed);
}

uint64_t record_latch(Record *record) {
    for (;;) {
        const uint64_t state = state_without(record, RECORD_LATCHED);
        if (replace_state(record, state, state | RECORD_LATCHED)) return state;
    }
}

bool record_read_older(const Record *record, Stamp snapshot, Archive *archive, Image *image) {
    const Stamp reach = archive_reach(archive);
    if (snapshot < reach && archive_read(archive, record, snapshot, image)) return true;
    /* The chain is loaded second, so its first version ended no earlier than this. */
    if (stamp_of(record_state(record)) <= reach) return false;
    racy_point();
    const Version *const version =
        version_find(atomic_load_explicit(&record->older, memory_order_acquire), snapshot, reach);
    if (!version || version->is_absent) return false;
    image_fill(image, version->values, version->payload);
    return true;
}

void record_prefetch_text(const Record *record, uint32_t column) {
    const uint64_t state = record_state(record);
    if (state & RECORD_ABSENT) return;
    const Payload payload = atomic_load_explicit(&record->payload, memory_order_acquire);
    const int64_t value = atomic_load_explicit(&record->values[column - 1], memory_order_acquire);
    if (record_state(record) == state && !(state & RECORD_LATCHED))
        __builtin_prefetch(text_at(payload, value).data);
}

Payload record_borrow_payload(const Record *record) {
    const uint64_t state = record_state(record);
    Image image = {.width = 1};
    /* While it is latched, the stamp may already be that of the next row. */
    return state & (RECORD_ABSENT | RECORD_LATCHED) || !record_copy(record, state, &image)
               ? 0
               : image.payload;
}

HoldResult record_hold(Record *record, Stamp since) {
    for (;;) {
        const uint64_t state = state_without(record, RECORD_LATCHED | RECORD_CLAIMED);
        if (state & RECORD_REMOVED) return HOLD_REMOVED;
        if (state & RECORD_HELD) return HOLD_IS_ANOTHERS;
        if (stamp_of(state) > since) return HOLD_CHANGED;
        if (replace_state(record, state, state | RECORD_HELD)) return HOLD_TAKEN;
    }
}

/* A row that is present needs no mark: if it is deleted later, its tombstone is newer than the
 * transaction, and so outlasts it. If it is frozen, the commit thaws it again. */
bool record_want(Record *record, Stamp began) {
    if (!(record_state(record) & (RECORD_ABSENT | RECORD_REMOVED))) return true;
    const uint64_t state = record_latch(record);
    if (state & RECORD_ABSENT &&
        atomic_load_explicit(&record->wanted_until, memory_order_relaxed) <= began)
        atomic_store_explicit(&record->wanted_until, began + 1, memory_order_release);
    record_unlatch(record, state);
    return !(state & RECORD_REMOVED);
}

bool record_claim(Record *record, uint64_t obstacles) {
    for (;;) {
        const uint64_t state = state_without(record, RECORD_LATCHED);
        if (state & obstacles) return false;
        if (replace_state(record, state, state | RECORD_CLAIMED)) return true;
    }
}

bool record_retire(Record *record, Stamp unchanged_since) {
    uint64_t state = record_state(record);
    racy_point();
    return (state & low_bits(RECORD_FLAG_BITS)) == 0 && stamp_of(state) <= unchanged_since &&
           atomic_compare_exchange_strong_explicit(&record->state, &state, state | RECORD_REMOVED,
                                                   memory_order_acq_rel, memory_order_relaxed);
}

uint64_t record_change_flags(Record *record, uint64_t cleared, uint64_t set) {
    for (;;) {
        const uint64_t old = state_without(record, RECORD_LATCHED);
        const uint64_t state = (old & ~cleared) | set;
        if (replace_state(record, old, state)) return state;
    }
}

Stamp record_make_dormant(Record *record) {
    const uint64_t state = record_latch(record);
    const bool is_unused =
        (state & (RECORD_ABSENT | RECORD_HELD | RECORD_CLAIMED)) == RECORD_ABSENT;
    const Stamp wanted = atomic_load_explicit(&record->wanted_until, memory_order_relaxed);
    record_unlatch(record, state | (is_unused ? RECORD_DORMANT : 0));
    return is_unused ? max_u64(stamp_of(state), wanted) : NEVER;
}

static void save_row(const Record *record, uint64_t state, uint32_t width, Version *undo) {
    const bool is_absent = state & RECORD_ABSENT;
    undo->older = atomic_load_explicit(&record->older, memory_order_relaxed);
    undo->payload = is_absent ? 0 : atomic_load_explicit(&record->payload, memory_order_relaxed);
    undo->begin = stamp_of(state);
    undo->count = (uint16_t)(is_absent ? 1 : width);
    undo->is_absent = is_absent;
    undo->has_shortcut = undo->has_stale_entries = false;
    for (size_t column = 1; !is_absent && column < width; column++)
        undo->values[column] =
            atomic_load_explicit(&record->values[column - 1], memory_order_relaxed);
}

static ALWAYS_INLINE void store_row(Record *record, Image row) {
    atomic_store_explicit(&record->payload, row.payload, memory_order_release);
    for (size_t column = 1; column < row.width; column++) {
        atomic_store_explicit(&record->values[column - 1], row.values[column],
                              memory_order_release);
        racy_point();
    }
}

void record_overwrite(Record *record, Stamp stamp, Image row) {
    store_row(record, row);
    atomic_store_explicit(&record->state, stamp << RECORD_FLAG_BITS, memory_order_relaxed);
}

void record_install(Record *record, Installing when, Image row, uint64_t released, Version *undo) {
    const uint64_t old = record_latch(record);
    save_row(record, old, row.width, undo);
    undo->record = record;
    undo->was_deleted = !row.values;
    if (undo->begin > when.shortcuts_after) version_add_shortcut(undo, when.shortcuts_after);
    /* The end of a chain stands for a placeholder. */
    if (undo->begin) atomic_store_explicit(&record->older, undo, memory_order_release);
    uint64_t state =
        when.stamp << RECORD_FLAG_BITS | (old & (RECORD_HELD | RECORD_LOCKED) & ~released);
    if (!row.values) state |= RECORD_ABSENT;
    atomic_store_explicit(&record->state, state | RECORD_LATCHED, memory_order_release);
    if (row.values)
        store_row(record, row);
    else
        atomic_store_explicit(&record->wanted_until, 0, memory_order_release);
    record_unlatch(record, state);
}
