/* Select: what a transaction has read of one table: the rows that pass a Where, perhaps only up to
 * some row in the order of the key or of an index.
 *
 * The validator knows only numbers, so it gets a *projection* of each row: integers with their sign
 * bits flipped, each text's first eight bytes in its place, and after them all a hash of each text.
 * A select becomes a query that every projection of a matching row passes.
 *
 * For the transaction's thread; testing a row is O(predicates). */
#ifndef TXVAL_STORE_TRANSACTIONS_SELECT_H
#define TXVAL_STORE_TRANSACTIONS_SELECT_H

#include "base/query.h"
#include "store/tables/undo_log.h"
#include "store/transactions/txn.h"
#include "store/transactions/where.h"

/* The last row that was read, in the order of an index. */
typedef struct {
    const Index *index;
    bool is_descending;
    Payload payload;
    int64_t values[]; /* of the index's columns, and then the key */
} Stop;

struct Select {
    Select *next;
    const Select *next_of_table; /* once a check has grouped them */
    Table *table;
    KeySpan keys; /* that its predicates allow, up to where it stopped */
    Stop *stop;   /* or NULL */
    Where where;
};

/* Adds one to what the transaction has read, with a copy of `where`. NULL if memory ran out. */
Select *select_add(Txn *txn, Table *table, const Where *where, KeySpan keys);
/* The same, for the rows that agree with `row` in all of an index's columns. */
Select *select_add_equalities(Txn *txn, Table *table, const Index *index, Row row);
/* It has now read up to this row, whose payload lasts. False if memory ran out. */
bool select_stop_at(Txn *txn, Select *select, const Index *index, bool is_descending, Row row);

/* For select_matches. */
bool stop_includes(const Stop *stop, Row row);

/* Whether it read such a row. */
static inline bool select_matches(const Select *select, Row row) {
    return row.values[0] >= select->keys.low && row.values[0] <= select->keys.high &&
           where_passes(&select->where, row) && (!select->stop || stop_includes(select->stop, row));
}

/* Whether it read the old row or the new. */
bool select_matches_change(const Select *select, RowChange change);

/* A select, and the key of a changed row that it matches. */
typedef struct {
    const Select *select; /* NULL if there is none */
    int64_t key;
} Match;

/* Counts it as a conflict, and reports it. */
txval_status select_conflict(Txn *txn, Match match);

/* ---- for the validator ---- */

enum { MAX_PROJECTED_WIDTH = 2 * TXVAL_MAX_COLUMNS };

static inline uint32_t projected_width(const Table *table) {
    return table->width + table->text_count;
}

void project_row(const Table *table, Row row, uint64_t *projection);

typedef void PredicateSink(void *context, Predicate predicate);

/* Gives `add` the predicates of its query. That is exact but for DIVISIBLE, texts and a Stop. */
void select_as_query(const Select *select, PredicateSink *add, void *context);

#endif
