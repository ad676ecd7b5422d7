/* Finding and removing keys in KeyRuns.
 *
 * A finder may be looking at an array that has since been replaced, or at bits that are about to be
 * cleared. Rows never change and dead rows never come back, so what it copied is right if the row
 * is still live, and the writer checks that. */
#include "solver/key_runs.h"

typedef struct {
    Removal *removal;
    size_t count;              /* of the runs to search */
    const uint64_t *first_key; /* of the run that would have the key, once `span` is 1 */
    size_t span;
    const Block *block; /* NULL if there is no row to look at */
    uint64_t live;
} KeySearch;

/* Binary searches in step with one another, so that their cache misses overlap. */
static void find_runs(KeySearch *searches, const KeySearch *end) {
    size_t widest = 0;
    for (const KeySearch *s = searches; s < end; s++) widest = max_u64(widest, s->span);
    for (; widest > 1; widest -= widest / 2)
        for (KeySearch *s = searches; s < end; s++) {
            const size_t half = s->span / 2;
            s->first_key += half & (0 - (size_t)(s->first_key[half] <= s->removal->key));
            s->span -= half;
        }
    for (KeySearch *s = searches; s < end; s++) {
        const RunArray *const array = s->removal->array;
        s->removal->run = array->runs + (s->first_key - array->first_keys);
        __builtin_prefetch(s->removal->run);
    }
}

static uint32_t row_of(const Removal *removal) {
    return removal->run->first_row + lowest_bit(removal->bit);
}

static void find_row(const KeySearch *search, bool sees_all_runs, Prefetches *lines) {
    Removal *const removal = search->removal;
    removal->bit = search->block
                       ? block_find_key(search->block, removal->runs->kernels,
                                        removal->run->first_row, search->live, removal->key)
                       : 0;
    if (removal->bit) {
        removal->finding = KEY_FOUND;
        if (removal->values) block_prefetch_row(search->block, row_of(removal), lines);
        return;
    }
    const bool may_be_later = removal->run == removal->array->runs + search->count - 1;
    const bool has_moved = search->live && !search->block;
    if (sees_all_runs || (!may_be_later && !has_moved)) removal->finding = KEY_ABSENT;
}

/* From a key to its values is a chain of cache misses. Each loop takes one link for all the keys.
 */
static void find_rows(KeySearch *searches, const KeySearch *end, bool sees_all_runs) {
    find_runs(searches, end);
    Prefetches lines;
    lines.count = 0;
    for (KeySearch *s = searches; s < end; s++) {
        s->live = run_live(s->removal->run);
        s->block = s->live ? run_block(s->removal->run) : NULL;
        if (s->block) block_prefetch_zones(s->block, &lines);
    }
    prefetches_issue(&lines);
    for (const KeySearch *s = searches; s < end; s++)
        if (s->block) block_prefetch_keys(s->block, s->removal->run->first_row, &lines);
    prefetches_issue(&lines);
    for (const KeySearch *s = searches; s < end; s++) find_row(s, sees_all_runs, &lines);
    prefetches_issue(&lines);
    for (const KeySearch *s = searches; s < end; s++)
        if (s->removal->finding == KEY_FOUND && s->removal->values)
            block_copy_row(s->block, row_of(s->removal), s->removal->values);
}

static KeySearch search_among(Removal *removal, size_t count) {
    return (KeySearch){
        .removal = removal, .count = count, .first_key = removal->array->first_keys, .span = count};
}

void key_runs_find(Removal *removals, uint32_t count) {
    KeySearch searches[REMOVAL_GROUP];
    KeySearch *end = searches;
    for (Removal *r = removals; r < removals + count; r++) {
        r->array = run_array(r->runs);
        const size_t stable =
            r->array ? atomic_load_explicit(&r->array->stable_count, memory_order_acquire) : 0;
        if (stable) *end++ = search_among(r, stable);
    }
    find_rows(searches, end, false);
}

void key_runs_remove(Removal *removals, uint32_t count) {
    KeySearch searches[REMOVAL_GROUP];
    KeySearch *end = searches;
    for (Removal *r = removals; r < removals + count; r++) {
        if (r->finding == KEY_FOUND && r->array != run_array(r->runs)) r->finding = KEY_NOT_SOUGHT;
        if (r->finding != KEY_NOT_SOUGHT || r->key > r->runs->last_key) continue;
        r->array = run_array(r->runs);
        if (r->runs->count)
            *end++ = search_among(r, r->runs->count);
        else
            r->finding = KEY_ABSENT;
    }
    if (end > searches) find_rows(searches, end, true);
    for (Removal *r = removals; r < removals + count; r++) {
        if (r->finding != KEY_FOUND) continue;
        const uint64_t live = run_live(r->run);
        if (!(live & r->bit)) {
            r->finding = KEY_ABSENT;
            continue;
        }
        atomic_store_explicit(&r->run->live, live & ~r->bit, memory_order_relaxed);
        r->runs->live_rows--;
        r->runs->garbage += r->run < r->array->runs + r->runs->kept_count;
    }
}
