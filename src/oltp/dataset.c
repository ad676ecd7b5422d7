#include "oltp/dataset.h"

#include <inttypes.h>
#include <stdio.h>

const TableShape POOL_SHAPES[POOL_COUNT] = {
    TABLE_SHAPE("accounts", "id", "balance"),
    TABLE_SHAPE("warehouses", "id", "ytd"),
    TABLE_SHAPE("districts", "id", "next_o_id", "ytd"),
    TABLE_SHAPE("customers", "id", "balance", "ytd_payment", "payment_cnt"),
    TABLE_SHAPE("stocks", "id", "qty", "ytd", "order_cnt"),
    TABLE_SHAPE("items", "id"),
};

uint64_t pool_rows_needed(PoolKind pool) {
    static const uint64_t NEEDED[POOL_COUNT] = {2, 1, 1, 1, 3, 0};
    return NEEDED[pool];
}

bool dataset_add(Dataset *data, PoolKind pool, DataRow row, Bytes name) {
    row.values[0] = (int64_t)dataset_count(data, pool);
    row.name_at = data->names.size;
    row.name_size = name.size;
    return buffer_append(&data->names, name.data, name.size) &&
           buffer_append(&data->pools[pool], &row, sizeof row);
}

bool dataset_generate(Dataset *data, WorkloadKind workload, Error *error) {
    static const struct {
        uint64_t count;
        int64_t first_field;
        const char *name; /* or NULL */
    } POOLS[POOL_COUNT] = {{500, 1000, "Account"},   {8, 0, "Warehouse"}, {80, 1, "District"},
                           {8000, 5000, "Customer"}, {800, 100, NULL},    {100, 0, "Item"}};
    for (PoolKind pool = 0; pool < POOL_COUNT; pool++) {
        if ((pool == POOL_ACCOUNTS) != (workload == WORKLOAD_BANK)) continue;
        for (uint64_t i = 1; i <= POOLS[pool].count; i++) {
            char name[32] = "";
            if (POOLS[pool].name) snprintf(name, sizeof name, "%s %" PRIu64, POOLS[pool].name, i);
            if (!dataset_add(data, pool, (DataRow){.values = {0, POOLS[pool].first_field}},
                             (Bytes){(const uint8_t *)name, strlen(name)}))
                return FAIL_OUT_OF_MEMORY(error);
        }
    }
    return true;
}

void dataset_free(Dataset *data) {
    for (size_t pool = 0; pool < POOL_COUNT; pool++) buffer_free(&data->pools[pool]);
    buffer_free(&data->names);
}
