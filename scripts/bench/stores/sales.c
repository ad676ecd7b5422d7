/* The workloads that count and sum some of five million sales. Each answer is checked against the
 * totals that were kept during the load. */
#include "sales.h"

#include "suite.h"

enum {
    MILLIONS = 5,
    CUSTOMERS = 100000,
    SALES_PER_DAY = 1000,
    STATUSES = 5,
    AMOUNTS = 100000,
    FILTERS = 10, /* which pass from 2% to 20% of the rows */
    SALES_PER_CHANGE = 100,
};

static int64_t sale_count;
static bool is_churned;
static Takings expected[FILTERS];

bool suite_choose(const char *name, int64_t million) {
    sale_count = MILLIONS * million;
    is_churned = strcmp(name, "churned") == 0;
    return is_churned || strcmp(name, "filter") == 0;
}

bool suite_only_reads(void) {
    return true;
}

static Filter filter_of(int64_t number) {
    return (Filter){number % STATUSES, AMOUNTS * (number + 1) / FILTERS};
}

/* Only the id and the day follow the order of the rows, so no filter can pass over any. */
static Sale sale_of(int64_t id) {
    Random random = {hash_u64((uint64_t)id)};
    Sale sale = {.id = id, .day = id / SALES_PER_DAY};
    sale.customer = (int64_t)random_index(&random, CUSTOMERS);
    sale.status = (int64_t)random_index(&random, STATUSES);
    sale.amount = (int64_t)random_index(&random, AMOUNTS);
    return sale;
}

static Sale new_sale(int64_t id) {
    const Sale sale = sale_of(id);
    for (int64_t i = 0; i < FILTERS; i++) {
        const Filter filter = filter_of(i);
        if (sale.status != filter.status || sale.amount >= filter.limit) continue;
        expected[i].count++;
        expected[i].amount += sale.amount;
    }
    return sale;
}

/* Any one of that hundred. */
static Sale changed_sale(int64_t hundred) {
    const int64_t place = (int64_t)(hash_u64((uint64_t)hundred) % SALES_PER_CHANGE);
    Sale sale = sale_of(hundred * SALES_PER_CHANGE + place);
    sale.customer = (sale.customer + 1) % CUSTOMERS;
    return sale;
}

static void write_all(Connection *connection, int64_t count, Sale (*make)(int64_t number),
                      void (*write)(Connection *connection, const Sale *sales, size_t count)) {
    Sale sales[ROWS_PER_LOAD];
    for (int64_t next = 0; next < count;) {
        size_t made = 0;
        while (made < ROWS_PER_LOAD && next < count) sales[made++] = make(next++);
        engine_begin(connection, true);
        write(connection, sales, made);
        check(engine_commit(connection) ? NULL : "the load met a conflict");
    }
}

void suite_load(Connection *connection) {
    sales_create(connection);
    write_all(connection, sale_count, new_sale, sales_append);
    engine_settle();
    if (is_churned)
        write_all(connection, sale_count / SALES_PER_CHANGE, changed_sale, sales_reassign);
}

static void check_filter(Connection *connection, int64_t number) {
    engine_begin(connection, false);
    const Takings takings = sales_takings(connection, filter_of(number));
    const bool is_right = engine_commit(connection) && takings.count == expected[number].count &&
                          takings.amount == expected[number].amount;
    check(is_right ? NULL : "a count or a sum is wrong");
}

void suite_transact(Connection *connection, Random inputs) {
    check_filter(connection, (int64_t)random_index(&inputs, FILTERS));
}

/* Even a run that was too short for any has then had an answer checked. */
void suite_verify(Connection *connection) {
    check_filter(connection, FILTERS - 1);
}
