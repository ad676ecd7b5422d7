/* The five transactions of the TPC-C-style workload. What they would show on a terminal is read,
 * and then thrown away. */
#include "oltp/tpcc.h"

static txval_status insert(const Load *load, const ScheduledTxn *txn, size_t table,
                           const int64_t *values) {
    const Bytes text = tpcc_text(table);
    return scheduled_put(
        txn, load->tables[table],
        &(txval_row){values, load->kind->tables[table].width, text.data, text.size});
}

static txval_status look_up(const Load *load, const ScheduledTxn *txn, size_t table, int64_t key) {
    txval_row row;
    return scheduled_get(txn, load->tables[table], key, &row);
}

/* ---- NewOrder ---- */

static txval_status order_item(const Load *load, const Request *request, const ScheduledTxn *txn,
                               int64_t key, OrderLine line) {
    enum { LOW_STOCK = 10, RESTOCK = 91 };
    txval_row item;
    Update stock = {0};
    TRY(scheduled_get(txn, load->tables[ITEM], line.item, &item));
    TRY(update_begin(txn, load->tables[STOCK], line.warehouse * ITEMS + line.item, &stock));
    stock.values[S_QUANTITY] -= line.quantity;
    if (stock.values[S_QUANTITY] < LOW_STOCK) stock.values[S_QUANTITY] += RESTOCK;
    stock.values[S_YTD] += line.quantity;
    stock.values[S_ORDER_CNT]++;
    stock.values[S_REMOTE_CNT] += line.warehouse != request->warehouse;
    TRY(update_end(txn, &stock));
    return insert(load, txn, ORDER_LINE,
                  (int64_t[]){key, line.item, line.warehouse, 0, line.quantity,
                              line.quantity * item.values[I_PRICE]});
}

static txval_status add_order(const Load *load, const Request *request, const ScheduledTxn *txn,
                              int64_t order) {
    bool is_all_local = true;
    for (size_t i = 0; i < request->line_count; i++)
        is_all_local &= request->lines[i].warehouse == request->warehouse;
    const int64_t key = district_key(load, request->district, order);
    TRY(insert(load, txn, ORDER,
               (int64_t[]){key, order, request->customer, request->date, 0,
                           (int64_t)request->line_count, is_all_local}));
    return insert(load, txn, NEW_ORDER, (int64_t[]){key, order});
}

static txval_status new_order(const Load *load, const Request *request, const ScheduledTxn *txn) {
    Update district = {0};
    TRY(look_up(load, txn, WAREHOUSE, request->warehouse));
    TRY(update_begin(txn, load->tables[DISTRICT], request->district, &district));
    const int64_t order = district.values[D_NEXT_O_ID]++;
    TRY(update_end(txn, &district));
    TRY(look_up(load, txn, CUSTOMER, request->customer));
    txval_status status = add_order(load, request, txn, order);
    for (size_t i = 0; i < request->line_count && status == TXVAL_OK; i++)
        status =
            order_item(load, request, txn, line_key(load, request->district, order, (int64_t)i),
                       request->lines[i]);
    return status;
}

/* ---- Payment and OrderStatus ---- */

txval_status tpcc_find_customer(const Load *load, const Request *request, const ScheduledTxn *txn,
                                int64_t *customer) {
    *customer = request->customer;
    if (!request->is_by_name) return TXVAL_OK;
    const LastName name = tpcc_last_name(request->customer);
    const int64_t first = request->customer_district * CUSTOMERS;
    const txval_predicate where[] = {
        {C_LAST, TXVAL_EQ, txval_text(txn->store, name.text, name.size)},
        {0, TXVAL_GE, first},
        {0, TXVAL_LT, first + CUSTOMERS}};
    txval_cursor cursor;
    const Range range = {request->only_reads ? READ_RANGE : READ_RANGE_TO_WRITE,
                         load->tables[CUSTOMER], where, COUNT_OF(where), TXVAL_ASCENDING};
    TRY(scheduled_open_cursor(txn, range, load->indexes[CUSTOMER_BY_NAME], &cursor));
    int64_t namesakes[CUSTOMERS];
    size_t count = 0;
    txval_row row;
    txval_status status;
    while ((status = txval_next(cursor, &row)) == TXVAL_OK) namesakes[count++] = row.values[0];
    if (status != TXVAL_NOT_FOUND || count == 0) return status;
    *customer = namesakes[(count - 1) / 2];
    return TXVAL_OK;
}

txval_status tpcc_find_last_order(const Load *load, const ScheduledTxn *txn, int64_t customer,
                                  int64_t *order) {
    txval_cursor cursor;
    txval_row row;
    const Range range = {READ_RANGE, load->tables[ORDER],
                         &(txval_predicate){O_C_ID, TXVAL_EQ, customer}, 1, TXVAL_DESCENDING};
    TRY(scheduled_open_cursor(txn, range, load->indexes[ORDER_BY_CUSTOMER], &cursor));
    TRY(txval_next(cursor, &row));
    *order = row.values[O_ID];
    return TXVAL_OK;
}

static txval_status charge(const Load *load, const Request *request, const ScheduledTxn *txn,
                           int64_t id) {
    enum { MOST_TEXT_BYTES = 512 };
    Update customer = {0};
    TRY(update_begin(txn, load->tables[CUSTOMER], id, &customer));
    customer.values[C_BALANCE] -= request->amount;
    customer.values[C_YTD_PAYMENT] += request->amount;
    customer.values[C_PAYMENT_CNT]++;
    /* A customer with bad credit gets a note of the payment at the front of the text. */
    const int64_t note[] = {id, request->district, request->amount};
    uint8_t text[MOST_TEXT_BYTES];
    if (customer.values[C_HAS_BAD_CREDIT]) {
        memcpy(text, note, sizeof note);
        memcpy(text + sizeof note, customer.old.payload, customer.old.payload_size - sizeof note);
        customer.old.payload = text;
    }
    return update_end(txn, &customer);
}

static txval_status payment(const Load *load, const Request *request, const ScheduledTxn *txn) {
    Update warehouse = {0};
    Update district = {0};
    int64_t customer;
    TRY(update_begin(txn, load->tables[WAREHOUSE], request->warehouse, &warehouse));
    warehouse.values[W_YTD] += request->amount;
    TRY(update_end(txn, &warehouse));
    TRY(update_begin(txn, load->tables[DISTRICT], request->district, &district));
    district.values[D_YTD] += request->amount;
    const int64_t key = district_key(load, request->district, district.values[D_NEXT_H_ID]++);
    TRY(update_end(txn, &district));
    TRY(tpcc_find_customer(load, request, txn, &customer));
    TRY(charge(load, request, txn, customer));
    return insert(load, txn, HISTORY, (int64_t[]){key, customer, request->date, request->amount});
}

static bool add_amount(void *total, const txval_row *row) {
    *(int64_t *)total += row->values[OL_AMOUNT];
    return true;
}

static txval_status select_lines(const Load *load, const ScheduledTxn *txn, Intent intent,
                                 int64_t district, int64_t first_order, int64_t end_order,
                                 txval_visitor *visit, void *context) {
    return select_keys(txn, intent, load->tables[ORDER_LINE],
                       line_key(load, district, first_order, 0),
                       line_key(load, district, end_order, 0), visit, context);
}

static txval_status order_status(const Load *load, const Request *request,
                                 const ScheduledTxn *txn) {
    int64_t customer;
    int64_t order = 0;
    TRY(tpcc_find_customer(load, request, txn, &customer));
    TRY(look_up(load, txn, CUSTOMER, customer));
    TRY(tpcc_find_last_order(load, txn, customer, &order));
    return select_lines(load, txn, READ_RANGE, request->district, order, order + 1, add_amount,
                        &(int64_t){0});
}

/* ---- Delivery ---- */

typedef struct {
    const ScheduledTxn *txn;
    txval_table table;
    int64_t date;
    int64_t total;
} Delivering;

/* A put that fails has ended or doomed the transaction, and the select then says so. */
static bool deliver_line(void *context, const txval_row *row) {
    Delivering *const delivering = context;
    Update line = {delivering->table, *row, {0}};
    memcpy(line.values, row->values, row->count * sizeof(int64_t));
    line.values[OL_DELIVERY_D] = delivering->date;
    delivering->total += line.values[OL_AMOUNT];
    return update_end(delivering->txn, &line) == TXVAL_OK;
}

static txval_status deliver_order(const Load *load, const Request *request, const ScheduledTxn *txn,
                                  int64_t district, int64_t id) {
    Update order = {0};
    Update customer = {0};
    Delivering lines = {txn, load->tables[ORDER_LINE], request->date, 0};
    TRY(update_begin(txn, load->tables[ORDER], district_key(load, district, id), &order));
    order.values[O_CARRIER_ID] = request->amount;
    TRY(update_end(txn, &order));
    TRY(select_lines(load, txn, READ_RANGE_TO_WRITE, district, id, id + 1, deliver_line, &lines));
    TRY(update_begin(txn, load->tables[CUSTOMER], order.values[O_C_ID], &customer));
    customer.values[C_BALANCE] += lines.total;
    customer.values[C_DELIVERY_CNT]++;
    return update_end(txn, &customer);
}

static bool take_first_order(void *order, const txval_row *row) {
    *(int64_t *)order = row->values[NO_O_ID];
    return false;
}

static txval_status deliver_oldest(const Load *load, const Request *request,
                                   const ScheduledTxn *txn, int64_t district) {
    int64_t order = -1;
    TRY(select_group(txn, READ_RANGE_TO_WRITE, load->tables[NEW_ORDER], district, take_first_order,
                     &order));
    if (order < 0) return TXVAL_OK;
    const txval_status status =
        scheduled_delete(txn, load->tables[NEW_ORDER], district_key(load, district, order));
    /* In read committed, another may have delivered it since the select. */
    if (status != TXVAL_OK) return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
    return deliver_order(load, request, txn, district, order);
}

static txval_status delivery(const Load *load, const Request *request, const ScheduledTxn *txn) {
    for (int64_t i = 0; i < DISTRICTS; i++)
        TRY(deliver_oldest(load, request, txn, request->warehouse * DISTRICTS + i));
    return TXVAL_OK;
}

/* ---- StockLevel ---- */

enum { RECENT_ORDERS = 20, ITEM_SLOTS = 1024 };

/* A hash set of items, each plus one. */
typedef struct {
    size_t count;
    int32_t items[RECENT_ORDERS * LINE_SLOTS];
    int32_t slots[ITEM_SLOTS];
} ItemSet;

static bool add_item(void *context, const txval_row *row) {
    ItemSet *const set = context;
    const int32_t item = (int32_t)row->values[OL_I_ID];
    size_t slot = (size_t)item % ITEM_SLOTS;
    while (set->slots[slot] && set->slots[slot] != item + 1) slot = (slot + 1) % ITEM_SLOTS;
    if (!set->slots[slot]) set->items[set->count++] = item;
    set->slots[slot] = item + 1;
    return true;
}

static txval_status stock_level(const Load *load, const Request *request, const ScheduledTxn *txn) {
    txval_row row;
    ItemSet set = {0};
    TRY(scheduled_get(txn, load->tables[DISTRICT], request->district, &row));
    const int64_t end = row.values[D_NEXT_O_ID];
    TRY(select_lines(load, txn, READ_RANGE, request->district, end - RECENT_ORDERS, end, add_item,
                     &set));
    volatile int64_t low_items = 0; /* so that the count is really made */
    for (size_t i = 0; i < set.count; i++) {
        TRY(scheduled_get(txn, load->tables[STOCK], request->warehouse * ITEMS + set.items[i],
                          &row));
        low_items += row.values[S_QUANTITY] < request->amount;
    }
    (void)low_items;
    return TXVAL_OK;
}

txval_status tpcc_execute(const Load *load, const Request *request, const ScheduledTxn *txn) {
    switch (request->type) {
    case TYPE_NEW_ORDER: return new_order(load, request, txn);
    case TYPE_PAYMENT: return payment(load, request, txn);
    case TYPE_ORDER_STATUS: return order_status(load, request, txn);
    case TYPE_DELIVERY: return delivery(load, request, txn);
    default: return stock_level(load, request, txn);
    }
}
