/* Workloads 1 and 2. Each type of transaction is a template: some rows, drawn from their pools, and
 * a fixed amount to add to each of their fields. So every column's total is known from the commits.
 */
#include <inttypes.h>

#include "oltp/dataset.h"

typedef struct {
    PoolKind pool;
    int64_t added[MAX_FIELDS];
} Change;

typedef struct {
    size_t count;
    Change changes[MAX_DECLARED_KEYS];
} Template;

static const char *const BANK_TYPES[] = {"Transfer"};
static const Template BANK_TEMPLATES[] = {{2, {{POOL_ACCOUNTS, {-1}}, {POOL_ACCOUNTS, {1}}}}};

static const char *const ORDERS_TYPES[] = {"NewOrder", "Payment"};
static const Template ORDERS_TEMPLATES[] = {
    {4,
     {{POOL_DISTRICTS, {1, 0}},
      {POOL_STOCKS, {-1, 1, 1}},
      {POOL_STOCKS, {-1, 1, 1}},
      {POOL_STOCKS, {-1, 1, 1}}}},
    {3, {{POOL_WAREHOUSES, {5}}, {POOL_DISTRICTS, {0, 5}}, {POOL_CUSTOMERS, {-5, 5, 1}}}},
};

static const Template *templates_of(const Load *load) {
    return load->kind == &BANK_LOAD ? BANK_TEMPLATES : ORDERS_TEMPLATES;
}

/* A load's tables are a run of the pools. */
static PoolKind first_pool(const Load *load) {
    return (PoolKind)(load->kind->tables - POOL_SHAPES);
}

static void populate(Load *load) {
    const Dataset *const data = load->experiment->data;
    for (size_t table = 0; table < load->kind->table_count; table++) {
        const PoolKind pool = (PoolKind)(first_pool(load) + table);
        for (size_t i = 0; i < dataset_count(data, pool); i++) {
            const DataRow *const row = &dataset_rows(data, pool)[i];
            load_put(
                load, table, row->values,
                (Bytes){row->name_size ? data->names.data + row->name_at : NULL, row->name_size});
        }
    }
}

/* How many of the keys so far are in the table and from `low` to before `end`. */
static uint64_t count_drawn(const Request *request, txval_table table, int64_t low, int64_t end) {
    uint64_t count = 0;
    for (size_t i = 0; i < request->key_count; i++)
        count += request->keys[i].table == table && request->keys[i].key >= low &&
                 request->keys[i].key < end;
    return count;
}

static txval_key draw_key(const Load *load, PoolKind pool, const Request *request, Random *random) {
    const Experiment *const experiment = load->experiment;
    const uint64_t rows = dataset_count(experiment->data, pool);
    const uint64_t hot = min_u64(experiment->at[AXIS_HOTSET], rows);
    txval_key key = {load->tables[pool - first_pool(load)], 0};
    const bool has_hot_left = count_drawn(request, key.table, 0, (int64_t)hot) < hot;
    do {
        const bool is_hot =
            has_hot_left && random_chance(random, (uint32_t)experiment->at[AXIS_CONTENTION]);
        key.key = (int64_t)random_index(random, is_hot ? hot : rows);
    } while (count_drawn(request, key.table, key.key, key.key + 1));
    return key;
}

static void draw(const Load *load, uint64_t number, uint32_t thread, Random *random,
                 Request *request) {
    (void)thread;
    request->type = (uint32_t)(number % load->kind->type_count);
    request->only_reads = request->rolls_back = false;
    const Template *const template = &templates_of(load)[request->type];
    for (request->key_count = 0; request->key_count < template->count; request->key_count++)
        request->keys[request->key_count] =
            draw_key(load, template->changes[request->key_count].pool, request, random);
}

static txval_status execute(const Load *load, const Request *request, const ScheduledTxn *txn) {
    const Change *const changes = templates_of(load)[request->type].changes;
    for (size_t i = 0; i < request->key_count; i++) {
        Update row = {0};
        TRY(update_begin(txn, request->keys[i].table, request->keys[i].key, &row));
        for (size_t field = 0; field < MAX_FIELDS; field++)
            row.values[1 + field] += changes[i].added[field];
        TRY(update_end(txn, &row));
    }
    return TXVAL_OK;
}

/* Sums are taken modulo 2^64. That of column 0 is the count. */
static bool add_to_sums(void *context, const txval_row *row) {
    uint64_t *const sums = context;
    sums[0]++;
    for (size_t i = 1; i < row->count; i++) sums[i] += (uint64_t)row->values[i];
    return true;
}

static void expect_sums(const Load *load, const RunResult *result, PoolKind pool, uint64_t *sums) {
    const Dataset *const data = load->experiment->data;
    for (size_t i = 0; i < dataset_count(data, pool); i++)
        add_to_sums(sums, &(txval_row){dataset_rows(data, pool)[i].values, POOL_SHAPES[pool].width,
                                       NULL, 0});
    for (size_t type = 0; type < load->kind->type_count; type++) {
        const Template *const template = &templates_of(load)[type];
        for (const Change *change = template->changes; change < template->changes + template->count;
             change++)
            for (size_t field = 0; change->pool == pool && field < MAX_FIELDS; field++)
                sums[1 + field] += (uint64_t)change->added[field] * result->types[type].committed;
    }
}

static bool check(const Load *load, const RunResult *result, txval_txn txn, Error *error) {
    for (size_t table = 0; table < load->kind->table_count; table++) {
        const TableShape shape = load->kind->tables[table];
        uint64_t found[1 + MAX_FIELDS] = {0};
        uint64_t wanted[1 + MAX_FIELDS] = {0};
        expect_sums(load, result, (PoolKind)(first_pool(load) + table), wanted);
        if (txval_select(txn, load->tables[table], NULL, 0, TXVAL_ASCENDING, add_to_sums, found) !=
            TXVAL_OK)
            return FAIL(error, "%s", txval_message());
        for (size_t i = 0; i < shape.width; i++)
            if (found[i] != wanted[i])
                return FAIL(error, "the %s%s of the %s is %" PRId64 ", and should be %" PRId64,
                            i ? "total " : "number", i ? shape.columns[i] : "", shape.name,
                            (int64_t)found[i], (int64_t)wanted[i]);
    }
    return true;
}

const LoadKind BANK_LOAD = {
    BANK_TYPES, COUNT_OF(BANK_TYPES), POOL_SHAPES, 1, NULL, 0, populate, draw, execute, check};
const LoadKind ORDERS_LOAD = {ORDERS_TYPES,
                              COUNT_OF(ORDERS_TYPES),
                              POOL_SHAPES + POOL_WAREHOUSES,
                              POOL_COUNT - POOL_WAREHOUSES,
                              NULL,
                              0,
                              populate,
                              draw,
                              execute,
                              check};
