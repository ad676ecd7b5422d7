/* KdIndex: for a few columns and a stretch of the log, the rows that may lie in a given box.
 *
 * It serves queries that have no single selective equality: a narrow interval, or a few predicates
 * that are each true of many rows and seldom of the same one.
 *
 * A k-d tree, learnt from a sample, cuts the space of values into leaves of about as many rows
 * each, whatever their skew or correlation. An even grid cuts each leaf into cells. A cell has its
 * newest row, and each row links to the one before it in the same cell. Every node and cell has the
 * exact bounds of the rows under it, so a query passes over all that miss its box, or that have
 * nothing as new as its range. With one dimension a cell also has its rows' marks, which say where
 * in it they lie, so a narrow interval between them seldom costs a walk. The tree and the grids
 * only decide where a row goes: a poor sample makes the chains longer, and changes no answer.
 *
 * One thread at a time may extend it, at O(log rows) a row, while any number read, inside an epoch
 * of the heap. */
#ifndef TXVAL_SEARCH_KD_INDEX_H
#define TXVAL_SEARCH_KD_INDEX_H

#include "log/row_log.h"
#include "search/kd_region.h"

enum {
    /* The cells of a leaf are a bit each in a 32-bit mask. */
    LEAF_CELLS_LOG2 = 5,
    LEAF_CELLS = 1 << LEAF_CELLS_LOG2,
    /* A cell of one dimension is cut again, into a sliver for each bit of its marks. */
    SLIVERS = 64,
    MAX_KD_DEPTH = 16,
    /* Links are made and freed this many at a time, so an index can slide along the log. */
    LINK_CHUNK_ROWS = 4096,
};

/* 1 + a row's distance from the index's first row, or 0 for no row. */
typedef uint32_t KdLink;

/* Of the rows under a node, or in a cell. */
typedef struct {
    _Atomic KdLink newest;  /* for a node, it is rounded up */
    _Atomic uint32_t count; /* only for a cell */
    struct {
        _Atomic uint64_t min;
        _Atomic uint64_t max;
    } zones[]; /* by dimension */
} KdBounds;

/* How one dimension of a leaf is cut into 1 << bits slices. */
typedef struct {
    uint64_t base;
    uint32_t span; /* this and the scale apply after the shift */
    uint32_t scale;
    uint8_t shift;
    uint8_t bits;
    uint8_t position; /* of those bits in a cell's number */
} KdAxis;

/* The root is node 1, the children of node n are 2n and 2n + 1, and the leaves start at 1 << depth.
 */
typedef struct {
    uint64_t first;
    uint64_t limit;       /* `end` can grow to this */
    uint64_t learnt_rows; /* those that it was made for */
    ColumnSet set;
    uint64_t column_bits; /* of the set */
    uint32_t dimensions;
    uint32_t depth;
    uint32_t age_shift;   /* a node's newest row is rounded to this power of two */
    size_t bounds_bytes;  /* of one KdBounds */
    size_t cell_bytes;    /* that, and a cell's marks if it has them */
    uint64_t *thresholds; /* by node: a greater value goes right */
    uint8_t *split_dimensions;
    KdAxis *axes; /* by leaf and dimension */
    uint8_t *nodes;
    uint8_t *cells;
    KdLink **chunks;
    _Alignas(CACHE_LINE) _Atomic uint64_t end; /* all rows from `first` to here are indexed */
    size_t dropped_chunks;
} KdIndex;

/* The most rows to make an index for. It can be extended to several times as many. */
#define MAX_KD_ROWS ((uint64_t)1 << 27)

typedef struct {
    ColumnSet set;
    RowRange rows; /* not empty */
    uint32_t depth;
    size_t bytes; /* about */
} KdPlan;

/* To fit in `wanted_bytes` its cells may be coarser than is best, though only so much. */
KdPlan kd_index_plan(const ColumnSet *set, RowRange rows, size_t wanted_bytes);
/* Learns from the plan's rows, and indexes them. NULL if memory ran out. */
KdIndex *kd_index_create(Heap *heap, const RowLog *log, const KdPlan *plan);
/* Frees it once no reader can see it. Accepts NULL. */
void kd_index_retire(KdIndex *index, Heap *heap);
/* Indexes the rows up to `end`, which is within the limit, or as many as there is memory for. */
void kd_index_extend(KdIndex *index, Heap *heap, const RowLog *log, uint64_t end);
/* Frees what it has of the rows before `row`, which no reader needs any more. */
void kd_index_drop_before(KdIndex *index, Heap *heap, uint64_t row);

static inline uint64_t kd_index_end(const KdIndex *index) {
    return atomic_load_explicit(&index->end, memory_order_acquire);
}

/* Where the link from a row is. */
static inline const KdLink *kd_index_link(const KdIndex *index, KdLink row) {
    return &index->chunks[(row - 1) / LINK_CHUNK_ROWS][(row - 1) % LINK_CHUNK_ROWS];
}

/* Goes through the cells that may have a row in a region. It covers at least the rows up to an
 * `end` that was read before it started. */
typedef struct {
    const KdIndex *index;
    KdRegion region;
    KdLink after; /* rows up to this one are not wanted */
    uint32_t leaf;
    uint32_t cells_left; /* of that leaf */
    uint32_t visits;     /* nodes and cells looked at so far */
    uint32_t stacked;
    uint32_t stack[MAX_KD_DEPTH + 1];
} KdCursor;

typedef struct {
    KdLink newest;
    uint32_t count;
    bool is_inside; /* all its rows are in the box */
} KdCell;

/* For a cursor that has its index, its region and `after`. */
void kd_cursor_start(KdCursor *cursor);
/* False if there are no more. */
bool kd_cursor_next(KdCursor *cursor, KdCell *cell);

#endif
