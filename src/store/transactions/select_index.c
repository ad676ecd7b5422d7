#include "store/transactions/select_index.h"

#include <stdlib.h>

/* Columns and values are those of projections. Among one column's entries, the middle one of a span
 * is the root of that span's tree. */
typedef struct {
    Interval bounds;
    uint64_t highest; /* bound in its tree */
    const Select *select;
    uint32_t column;
} Filing;

/* ---- choosing a select's column ---- */

static const Interval EVERYTHING = {0, UINT64_MAX};

/* A select with more is filed under one of these, or building would be quadratic in them. */
enum { MAX_CANDIDATES = 17 };

/* The columns that a select bounds. */
typedef struct {
    size_t count;
    uint32_t columns[MAX_CANDIDATES];
    Interval bounds[MAX_CANDIDATES];
} Candidates;

static void add_candidate(void *context, Predicate predicate) {
    Candidates *const all = context;
    size_t i = 0;
    while (i < all->count && all->columns[i] != predicate.column) i++;
    if (i == MAX_CANDIDATES) return;
    all->bounds[i] = interval_intersection(i < all->count ? all->bounds[i] : EVERYTHING,
                                           predicate_interval(predicate));
    all->columns[i] = predicate.column;
    all->count += i == all->count;
}

/* The key comes first, for the visitor may have bounded that by stopping. */
static void find_candidates(const Select *select, Candidates *all) {
    all->count = 0;
    add_candidate(all, (Predicate){0, OP_GE, 0});
    select_as_query(select, add_candidate, all);
}

/* Widens each column's span to the bounds that the select has on it. */
static void note_bounds(const Select *select, Interval *spans) {
    Candidates all;
    find_candidates(select, &all);
    for (size_t i = 0; i < all.count; i++) {
        Interval *const span = &spans[all.columns[i]];
        if (all.bounds[i].low > EVERYTHING.low) *span = interval_with(*span, all.bounds[i].low);
        if (all.bounds[i].high < EVERYTHING.high) *span = interval_with(*span, all.bounds[i].high);
    }
}

static double values_in(Interval interval) {
    return interval.low > interval.high ? 0 : (double)(interval.high - interval.low) + 1;
}

/* Tight is relative to all the selects: an equality that they share tells none apart. */
static Filing entry_for(const Select *select, const Interval *spans) {
    Filing entry = {EVERYTHING, 0, select, 0};
    double least_share = values_in(EVERYTHING);
    Candidates all;
    find_candidates(select, &all);
    for (size_t i = 0; i < all.count; i++) {
        const uint32_t column = all.columns[i];
        const Interval bounds = all.bounds[i];
        const double share = values_in(bounds) / (values_in(spans[column]) + 1);
        if (share >= least_share) continue;
        least_share = share;
        entry = (Filing){bounds, 0, select, column};
    }
    return entry;
}

/* ---- the trees ---- */

static int compare_entries(const void *a, const void *b) {
    const Filing *const first = a;
    const Filing *const second = b;
    if (first->column != second->column) return first->column < second->column ? -1 : 1;
    return (first->bounds.low > second->bounds.low) - (first->bounds.low < second->bounds.low);
}

/* NOLINTBEGIN(misc-no-recursion): each call halves the span */

static uint64_t fill_highest(Filing *entries, size_t count) {
    if (count == 0) return 0;
    Filing *const root = &entries[count / 2];
    const uint64_t below =
        max_u64(fill_highest(entries, count / 2), fill_highest(root + 1, count - count / 2 - 1));
    return root->highest = max_u64(root->bounds.high, below);
}

static const Select *search(SelectIndex *index, const Filing *entries, size_t count, uint64_t value,
                            Row row) {
    while (count && entries[count / 2].highest >= value) {
        const Filing *const root = &entries[count / 2];
        index->visits++;
        if (root->bounds.low > value) {
            count /= 2;
            continue;
        }
        if (root->bounds.high >= value && select_matches(root->select, row)) return root->select;
        const Select *const lower = search(index, entries, count / 2, value, row);
        if (lower) return lower;
        entries = root + 1;
        count -= count / 2 + 1;
    }
    return NULL;
}

/* NOLINTEND(misc-no-recursion) */

bool select_index_build(SelectIndex *index, Pages *pages, const Select *first) {
    *index = (SelectIndex){.entries.pages = pages, .ends.pages = pages};
    Interval spans[MAX_PROJECTED_WIDTH];
    for (size_t column = 0; column < MAX_PROJECTED_WIDTH; column++)
        spans[column] = (Interval){UINT64_MAX, 0};
    size_t count = 0;
    for (const Select *select = first; select; select = select->next_of_table, count++)
        note_bounds(select, spans);
    if (!buffer_reserve(&index->entries, count * sizeof(Filing))) return false;
    Filing *const entries = (void *)index->entries.data;
    Filing *next = entries + count; /* they come newest first, and often rise */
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

const Select *select_index_match(SelectIndex *index, const Table *table, Row row) {
    uint64_t projection[MAX_PROJECTED_WIDTH];
    project_row(table, row, projection);
    const Filing *const entries = (const void *)index->entries.data;
    const size_t *const ends = (const void *)index->ends.data;
    const Select *match = NULL;
    for (size_t i = 0, begin = 0; i < index->ends.size / sizeof *ends && !match; begin = ends[i++])
        match =
            search(index, entries + begin, ends[i] - begin, projection[entries[begin].column], row);
    return match;
}
