#include "store/tables/record.h"

Record *record_create(PoolCache *cache, uint32_t capacity) {
    Record *const record = pool_alloc(cache, record_bytes(capacity));
    if (!record) return NULL;
    atomic_init(&record->state, RECORD_ABSENT);
    atomic_init(&record->link, capacity);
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

static void set_older(Record *record, const Version *version) {
    atomic_store_explicit(&record->link,
                          (uintptr_t)version / _Alignof(Version) << CAPACITY_BITS |
                              record_capacity(record),
                          memory_order_release);
}

/* The old one stays held, so that nobody makes it dormant. */
void record_move(Record *from, Record *to, uint32_t width) {
    const uint64_t state = record_latch(from);
    atomic_init(&to->state, state);
    atomic_init(&to->payload, atomic_load(&from->payload));
    set_older(to, record_older(from));
    for (size_t column = 1; column < width; column++)
        atomic_init(&to->values[column - 1], atomic_load(&from->values[column - 1]));
    record_unlatch(from, (state & ~(uint64_t)RECORD_CLAIMED) | RECORD_HELD | RECORD_REMOVED);
}

bool record_copy(const Record *record, uint64_t state, Image *image) {
    if (layout_covers(image->layout, stamp_of(state)))
        return record_copy_as_is(record, state, image);
    int64_t values[TXVAL_MAX_COLUMNS];
    Image stored = image_in(layout_at(image->layout->family, stamp_of(state)), values);
    if (!record_copy_as_is(record, state, &stored)) return false;
    image_fill(image, stored.layout, image_row(stored));
    return true;
}

bool record_read_older(const Record *record, Stamp snapshot, Archive *archive, Image *image) {
    const uint64_t state = record_state(record);
    if (stamp_of(state) <= snapshot && record_copy(record, state, image)) return true;
    const Stamp reach = archive_reach(archive);
    if (snapshot < reach && archive_read(archive, snapshot, image)) return true;
    /* The chain is loaded second, so its first version ended no earlier than this. */
    if (stamp_of(record_state(record)) <= reach) return false;
    racy_point();
    const Version *const version = version_find(record_older(record), snapshot, reach);
    if (!version || version->is_absent) return false;
    image_fill_as_of(image, version->begin, version_row(version));
    return true;
}

void record_prefetch_text(const Record *record, const Layout *layout, uint32_t column) {
    const uint64_t state = record_state(record);
    if (state & RECORD_ABSENT || !layout_covers(layout, stamp_of(state))) return;
    const Payload payload = atomic_load_explicit(&record->payload, memory_order_acquire);
    const int64_t value = atomic_load_explicit(&record->values[column - 1], memory_order_acquire);
    if (record_state(record) == state && !(state & RECORD_LATCHED))
        __builtin_prefetch(text_at(payload, value).data);
}

Payload record_borrow_payload(const Record *record, const Layout *layout) {
    const uint64_t state = record_state(record);
    Image image = {.width = 1};
    /* While it is latched, the stamp may already be that of the next row. */
    return state & (RECORD_ABSENT | RECORD_LATCHED) || !layout_covers(layout, stamp_of(state)) ||
                   !record_copy_as_is(record, state, &image)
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

uint64_t record_release(Record *record, uint64_t flags) {
    for (;;) {
        const uint64_t state = state_without(record, RECORD_LATCHED);
        if (state & RECORD_REMOVED) return state;
        if (replace_state(record, state, state & ~flags)) return state & ~flags;
    }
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

static void save_row(const Record *record, uint64_t state, const Layout *layout, Version *undo) {
    const bool is_absent = state & RECORD_ABSENT;
    const uint32_t width = record_width(state, layout);
    undo->older = record_older(record);
    undo->payload = is_absent ? 0 : atomic_load_explicit(&record->payload, memory_order_relaxed);
    undo->begin = stamp_of(state);
    undo->count = (uint16_t)width;
    undo->is_absent = is_absent;
    undo->has_shortcut = undo->has_stale_entries = false;
    for (size_t column = 1; column < width; column++)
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

void record_install(Record *record, Installing when, const Image *row, uint64_t released,
                    Version *undo) {
    const uint64_t old = record_latch(record);
    save_row(record, old, row->layout, undo);
    undo->record = record;
    undo->was_deleted = !row->values;
    if (undo->begin > when.shortcuts_after) version_add_shortcut(undo, when.shortcuts_after);
    /* The end of a chain stands for a placeholder. */
    if (undo->begin) set_older(record, undo);
    uint64_t state =
        when.stamp << RECORD_FLAG_BITS | (old & (RECORD_HELD | RECORD_LOCKED) & ~released);
    if (!row->values) state |= RECORD_ABSENT;
    atomic_store_explicit(&record->state, state | RECORD_LATCHED, memory_order_release);
    if (row->values)
        store_row(record, *row);
    else
        atomic_store_explicit(&record->wanted_until, 0, memory_order_release);
    record_unlatch(record, state);
}
