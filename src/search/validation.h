/* Validation: some queries, the window that they are about, and whether any has matched.
 * The threads that share its scans may all read and set that; O(1). */
#ifndef TXVAL_SEARCH_VALIDATION_H
#define TXVAL_SEARCH_VALIDATION_H

#include "log/row_log.h"

/* A front end's own last test, for conditions that a query cannot express. It is given each row
 * that passes all of a query's predicates, and the row matches only if it says so. */
typedef struct {
    bool (*accepts)(void *context, Query query, uint64_t row); /* or NULL, for none */
    void *context;
} RowFilter;

typedef struct {
    Window window;
    QueryList queries;
    atomic_bool conflicts; /* out */
} Validation;

static inline bool has_conflict(const Validation *validation) {
    return atomic_load_explicit(&validation->conflicts, memory_order_relaxed);
}

static inline void set_conflict(Validation *validation, bool conflicts) {
    atomic_store_explicit(&validation->conflicts, conflicts, memory_order_relaxed);
}

#endif
