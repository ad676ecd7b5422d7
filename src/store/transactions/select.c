#include "store/transactions/select.h"

_Static_assert((int)TXVAL_EQ == OP_EQ && (int)TXVAL_NE == OP_NE && (int)TXVAL_LT == OP_LT &&
                   (int)TXVAL_LE == OP_LE && (int)TXVAL_GT == OP_GT && (int)TXVAL_GE == OP_GE,
               "operators pass through unchanged");

void select_as_query(const Select *select, void (*add)(void *context, Predicate predicate),
                     void *context) {
    for (size_t i = 0; i < select->count; i++) {
        const txval_predicate p = select->predicates[i];
        if (p.op != TXVAL_DIVISIBLE && !bounds_key(p))
            add(context, (Predicate){p.column, p.op, flip_sign((uint64_t)p.value)});
    }
    const uint64_t low = flip_sign((uint64_t)select->low);
    const uint64_t high = flip_sign((uint64_t)select->high);
    if (low == high || low > 0) add(context, (Predicate){0, low == high ? OP_EQ : OP_GE, low});
    if (low != high && high < UINT64_MAX) add(context, (Predicate){0, OP_LE, high});
}
