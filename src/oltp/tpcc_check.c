/* TPC-C's twelve consistency conditions, by their numbers in clause 3.3.2; and that the tables have
 * grown by exactly the transactions that committed. */

#include <stdlib.h>

#include "oltp/tpcc.h"
#include "wire/characters.h"

typedef struct {
    const Load *load;
    ScheduledTxn txn;   /* with no scheduler */
    const char *broken; /* the first condition, or NULL */
    int64_t *paid;      /* by customer, in the history */
    int64_t *delivered; /* by customer, in the order lines */
    int64_t new_orders; /* this and the next two are since the load, in all districts */
    int64_t payments;
    int64_t quantity;

    int64_t district; /* the rest are of this one */
    int64_t history_amount;
    int64_t history_rows;
    int64_t orders;
    int64_t lines;
    int64_t deliveries;
    int64_t first_new;
    int64_t last_new;
    int64_t new_rows;
    const int64_t *order; /* whose lines are being visited */
} Audit;

static bool insist(Audit *audit, bool holds, const char *condition) {
    if (!holds && !audit->broken) audit->broken = condition;
    return holds;
}

static void was_read(Audit *audit, txval_status status) {
    insist(audit, status == TXVAL_OK, "the tables can be read");
}

static void visit_district(Audit *audit, size_t table, txval_visitor *visit) {
    was_read(audit, select_group(&audit->txn, READ_RANGE, audit->load->tables[table],
                                 audit->district, visit, audit));
}

static bool count_line(void *count, const txval_row *row) {
    (void)row;
    ++*(int64_t *)count;
    return true;
}

static bool audit_payment(void *context, const txval_row *row) {
    Audit *const audit = context;
    audit->paid[row->values[H_C_ID]] += row->values[H_AMOUNT];
    audit->history_amount += row->values[H_AMOUNT];
    audit->history_rows++;
    return true;
}

static bool audit_line(void *context, const txval_row *row) {
    Audit *const audit = context;
    const bool is_delivered = row->values[OL_DELIVERY_D] != 0;
    if (is_delivered) audit->delivered[audit->order[O_C_ID]] += row->values[OL_AMOUNT];
    if (audit->order[O_ID] >= CUSTOMERS) audit->quantity += row->values[OL_QUANTITY];
    audit->lines++;
    return insist(audit, is_delivered == (audit->order[O_CARRIER_ID] != 0),
                  "7: a line has a delivery date if and only if its order has a carrier");
}

static bool audit_order(void *context, const txval_row *row) {
    Audit *const audit = context;
    const Load *const load = audit->load;
    const int64_t id = row->values[O_ID];
    const int64_t lines_before = audit->lines;
    audit->order = row->values;
    was_read(audit, select_keys(&audit->txn, READ_RANGE, load->tables[ORDER_LINE],
                                line_key(load, audit->district, id, 0),
                                line_key(load, audit->district, id + 1, 0), audit_line, audit));
    const bool is_new = audit->new_rows && id >= audit->first_new && id <= audit->last_new;
    insist(audit, id == audit->orders++, "2: a district's orders are numbered without gaps");
    insist(audit, is_new == (row->values[O_CARRIER_ID] == 0),
           "5: an order is new if and only if it has no carrier");
    return insist(audit, audit->lines - lines_before == row->values[O_OL_CNT],
                  "6: an order has as many lines as it says");
}

static bool audit_new_order(void *context, const txval_row *row) {
    Audit *const audit = context;
    if (audit->new_rows++ == 0) audit->first_new = row->values[NO_O_ID];
    audit->last_new = row->values[NO_O_ID];
    return true;
}

static bool add_deliveries(void *context, const txval_row *row) {
    ((Audit *)context)->deliveries += row->values[C_DELIVERY_CNT];
    return true;
}

/* Returns its year's total. */
static int64_t audit_district(Audit *audit, int64_t id) {
    const txval_table *const tables = audit->load->tables;
    txval_row district;
    was_read(audit, txval_get(audit->txn.store, tables[DISTRICT], id, &district));
    if (audit->broken) return 0;
    audit->district = id;
    audit->history_amount = audit->history_rows = audit->orders = audit->lines = audit->deliveries =
        audit->new_rows = 0;
    int64_t lines = 0;
    visit_district(audit, NEW_ORDER, audit_new_order);
    insist(audit, !audit->new_rows || audit->last_new - audit->first_new + 1 == audit->new_rows,
           "3: a district's new orders are numbered without gaps");
    visit_district(audit, HISTORY, audit_payment);
    visit_district(audit, ORDER, audit_order);
    was_read(audit,
             select_group(&audit->txn, READ_RANGE, tables[ORDER_LINE], id, count_line, &lines));
    was_read(audit, select_keys(&audit->txn, READ_RANGE, tables[CUSTOMER], id * CUSTOMERS,
                                (id + 1) * CUSTOMERS, add_deliveries, audit));
    const int64_t next = district.values[D_NEXT_O_ID];
    insist(audit, audit->orders == next && (!audit->new_rows || audit->last_new == next - 1),
           "2: a district's next order follows its last");
    insist(audit, lines == audit->lines, "4: a district has as many lines as its orders say");
    insist(audit, district.values[D_YTD] == audit->history_amount,
           "8 and 9: a district's total is that of its history");
    insist(audit, audit->orders - audit->new_rows == DELIVERED_AT_FIRST + audit->deliveries,
           "11: an order that is no longer new has been delivered once");
    audit->new_orders += audit->orders - CUSTOMERS;
    audit->payments += audit->history_rows - CUSTOMERS;
    return district.values[D_YTD];
}

static bool audit_warehouse(void *context, const txval_row *row) {
    int64_t total = 0;
    for (int64_t i = 0; i < DISTRICTS; i++)
        total += audit_district(context, row->values[0] * DISTRICTS + i);
    return insist(context, total == row->values[W_YTD],
                  "1: a warehouse's total is that of its districts");
}

static bool audit_customer(void *context, const txval_row *row) {
    Audit *const audit = context;
    const int64_t *const customer = row->values;
    const int64_t delivered = audit->delivered[customer[0]];
    return insist(audit, customer[C_BALANCE] == delivered - audit->paid[customer[0]],
                  "10: a customer's balance is what was delivered, less what was paid") &&
           insist(audit, customer[C_BALANCE] + customer[C_YTD_PAYMENT] == delivered,
                  "12: a customer's balance and payments add up to what was delivered");
}

static bool audit_stock(void *context, const txval_row *row) {
    ((Audit *)context)->quantity -= row->values[S_YTD];
    return true;
}

bool tpcc_check(const Load *load, const RunResult *result, txval_txn txn, Error *error) {
    const size_t customers = (size_t)warehouse_count(load) * DISTRICTS * CUSTOMERS;
    int64_t *const sums = calloc(2 * customers, sizeof *sums);
    if (!sums) return FAIL(error, "it could not be checked: out of memory");
    Audit audit = {.load = load, .txn.store = txn, .paid = sums, .delivered = sums + customers};
    was_read(&audit, txval_select(txn, load->tables[WAREHOUSE], NULL, 0, TXVAL_ASCENDING,
                                  audit_warehouse, &audit));
    was_read(&audit, txval_select(txn, load->tables[CUSTOMER], NULL, 0, TXVAL_ASCENDING,
                                  audit_customer, &audit));
    was_read(&audit,
             txval_select(txn, load->tables[STOCK], NULL, 0, TXVAL_ASCENDING, audit_stock, &audit));
    free(sums);
    const Figures *const orders = &result->types[TYPE_NEW_ORDER];
    insist(&audit, (uint64_t)audit.new_orders == orders->committed - orders->rolled_back,
           "each NewOrder that committed has made one order");
    insist(&audit, (uint64_t)audit.payments == result->types[TYPE_PAYMENT].committed,
           "each Payment has made one row of history");
    insist(&audit, audit.quantity == 0, "as much has left the stock as was ordered");
    return !audit.broken ||
           FAIL(error, "%s%s", is_digit((uint8_t)audit.broken[0]) ? "TPC-C's condition " : "",
                audit.broken);
}
