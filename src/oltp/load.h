/* Load: what an experiment needs of a workload. `draw` and `execute` are for any thread, once it is
 * loaded; the rest are for the main thread. */
#ifndef TXVAL_OLTP_LOAD_H
#define TXVAL_OLTP_LOAD_H

#include "oltp/experiment.h"
#include "schedulers/scheduled.h"
#include "workload/random.h"

enum { MAX_LOAD_TABLES = 9, MAX_LOAD_INDEXES = 2, MAX_DECLARED_KEYS = 4, MAX_ORDER_LINES = 15 };

typedef struct {
    int64_t item;
    int64_t warehouse;
    int64_t quantity;
} OrderLine;

/* The inputs of one transaction, which a retry keeps. */
typedef struct {
    uint32_t type;
    bool only_reads;
    bool rolls_back;
    size_t key_count; /* these two are for workloads 1 and 2 */
    txval_key keys[MAX_DECLARED_KEYS];
    int64_t warehouse; /* the rest are for TPC-C */
    int64_t district;
    int64_t customer_district;
    int64_t customer; /* its number, or with `is_by_name` that of its last name */
    bool is_by_name;
    int64_t amount; /* of a payment; the carrier of a delivery; the threshold of a stock level */
    int64_t date;
    size_t line_count;
    OrderLine lines[MAX_ORDER_LINES];
} Request;

typedef struct {
    const char *name;
    const char *const *columns;
    size_t width;
} TableShape;

#define TABLE_SHAPE(name, ...)                                                                     \
    { name, (const char *const[]){__VA_ARGS__}, COUNT_OF(((const char *const[]){__VA_ARGS__})) }

typedef struct {
    const char *name;
    size_t table;
    const uint32_t *columns;
    size_t count;
} IndexShape;

#define INDEX_SHAPE(name, table, ...)                                                              \
    { name, table, (const uint32_t[]){__VA_ARGS__}, COUNT_OF(((const uint32_t[]){__VA_ARGS__})) }

typedef struct Load Load;

typedef struct {
    const char *const *types;
    uint32_t type_count;
    const TableShape *tables;
    size_t table_count;
    const IndexShape *indexes;
    size_t index_count;
    /* Puts the first rows, through load_put. */
    void (*populate)(Load *load);
    /* The inputs of the transaction with this number, on this thread. */
    void (*draw)(const Load *load, uint64_t number, uint32_t thread, Random *random,
                 Request *request);
    /* NOT_FOUND is a rollback of its own choice, if the request has `rolls_back`. */
    txval_status (*execute)(const Load *load, const Request *request, const ScheduledTxn *txn);
    /* False, with the invariant that is broken. */
    bool (*check)(const Load *load, const RunResult *result, txval_txn txn, Error *error);
} LoadKind;

struct Load {
    const LoadKind *kind;
    const Experiment *experiment;
    txval_db *db;
    Scheduler *scheduler; /* with a locker for each thread; NULL unless the protocol has one */
    txval_table tables[MAX_LOAD_TABLES];
    txval_index indexes[MAX_LOAD_INDEXES];
    RunProgress *progress; /* or NULL; it may stop the loading */
    void *context;
    txval_txn loading; /* the rest are load_put's */
    uint64_t rows_loaded;
    txval_status status;
};

extern const LoadKind BANK_LOAD, ORDERS_LOAD, TPCC_LOAD;

/* Replaces the tables that any earlier run made, and no others, and fills and indexes them. */
bool load_prepare(Load *load, Error *error);
/* After a failure it does nothing, and `status` says why. */
void load_put(Load *load, size_t table, const int64_t *values, Bytes payload);
/* A handle for the next load_put. */
int64_t load_text(const Load *load, const char *text, size_t size);

/* A row that is being changed. */
enum { MAX_LOAD_WIDTH = 8 };
typedef struct {
    txval_table table;
    txval_row old;
    int64_t values[MAX_LOAD_WIDTH];
} Update;

static inline txval_status update_begin(const ScheduledTxn *txn, txval_table table, int64_t key,
                                        Update *update) {
    update->table = table;
    const txval_status status = scheduled_get(txn, table, key, &update->old);
    for (size_t i = 0; i < update->old.count; i++) update->values[i] = update->old.values[i];
    return status;
}

static inline txval_status update_end(const ScheduledTxn *txn, const Update *update) {
    txval_row row = update->old;
    row.values = update->values;
    return scheduled_put(txn, update->table, &row);
}

/* Returns from the function unless the call gives OK. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const txval_status tried = (call);                                                         \
        if (tried != TXVAL_OK) return tried;                                                       \
    } while (0)

#endif
