#include "store/transactions/select_index.h"

#include <stdlib.h>

/* Values have their sign bits flipped. Among one column's entries, the middle one of a span is the
 * root of that span's tree. */
typedef struct {
    Interval bounds;
    uint64_t highest; /* bound in its tree */
    const Select *select;
    uint32_t column;
} Entry;

/* ---- choosing a select's column ---- */

static const Interval EVERYTHING = {0, UINT64_MAX};

static Interval bounds_on(const Select *select, uint32_t column) {
    if (column == 0)
        return (Interval){flip_sign((uint64_t)select->low), flip_sign((uint64_t)select->high)};
    Interval bounds = EVERYTHING;
    for (size_t i = 0; i < select->count; i++) {
        const txval_predicate p = select->predicates[i];
        if (p.column == column && p.op != TXVAL_DIVISIBLE)
            bounds = interval_intersection(
                bounds,
                predicate_interval((Predicate){column, p.op, flip_sign((uint64_t)p.value)}));
    }
    return bounds;
}

/* A select with more is filed under one of these, or building would be quadratic in them. */
enum { MAX_CONSIDERED_PREDICATES = 16 };

static size_t candidate_count(const Select *select) {
    return 1 + min_u64(select->count, MAX_CONSIDERED_PREDICATES);
}

/* The key comes first, for the visitor may have bounded that by stopping. */
static uint32_t candidate_column(const Select *select, size_t candidate) {
    return candidate ? select->predicates[candidate - 1].column : 0;
}

/* Widens each column's span to the bounds that the select has on it. */
static void note_bounds(const Select *select, Interval *spans) {
    for (size_t i = 0; i < candidate_count(select); i++) {
        const uint32_t column = candidate_column(select, i);
        const Interval bounds = bounds_on(select, column);
        if (bounds.low > EVERYTHING.low) spans[column] = interval_with(spans[column], bounds.low);
        if (bounds.high < EVERYTHING.high)
            spans[column] = interval_with(spans[column], bounds.high);
    }
}

static double values_in(Interval interval) {
    return interval.low > interval.high ? 0 : (double)(interval.high - interval.low) + 1;
}

/* Tight is relative to all the selects: an equality that they share tells none apart. */
static Entry entry_for(const Select *select, const Interval *spans) {
    Entry entry = {EVERYTHING, 0, select, 0};
    double least_share = values_in(EVERYTHING);
    for (size_t i = 0; i < candidate_count(select); i++) {
        const uint32_t column = candidate_column(select, i);
        const Interval bounds = bounds_on(select, column);
        const double share = values_in(bounds) / (values_in(spans[column]) + 1);
        if (share >= least_share) continue;
        least_share = share;
        entry = (Entry){bounds, 0, select, column};
    }
    return entry;
}

/* ---- the trees ---- */

static int compare_entries(const void *a, const void *b) {
    const Entry *const first = a;
    const Entry *const second = b;
    if (first->column != second->column) return first->column < second->column ? -1 : 1;
    return (first->bounds.low > second->bounds.low) - (first->bounds.low < second->bounds.low);
}

/* NOLINTBEGIN(misc-no-recursion): each call halves the span */

static uint64_t fill_highest(Entry *entries, size_t count) {
    if (count == 0) return 0;
    Entry *const root = &entries[count / 2];
    const uint64_t below =
        max_u64(fill_highest(entries, count / 2), fill_highest(root + 1, count - count / 2 - 1));
    return root->highest = max_u64(root->bounds.high, below);
}

static const Select *search(SelectIndex *index, const Entry *entries, size_t count,
                            const int64_t *values) {
    const uint64_t value = flip_sign((uint64_t)values[entries->column]);
    while (count && entries[count / 2].highest >= value) {
        const Entry *const root = &entries[count / 2];
        index->visits++;
        if (root->bounds.low > value) {
            count /= 2;
            continue;
        }
        if (root->bounds.high >= value && select_matches(root->select, values)) return root->select;
        const Select *const lower = search(index, entries, count / 2, values);
        if (lower) return lower;
        entries = root + 1;
        count -= count / 2 + 1;
    }
    return NULL;
}

/* NOLINTEND(misc-no-recursion) */

bool select_index_build(SelectIndex *index, Pages *pages, const Select *first) {
    *index = (SelectIndex){.entries.pages = pages, .ends.pages = pages};
    Interval spans[TXVAL_MAX_COLUMNS];
    for (size_t column = 0; column < TXVAL_MAX_COLUMNS; column++)
        spans[column] = (Interval){UINT64_MAX, 0};
    size_t count = 0;
    for (const Select *select = first; select; select = select->next_of_table, count++)
        note_bounds(select, spans);
    if (!buffer_reserve(&index->entries, count * sizeof(Entry))) return false;
    Entry *const entries = (void *)index->entries.data;
    Entry *next = entries + count; /* they come newest first, and often rise */
    for (const Select *select = first; select; select = select->next_of_table)
        *--next = entry_for(select, spans);
    qsort(entries, count, sizeof *entries, compare_entries);
    for (size_t begin = 0, end = 0; begin < count; begin = end) {
        while (end < count && entries[end].column == entries[begin].column) end++;
        fill_highest(entries + begin, end - begin);
        buffer_append(&index->ends, &end, sizeof end);
    }
    return !index->ends.failed;
}

void select_index_free(SelectIndex *index) {
    buffer_free(&index->entries);
    buffer_free(&index->ends);
}

const Select *select_index_match(SelectIndex *index, const int64_t *values) {
    const Entry *const entries = (const void *)index->entries.data;
    const size_t *const ends = (const void *)index->ends.data;
    const Select *match = NULL;
    for (size_t i = 0, begin = 0; i < index->ends.size / sizeof *ends && !match; begin = ends[i++])
        match = search(index, entries + begin, ends[i] - begin, values);
    return match;
}
