/* What the ways of answering a query cost, and how much memory indexes may take.
 *
 * The costs were read off profiles of the benchmark workloads. Only their ratios matter, and no
 * answer depends on them. Any thread; O(1). */
#ifndef TXVAL_SEARCH_COSTS_H
#define TXVAL_SEARCH_COSTS_H

#include "base/claim.h"
#include "base/heap.h"

enum {
    SCAN_SETUP_NS = 120,
    SIEVE_SETUP_NS = 40,
    SCAN_ROWS_PER_NS = 8,
    SIFT_WORD_NS = 4,
    CHAIN_STEP_NS = 32,
    HASH_SETUP_NS = 300,
    HASH_ROW_NS = 3,
    KD_SETUP_NS = 30000,
    KD_ROW_NS = 18,
    KD_SEARCH_NS = 250,
    KD_VISIT_NS = 6,
    KD_STEP_NS = 25,
    RANKING_CELL_NS = 4,
};

/* `cell_size` is that of the column that is tested first. One-byte cells take half the time.
 * Pricing wider ones by their size too measured slower, as it bought indexes that did not pay. */
static inline uint64_t first_test_ns(uint64_t rows, uint32_t cell_size) {
    return rows / SCAN_ROWS_PER_NS >> (cell_size == 1);
}

static inline uint64_t scan_ns(uint64_t rows, uint32_t cell_size) {
    return SCAN_SETUP_NS + first_test_ns(rows, cell_size);
}

static inline uint64_t sieve_ns(uint64_t rows, uint32_t cell_size) {
    return SIEVE_SETUP_NS + first_test_ns(rows, cell_size);
}

/* What a hash index would take in place of a scan in which so many rows had the value. With a hit,
 * the probe leads on to a walk, which has a setup of its own. */
static inline uint64_t walk_ns(uint64_t hits) {
    return hits ? SCAN_SETUP_NS + hits * CHAIN_STEP_NS : 0;
}

/* What the indexes of all relations share. */
typedef struct {
    Heap *heap;
    _Atomic size_t logged_bytes; /* the remembered rows, as they arrived */
} IndexBudget;

static inline size_t index_budget_logged(const IndexBudget *budget) {
    return atomic_load_explicit(&budget->logged_bytes, memory_order_relaxed);
}

static inline size_t index_budget_total(const IndexBudget *budget) {
    /* This much, plus half of the size that the remembered rows arrived in. Blocks take about a
     * third, so the total stays under that size. */
    enum { FREE_BYTES = 12 << 20, SHARE_DIVISOR = 2 };
    return FREE_BYTES + index_budget_logged(budget) / SHARE_DIVISOR;
}

/* The fair part of that for a relation whose remembered rows arrived in `logged_bytes`. */
static inline size_t index_budget_share(const IndexBudget *budget, size_t logged_bytes) {
    const size_t all = max_u64(index_budget_logged(budget), logged_bytes);
    return (size_t)((double)index_budget_total(budget) * (double)logged_bytes / (double)all);
}

static inline bool index_budget_allows(const IndexBudget *budget, size_t bytes) {
    return atomic_load_explicit(&budget->heap->bytes[USE_INDEXES], memory_order_relaxed) + bytes <=
           index_budget_total(budget);
}

/* An estimate that several threads add to. An update that is lost to another does no harm. */
typedef _Atomic uint32_t Estimate;

static inline uint64_t estimate_read(const Estimate *estimate) {
    return atomic_load_explicit(estimate, memory_order_relaxed);
}

/* Returns what it stored, which is at most UINT32_MAX. */
static inline uint64_t estimate_set(Estimate *estimate, uint64_t value) {
    const uint32_t saturated = (uint32_t)min_u64(value, UINT32_MAX);
    atomic_store_explicit(estimate, saturated, memory_order_relaxed);
    return saturated;
}

#endif
