/* The inner loops, once per instruction set, and the choice between them.
 *
 * portable.c states what each loop computes; the others give identical results. Kernels keep no
 * state and may be called from any thread. */
#ifndef TXVAL_KERNELS_KERNELS_H
#define TXVAL_KERNELS_KERNELS_H

#include <stdatomic.h>

#include "base/query.h"
#include "base/rows.h"
#include "kernels/cells.h"

/* ---- plan: check every predicate, and choose the lead, the one to look up. O(predicates) ---- */

enum {
    /* Queries per call: enough for their cache misses to overlap, few enough to stay in L1. */
    PLAN_QUERIES = 128,
    /* Vector kernels hold up to this many ranks in registers; wider relations take the scalar loop.
     */
    VECTOR_RANKS = 128,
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

/* ---- select and sift: test the cells of many blocks, each against its own interval ---- */

enum { WORD_ROWS = 64 };

/* A test of one column in a piece of a block. A row passes if cell - low <= span, all three cut to
 * the size of a cell. */
typedef struct {
    const uint8_t *cells; /* of the block's first row */
    uint64_t low;
    uint64_t span;
    uint16_t begin; /* the piece's rows, at least one */
    uint16_t end;
    uint8_t size;        /* of a cell; 0 if no row can pass */
    uint8_t vector_size; /* the same; but 0 if the block may lack the first WORD_ROWS cells */
    uint16_t selected;   /* out: how many words the select kernel listed for it */
} CellTest;

/* Some rows of a piece: bit i stands for row `first` + i of its block. */
typedef struct {
    uint64_t rows;
    uint32_t first;
    uint32_t piece; /* which of the tests is for it */
} RowWord;

/* Lists the rows that pass, in order of piece, with no word that is empty, and returns how many
 * words. It needs room for one to every WORD_ROWS rows of each piece, rounded up. Words are cut
 * from the end of a piece, so beyond the first WORD_ROWS cells, none is read that the writer may
 * still be storing. O(rows / WORD_ROWS). */
typedef uint32_t SelectKernel(RowWord *words, CellTest *tests, uint32_t test_count);
/* Keeps, of the rows of such a list, those that pass, and returns how many words are left.
 * It ignores the tests' `begin` and `end`. O(words). */
typedef uint32_t SiftKernel(RowWord *words, uint32_t word_count, const CellTest *tests);

/* ---- pack and unpack: between values and the cells of a block. O(values) ---- */

enum {
    /* A tile of this many rows and columns is turned from rows into columns inside L1. */
    TILE_ROWS = 128,
    TILE_COLUMNS = 8,
};

typedef struct {
    _Alignas(CACHE_LINE) uint64_t values[TILE_COLUMNS][TILE_ROWS];
} Tile;

/* Fills the first `width` columns of the tile with those of the rows from column `first` on. */
typedef void TransposeKernel(Tile *tile, RowList rows, uint32_t first, uint32_t width);
/* Stores the low bytes of each value, and returns the least and the greatest value. */
typedef Interval PackKernel(uint8_t *cells, const uint64_t *values, size_t count);
/* cell_decode for each cell. */
typedef void UnpackKernel(uint64_t *values, const uint8_t *cells, size_t count, uint64_t least);

/* ---- total: add up some cells of a column. O(rows of the words) ---- */

/* All of it is of the values less the least of the zone. The sum is in two parts, of the upper and
 * of the lower 32 bits of each. */
typedef struct {
    uint64_t count;
    uint64_t high_sum;
    uint64_t low_sum;
    Interval extent;
} CellTotals;

/* The column has cells for the whole of each word. */
typedef CellTotals TotalKernel(const uint8_t *cells, const RowWord *words, uint32_t word_count,
                               uint64_t least);

/* ---- hash: where values go in a hash index. O(values) ---- */

typedef struct {
    uint32_t head_count;
    uint32_t filter_bits;
} HashShape;

/* A value's head, and the one or two filter bits that it sets. */
typedef struct {
    uint32_t head;
    uint32_t tag;
} ChainKey;

/* All in 32 bits, which any vector unit can multiply. The constants are odd, and otherwise
 * arbitrary. */
static ALWAYS_INLINE ChainKey chain_key(HashShape shape, uint64_t value) {
    uint32_t hash = (uint32_t)value + (uint32_t)(value >> 32) * 0x9e3779b1U;
    hash = (hash ^ hash >> 16) * 0x6c8e9cf5U;
    hash ^= hash >> 15;
    const uint32_t other = hash * 0x5bd1e995U;
    hash *= 0x2c1b3c6dU;
    const uint32_t one_bit = (other >> 16) * shape.filter_bits >> 16;
    const uint32_t other_bit = (other & UINT16_MAX) * shape.filter_bits >> 16;
    return (ChainKey){(uint32_t)((uint64_t)hash * shape.head_count >> 32),
                      1U << one_bit | 1U << other_bit};
}

/* The two halves of chain_key for each value. */
typedef void HashKernel(uint32_t *heads, uint32_t *tags, const uint64_t *values, size_t count,
                        const HashShape *shapes);

/* ---- dispatch ---- */

typedef struct {
    PackKernel *pack;
    UnpackKernel *unpack;
    TotalKernel *total;
} CellKernels;

typedef struct {
    const char *name;
    PlanKernel *plan;
    SelectKernel *select;
    SiftKernel *sift;
    CellKernels cells[MAX_CELL_BYTES + 1]; /* by the size of a cell, from 1 */
    TransposeKernel *transpose;
    HashKernel *hash;      /* with one shape for all the values */
    HashKernel *hash_each; /* with a shape for each */
} Kernels;

typedef enum { ISA_AUTO, ISA_AVX512, ISA_AVX2, ISA_PORTABLE, ISA_COUNT } Isa;

const char *isa_name(Isa isa);
/* NULL if this CPU or this build lacks the instruction set; never for auto or portable. */
const Kernels *kernels_for(Isa isa);

#endif
