/* Shedding: giving rows that are being frozen payloads without the texts of dropped columns. Any
 * open transaction may have been shown the old payloads, so those are freed after all have ended.
 *
 * For the store's own transactions. O(bytes). */
#ifndef TXVAL_STORE_TRANSACTIONS_SHEDDING_H
#define TXVAL_STORE_TRANSACTIONS_SHEDDING_H

#include "store/transactions/txn.h"

typedef struct ShedPayloads ShedPayloads;

/* Zeroed is none. */
typedef struct {
    ShedPayloads *payloads;
} Shedding;

/* The rows are as for cold_block_create. False if memory ran out; an end is due either way. */
bool shedding_start(Shedding *shedding, Txn *txn, const Layout *layout, int64_t *rows,
                    uint32_t count);
/* Once the rows have been published, or else are not to be. */
void shedding_end(const Shedding *shedding, Txn *txn, bool is_published);

#endif
