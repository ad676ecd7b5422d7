/* The two inner loops, once per instruction set, and the choice between them.
 *
 * portable.c states what each loop computes; the others give identical results. Kernels keep no
 * state and may be called from any thread. */
#ifndef TXVAL_KERNELS_KERNELS_H
#define TXVAL_KERNELS_KERNELS_H

#include <stdatomic.h>

#include "base/query.h"

/* ---- plan: check every predicate, and choose the lead, the one to look up. O(predicates) ---- */

enum {
    /* Queries per call: enough for their cache misses to overlap, few enough to stay in L1. */
    PLAN_QUERIES = 128,
    /* Vector kernels hold this many ranks in registers; wider relations take the scalar loop. */
    VECTOR_RANKS = 64,
    WORST_RANK = 254,
};
#define NO_LEAD UINT32_MAX

/* The little that planning needs to know about a relation. */
typedef struct {
    uint32_t width;
    /* No row was logged at this timestamp or later. */
    _Atomic uint64_t unchanged_since;
    /* A byte per column, at least VECTOR_RANKS of them, at most WORST_RANK. Lower is better. */
    _Atomic(const uint8_t *) ranks;
} RelationSummary;

typedef struct {
    const uint8_t *query;
    uint32_t relation;
    uint32_t lead; /* the first equality predicate of the lowest rank, or NO_LEAD */
} Candidate;

typedef struct {
    const RelationSummary *summaries;
    uint32_t relation_count;
    uint64_t since;    /* queries of relations that have not changed since then are dropped */
    QueryList queries; /* up to PLAN_QUERIES are taken from its front */
    uint32_t count;    /* out: how many of them became candidates */
    Candidate candidates[PLAN_QUERIES];
} Plan;

/* False if a query overruns the list or names a relation, column or operator out of range. */
typedef bool PlanKernel(Plan *plan);

/* ---- filter: test one column of a block against an interval. O(live words) ---- */

enum { WORD_ROWS = 64, MAX_SELECTION_WORDS = 64, CELL_SIZES = 4 };

/* A set of rows. Bit i of word w stands for row min(first + 64 w, last) + i: the final word slides
 * back to overlap its neighbour, so no kernel reads a row that the writer may still be storing. */
typedef struct {
    uint32_t first;
    uint32_t last;
    uint64_t live; /* bit w is set if words[w] is in use and not 0 */
    uint64_t words[MAX_SELECTION_WORDS];
} Selection;

/* Keeps the rows with cell - low <= span, all three cut to the size of a cell. Reads all 64 cells
 * of each live word. */
typedef void FilterKernel(Selection *selection, const uint8_t *cells, uint64_t low, uint64_t span);

/* ---- dispatch ---- */

typedef struct {
    const char *name;
    PlanKernel *plan;
    FilterKernel *filter[CELL_SIZES]; /* for cells of 1, 2, 4 and 8 bytes */
} Kernels;

typedef enum { ISA_AUTO, ISA_AVX512, ISA_AVX2, ISA_PORTABLE, ISA_COUNT } Isa;

const char *isa_name(Isa isa);
/* NULL if this CPU or this build lacks the instruction set; never for auto or portable. */
const Kernels *kernels_for(Isa isa);

#endif
