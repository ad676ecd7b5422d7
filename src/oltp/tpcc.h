/* The tables and keys of the TPC-C-style workload. docs/experiments.md lists how it differs from
 * the benchmark. Numbers start at 0; districts and customers are numbered across all warehouses;
 * money is in cents. Text but for customers' last names is a payload of about its length.
 * Any thread; O(1), and O(log rows) for each row that is found. */
#ifndef TXVAL_OLTP_TPCC_H
#define TXVAL_OLTP_TPCC_H

#include "oltp/load.h"

enum {
    MAX_WAREHOUSES = 256,
    DISTRICTS = 10,   /* of a warehouse */
    CUSTOMERS = 3000, /* of a district, which starts with as many orders and payments */
    DELIVERED_AT_FIRST = 2100,
    LAST_NAMES = 1000,
    ITEMS = 100000,
    LINE_SLOTS = 16,
    MIN_ORDER_LINES = 5,
};

enum {
    WAREHOUSE,
    DISTRICT,
    CUSTOMER,
    HISTORY,
    ORDER,
    NEW_ORDER,
    ORDER_LINE,
    ITEM,
    STOCK,
    TPCC_TABLES,
};

enum { CUSTOMER_BY_NAME, ORDER_BY_CUSTOMER, TPCC_INDEXES };

enum { W_TAX = 1, W_YTD };
enum { D_TAX = 1, D_YTD, D_NEXT_O_ID, D_NEXT_H_ID };
enum { C_HAS_BAD_CREDIT = 1, C_DISCOUNT, C_BALANCE, C_YTD_PAYMENT, C_PAYMENT_CNT, C_DELIVERY_CNT };
enum { C_LAST = C_DELIVERY_CNT + 1 };
enum { H_C_ID = 1, H_DATE, H_AMOUNT };
enum { O_ID = 1, O_C_ID, O_ENTRY_D, O_CARRIER_ID, O_OL_CNT, O_ALL_LOCAL };
enum { OL_I_ID = 1, OL_SUPPLY_W_ID, OL_DELIVERY_D, OL_QUANTITY, OL_AMOUNT };
enum { I_PRICE = 1 };
enum { S_QUANTITY = 1, S_YTD, S_ORDER_CNT, S_REMOTE_CNT };
enum { NO_O_ID = 1 };

enum { TYPE_NEW_ORDER, TYPE_PAYMENT, TYPE_ORDER_STATUS, TYPE_DELIVERY, TYPE_STOCK_LEVEL };

static inline int64_t warehouse_count(const Load *load) {
    return (int64_t)load->experiment->at[AXIS_WAREHOUSES];
}

/* A key is its group, in the high bits, and a serial number. The number is interleaved with those
 * of the other districts, so that the low 32 bits alone tell keys apart, as the contest's reference
 * solver needs of a recording. */
enum { GROUP_SHIFT = 40 };

static inline int64_t grouped_key(const Load *load, int64_t group, int64_t district,
                                  int64_t serial) {
    return group << GROUP_SHIFT | (serial * warehouse_count(load) * DISTRICTS + district);
}

/* Of an order, a new order or a payment's history. */
static inline int64_t district_key(const Load *load, int64_t district, int64_t serial) {
    return grouped_key(load, district, district, serial);
}

static inline int64_t line_key(const Load *load, int64_t district, int64_t order, int64_t line) {
    return district_key(load, district, order * LINE_SLOTS + line);
}

/* Visits the rows whose keys are from `low` to before `end`. */
static inline txval_status select_keys(const ScheduledTxn *txn, Intent intent, txval_table table,
                                       int64_t low, int64_t end, txval_visitor *visit,
                                       void *context) {
    const txval_predicate where[] = {{0, TXVAL_GE, low}, {0, TXVAL_LT, end}};
    return scheduled_select(txn, (Range){intent, table, where, COUNT_OF(where), TXVAL_ASCENDING},
                            visit, context);
}

static inline txval_status select_group(const ScheduledTxn *txn, Intent intent, txval_table table,
                                        int64_t group, txval_visitor *visit, void *context) {
    return select_keys(txn, intent, table, group << GROUP_SHIFT, (group + 1) << GROUP_SHIFT, visit,
                       context);
}

static inline int64_t draw_between(Random *random, int64_t least, int64_t most) {
    return least + (int64_t)random_index(random, (uint64_t)(most - least + 1));
}

/* TPC-C's NURand, from 0 to count - 1. */
static inline int64_t draw_skewed(Random *random, int64_t mask, int64_t shift, int64_t count) {
    return ((draw_between(random, 0, mask) | draw_between(random, 0, count - 1)) + shift) % count;
}

/* The payload that stands for a row's text. */
Bytes tpcc_text(size_t table);

typedef struct {
    char text[sizeof "OUGHTOUGHTOUGHT"];
    size_t size;
} LastName;

/* A syllable for each of the three digits. */
LastName tpcc_last_name(int64_t number);
/* Of those with one last name, it is the middle one. */
txval_status tpcc_find_customer(const Load *load, const Request *request, const ScheduledTxn *txn,
                                int64_t *customer);
/* The number of the customer's newest order. */
txval_status tpcc_find_last_order(const Load *load, const ScheduledTxn *txn, int64_t customer,
                                  int64_t *order);

void tpcc_populate(Load *load);
txval_status tpcc_execute(const Load *load, const Request *request, const ScheduledTxn *txn);
bool tpcc_check(const Load *load, const RunResult *result, txval_txn txn, Error *error);

#endif
