/* Index: a table's rows in the order of some columns, as a KeyTree of *entries*. An entry has those
 * columns' values and the row's key (index_key.h). It says only that the row may have them, so a
 * reader fetches the version that it sees, and tests that.
 *
 * An entry has one holder for each *run* of versions with its values. A write that starts a run
 * adds one, and a write that leaves the columns alone touches no index. The version that ends a run
 * has the index's bit among its stale entries, and a deferred action releases that holder.
 *
 * IndexSet: the indexes that a table has from one commit to another. It never changes.
 *
 * Any thread, inside a transaction. O(columns), and O(indexes) for a set. */
#ifndef TXVAL_STORE_TABLES_INDEX_H
#define TXVAL_STORE_TABLES_INDEX_H

#include "base/actions.h"
#include "store/tables/layout.h"
#include "store/trees/key_tree.h"
#include "txval.h"

/* What stays when the table's columns move. */
typedef struct {
    Action removal;
    Node *catalog_nodes; /* that its removal has retired */
    txval_index id;
    txval_table table;
    _Atomic Stamp created; /* NEVER while it is private to the transaction that builds it */
    Stamp dropped;         /* for its removal */
    Stamp built_to;        /* this and the next are for that transaction: see index_build.h */
    Stamp checked_to;
    KeyTree entries;
} IndexTree;

/* Each set has its own copy. */
typedef struct {
    IndexTree *tree;
    uint64_t bit; /* that no other index of its set has */
    bool is_unique;
    uint32_t count;
    uint32_t text_positions;                       /* a bit for each of its columns that is text */
    uint32_t columns[TXVAL_MAX_INDEX_COLUMNS + 1]; /* and then 0, for the key */
    char name[TXVAL_MAX_NAME + 1];
} Index;

typedef struct IndexSet {
    Action removal;
    txval_table table;
    const Layout *layout; /* by which their columns are numbered */
    Stamp since;
    Stamp until;                      /* for its removal */
    _Atomic(struct IndexSet *) older; /* changed with the catalog's lock */
    uint64_t bits;
    uint64_t text_bits; /* of those that have a text column */
    uint32_t count;
    Index indexes[]; /* oldest first */
} IndexSet;

/* Once nobody can reach it, a node at a time. Adds to `*entries`, and returns whether it has gone.
 */
bool index_destroy_some(IndexTree *tree, PoolCache *cache, uint64_t *entries);

static inline Stamp index_created(const Index *index) {
    return atomic_load_explicit(&index->tree->created, memory_order_acquire);
}

static inline bool index_is_private(const Index *index) {
    return index_created(index) == NEVER;
}

static inline bool index_has_text_at(const Index *index, uint32_t position) {
    return index->text_positions >> position & 1;
}

static inline bool index_has_column(const Index *index, uint32_t column) {
    for (uint32_t i = 0; i < index->count; i++)
        if (index->columns[i] == column) return true;
    return false;
}

static inline txval_index_info index_info(const Index *index) {
    return (txval_index_info){index->tree->id, index->name, index->columns, index->count,
                              index->is_unique ? TXVAL_UNIQUE : 0};
}

/* Whether two rows have the same values in its columns. */
bool index_rows_agree(const Index *index, Row a, Row b);

/* In these, NULL is a set with no indexes. */

static inline uint32_t index_count(const IndexSet *set) {
    return set ? set->count : 0;
}

/* The lowest that none of them has. */
static inline uint64_t index_set_free_bit(const IndexSet *set) {
    return set ? ~set->bits & (set->bits + 1) : 1;
}

/* A private copy for a table with that layout, which has all their columns. It has one index more,
 * or one less, unless that is NULL. NULL if memory ran out. */
IndexSet *index_set_change(Pages *pages, const IndexSet *set, txval_table table,
                           const Layout *layout, const Index *added, const IndexTree *removed);
/* These two are NULL if it has none. */
const Index *index_set_find(const IndexSet *set, const IndexTree *tree);
const Index *index_set_named(const IndexSet *set, const char *name);

#endif
