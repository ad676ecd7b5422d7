/* The tables of the TPC-C-style workload, their first rows, and the inputs of its transactions. */
#include "oltp/tpcc.h"

static const TableShape TABLES[TPCC_TABLES] = {
    TABLE_SHAPE("warehouse", "id", "tax", "ytd"),
    TABLE_SHAPE("district", "id", "tax", "ytd", "next_o_id", "next_h_id"),
    TABLE_SHAPE("customer", "id", "has_bad_credit", "discount", "balance", "ytd_payment",
                "payment_cnt", "delivery_cnt", "last:text"),
    TABLE_SHAPE("history", "id", "c_id", "date", "amount"),
    TABLE_SHAPE("orders", "id", "o_id", "c_id", "entry_d", "carrier_id", "ol_cnt", "all_local"),
    TABLE_SHAPE("new_order", "id", "o_id"),
    TABLE_SHAPE("order_line", "id", "i_id", "supply_w_id", "delivery_d", "quantity", "amount"),
    TABLE_SHAPE("item", "id", "price"),
    TABLE_SHAPE("stock", "id", "quantity", "ytd", "order_cnt", "remote_cnt"),
};

/* An index ends with the key, which puts namesakes by district, and orders by their numbers. */
static const IndexShape INDEXES[TPCC_INDEXES] = {
    INDEX_SHAPE("by_name", CUSTOMER, C_LAST),
    INDEX_SHAPE("by_customer", ORDER, O_C_ID),
};

static const char *const TYPES[] = {"NewOrder", "Payment", "OrderStatus", "Delivery", "StockLevel"};

/* NURand's constants. Those for last names at the load and in the run differ as TPC-C asks. */
enum { NAME_SHIFT_AT_LOAD = 157, NAME_SHIFT = 223, CUSTOMER_SHIFT = 259, ITEM_SHIFT = 7911 };

Bytes tpcc_text(size_t table) {
    enum { MOST_BYTES = 484 };
    static const uint8_t TEXT[MOST_BYTES] = "text";
    static const size_t BYTES[TPCC_TABLES] = {
        [WAREHOUSE] = 64, [DISTRICT] = 64,   [CUSTOMER] = MOST_BYTES,
        [HISTORY] = 18,   [ORDER_LINE] = 24, [ITEM] = 57,
        [STOCK] = 278};
    return (Bytes){TEXT, BYTES[table]};
}

LastName tpcc_last_name(int64_t number) {
    static const char *const SYLLABLES[] = {"BAR", "OUGHT", "ABLE",  "PRI",   "PRES",
                                            "ESE", "ANTI",  "CALLY", "ATION", "EING"};
    LastName name = {.size = 0};
    for (int64_t place = LAST_NAMES / 10; place; place /= 10)
        for (const char *letter = SYLLABLES[number / place % 10]; *letter; letter++)
            name.text[name.size++] = *letter;
    return name;
}

/* ---- the first rows ---- */

static void add(Load *load, size_t table, const int64_t *values) {
    load_put(load, table, values, tpcc_text(table));
}

static void add_customers(Load *load, int64_t district, Random *random) {
    enum { FIRST_PAYMENT = 1000 };
    for (int64_t i = 0; i < CUSTOMERS; i++) {
        const int64_t customer = district * CUSTOMERS + i;
        const LastName last = tpcc_last_name(
            i < LAST_NAMES ? i : draw_skewed(random, 255, NAME_SHIFT_AT_LOAD, LAST_NAMES));
        const int64_t has_bad_credit = random_chance(random, 10 * PERCENT);
        add(load, CUSTOMER,
            (int64_t[]){customer, has_bad_credit, draw_between(random, 0, 5000), -FIRST_PAYMENT,
                        FIRST_PAYMENT, 1, 0, load_text(load, last.text, last.size)});
        add(load, HISTORY,
            (int64_t[]){district_key(load, district, i), customer, 1, FIRST_PAYMENT});
    }
}

static void add_orders(Load *load, int64_t district, Random *random) {
    int64_t customers[CUSTOMERS] = {0};
    for (int64_t i = 0; i < CUSTOMERS; i++) {
        const int64_t other = draw_between(random, 0, i);
        customers[i] = customers[other];
        customers[other] = district * CUSTOMERS + i;
    }
    for (int64_t order = 0; order < CUSTOMERS; order++) {
        const bool is_delivered = order < DELIVERED_AT_FIRST;
        const int64_t key = district_key(load, district, order);
        const int64_t lines = draw_between(random, MIN_ORDER_LINES, MAX_ORDER_LINES);
        add(load, ORDER,
            (int64_t[]){key, order, customers[order], 1,
                        is_delivered ? draw_between(random, 1, 10) : 0, lines, 1});
        if (!is_delivered) add(load, NEW_ORDER, (int64_t[]){key, order});
        for (int64_t line = 0; line < lines; line++) {
            const int64_t item = draw_between(random, 0, ITEMS - 1);
            add(load, ORDER_LINE,
                (int64_t[]){line_key(load, district, order, line), item, district / DISTRICTS,
                            is_delivered, 5, is_delivered ? 0 : draw_between(random, 1, 999999)});
        }
    }
}

void tpcc_populate(Load *load) {
    enum { DISTRICT_YTD = 3000000 };
    Random random = {load->experiment->at[AXIS_SEED]};
    for (int64_t item = 0; item < ITEMS; item++)
        add(load, ITEM, (int64_t[]){item, draw_between(&random, 100, 10000)});
    for (int64_t warehouse = 0; warehouse < warehouse_count(load); warehouse++) {
        add(load, WAREHOUSE,
            (int64_t[]){warehouse, draw_between(&random, 0, 2000),
                        (int64_t)DISTRICTS * DISTRICT_YTD});
        for (int64_t item = 0; item < ITEMS; item++)
            add(load, STOCK,
                (int64_t[]){warehouse * ITEMS + item, draw_between(&random, 10, 100), 0, 0, 0});
        for (int64_t district = warehouse * DISTRICTS; district < (warehouse + 1) * DISTRICTS;
             district++) {
            add(load, DISTRICT,
                (int64_t[]){district, draw_between(&random, 0, 2000), DISTRICT_YTD, CUSTOMERS,
                            CUSTOMERS});
            add_customers(load, district, &random);
            add_orders(load, district, &random);
        }
    }
}

/* ---- inputs ---- */

/* With this probability another than `home`, if there is one. */
static int64_t draw_warehouse(const Load *load, int64_t home, uint32_t remoteness, Random *random) {
    const int64_t count = warehouse_count(load);
    return count > 1 && random_chance(random, remoteness)
               ? (home + draw_between(random, 1, count - 1)) % count
               : home;
}

static void draw_customer(Request *request, uint32_t by_name, Random *random) {
    request->is_by_name = random_chance(random, by_name);
    request->customer = request->is_by_name
                            ? draw_skewed(random, 255, NAME_SHIFT, LAST_NAMES)
                            : request->customer_district * CUSTOMERS +
                                  draw_skewed(random, 1023, CUSTOMER_SHIFT, CUSTOMERS);
}

static void draw_new_order(const Load *load, Request *request, Random *random) {
    draw_customer(request, 0, random);
    request->line_count = (size_t)draw_between(random, MIN_ORDER_LINES, MAX_ORDER_LINES);
    for (OrderLine *line = request->lines; line < request->lines + request->line_count; line++) {
        line->item = draw_skewed(random, 8191, ITEM_SHIFT, ITEMS);
        line->warehouse = draw_warehouse(load, request->warehouse, PERCENT, random);
        line->quantity = draw_between(random, 1, 10);
    }
    request->rolls_back = random_chance(random, PERCENT);
    if (request->rolls_back) request->lines[request->line_count - 1].item = ITEMS;
}

static void draw(const Load *load, uint64_t number, uint32_t thread, Random *random,
                 Request *request) {
    /* The standard mix, as a deck of 100 cards. The stride is prime to that, and shuffles it. */
    enum { DECK = 100, STRIDE = 37 };
    static const uint64_t CARDS_UP_TO[] = {45, 88, 92, 96, DECK};
    for (request->type = 0; number * STRIDE % DECK >= CARDS_UP_TO[request->type];) request->type++;
    request->key_count = 0;
    request->rolls_back = false;
    request->only_reads = request->type == TYPE_ORDER_STATUS || request->type == TYPE_STOCK_LEVEL;
    request->date = (int64_t)number + 2;
    /* Each thread has a home, or several if there are more warehouses than threads. */
    const int64_t threads = (int64_t)load->experiment->at[AXIS_THREADS];
    const int64_t first = thread % warehouse_count(load);
    request->warehouse =
        first + threads * draw_between(random, 0, (warehouse_count(load) - 1 - first) / threads);
    request->district = request->customer_district =
        request->warehouse * DISTRICTS + draw_between(random, 0, DISTRICTS - 1);
    switch (request->type) {
    case TYPE_NEW_ORDER: draw_new_order(load, request, random); break;
    case TYPE_PAYMENT: {
        const int64_t warehouse = draw_warehouse(load, request->warehouse, 15 * PERCENT, random);
        if (warehouse != request->warehouse)
            request->customer_district =
                warehouse * DISTRICTS + draw_between(random, 0, DISTRICTS - 1);
        draw_customer(request, 60 * PERCENT, random);
        request->amount = draw_between(random, 100, 500000);
        break;
    }
    case TYPE_ORDER_STATUS: draw_customer(request, 60 * PERCENT, random); break;
    case TYPE_DELIVERY: request->amount = draw_between(random, 1, 10); break;
    default: request->amount = draw_between(random, 10, 20); break;
    }
}

const LoadKind TPCC_LOAD = {TYPES,        COUNT_OF(TYPES), TABLES, TPCC_TABLES,  INDEXES,
                            TPCC_INDEXES, tpcc_populate,   draw,   tpcc_execute, tpcc_check};
