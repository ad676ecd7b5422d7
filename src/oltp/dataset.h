/* Dataset: the first rows of workloads 1 and 2, in pools, either generated or read from a file:
 *
 *     INSERT
 *     KEY: A_7, VALUE: {name: "Seven", balance: 20}
 *     END
 *
 * A row's key in the store is its place in its pool. Zeroed is empty. Once it is filled, any thread
 * may read it. O(bytes), and a sort to find repeated keys. */
#ifndef TXVAL_OLTP_DATASET_H
#define TXVAL_OLTP_DATASET_H

#include "oltp/load.h"

typedef enum {
    POOL_ACCOUNTS, /* workload 1 has this one, and workload 2 the rest */
    POOL_WAREHOUSES,
    POOL_DISTRICTS,
    POOL_CUSTOMERS,
    POOL_STOCKS,
    POOL_ITEMS,
    POOL_COUNT,
} PoolKind;

enum { MAX_FIELDS = 3 };

/* After the key, the columns are named as the fields of a file are. */
extern const TableShape POOL_SHAPES[POOL_COUNT];

typedef struct {
    int64_t values[1 + MAX_FIELDS];
    size_t name_at; /* in `names` */
    size_t name_size;
} DataRow;

struct Dataset {
    Buffer pools[POOL_COUNT]; /* of DataRow */
    Buffer names;
    bool lacks_end;          /* the file had no END */
    uint64_t code_page_line; /* the first whose name is not UTF-8, or 0 */
};

/* How many different rows of the pool one transaction of its workload needs. */
uint64_t pool_rows_needed(PoolKind pool);

bool dataset_generate(Dataset *data, WorkloadKind workload, Error *error);
bool dataset_read(Dataset *data, WorkloadKind workload, const char *path, Error *error);
void dataset_free(Dataset *data);

/* False if memory ran out. */
bool dataset_add(Dataset *data, PoolKind pool, DataRow row, Bytes name);

static inline uint64_t dataset_count(const Dataset *data, PoolKind pool) {
    return data->pools[pool].size / sizeof(DataRow);
}

static inline const DataRow *dataset_rows(const Dataset *data, PoolKind pool) {
    return (const void *)data->pools[pool].data;
}

#endif
