/* SerialOrder: what a conflict graph says of its schedule. One thread; O(conflicts + transactions
 * log transactions). */
#ifndef TXVAL_TEXTBOOK_SERIAL_ORDER_H
#define TXVAL_TEXTBOOK_SERIAL_ORDER_H

#include "textbook/conflict_graph.h"

/* If it is serializable, `txns` has all of them, even those that abort, with the lowest number
 * first wherever there is a choice. If not, it has a shortest cycle through the lowest that is in
 * any, from that one on. */
typedef struct {
    bool is_serializable;
    uint32_t count;
    uint32_t *txns; /* the caller's to free, even after a failure */
} SerialOrder;

/* False if memory ran out. */
bool serial_order_find(const ConflictGraph *graph, SerialOrder *order);

#endif
