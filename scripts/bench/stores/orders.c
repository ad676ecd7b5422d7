/* The workloads by other columns than the key. Each result is checked, and in the end both indexes.
 */
#include "orders.h"

#include <stdatomic.h>

#include "suite.h"

enum {
    ORDERS_PER_CUSTOMER = 10,
    ORDERS_PER_DAY = 1000,
    STATUSES = 5,
    MOST_AMOUNT = 100000,
    NEWEST = 5,
};

typedef enum { FIND, HISTORY, REASSIGN, PLACE, WORKLOADS } Workload;

static const char *const NAMES[WORKLOADS] = {"find", "history", "reassign", "place"};

/* Of a customer's newest orders, as they were loaded. */
typedef struct {
    int32_t count;
    int32_t total;
} Newest;

static Workload workload;
static int64_t loaded;
static int64_t customers;
static Newest *newest;
static struct { _Alignas(APART) _Atomic int64_t count; /* with those that were loaded */ } placed;

bool suite_choose(const char *name, int64_t million) {
    while (workload < WORKLOADS && strcmp(name, NAMES[workload]) != 0) workload++;
    loaded = million;
    customers = million / ORDERS_PER_CUSTOMER;
    return workload < WORKLOADS;
}

bool suite_only_reads(void) {
    return workload == FIND || workload == HISTORY;
}

/* The first number of a Random differs for each seed, so the codes do. */
static Order order_of(int64_t id) {
    enum { DIGITS = 16, DIGIT_BITS = 4 };
    Random random = {(uint64_t)id};
    const uint64_t code = random_next(&random);
    Order order = {.id = id, .day = id / ORDERS_PER_DAY, .code = "ref/"};
    order.customer = (int64_t)random_index(&random, (uint64_t)customers);
    order.status = (int64_t)random_index(&random, STATUSES);
    order.amount = (int64_t)random_in(&random, 1, MOST_AMOUNT);
    for (size_t i = 0; i < DIGITS; i++)
        order.code[CODE_BYTES - 1 - i] = (char)('A' + (code >> i * DIGIT_BITS) % DIGITS);
    return order;
}

static void must_not_conflict(bool ok) {
    check(ok ? NULL : "a transaction that ran alone met a conflict");
}

static void work_out_histories(void) {
    newest = allocate((size_t)customers * sizeof *newest);
    for (int64_t id = loaded - 1; id >= 0; id--) {
        const Order order = order_of(id);
        if (newest[order.customer].count++ < NEWEST)
            newest[order.customer].total += (int32_t)order.amount;
    }
}

void suite_load(Connection *connection) {
    orders_create(connection);
    for (int64_t id = 0; id < loaded; id++) {
        const Order order = order_of(id);
        if (id % ROWS_PER_LOAD == 0) engine_begin(connection, true);
        must_not_conflict(orders_insert(connection, &order));
        if ((id + 1) % ROWS_PER_LOAD == 0 || id + 1 == loaded)
            must_not_conflict(engine_commit(connection));
    }
    placed.count = loaded;
    if (workload == HISTORY) work_out_histories();
}

static bool find(Connection *connection, int64_t id) {
    const Order order = order_of(id);
    int64_t amount = 0;
    if (!orders_find(connection, order.code, &amount)) return false;
    check(amount == order.amount ? NULL : "a code found the wrong order");
    return true;
}

static bool read_history(Connection *connection, int64_t customer) {
    int64_t total = 0;
    if (!orders_sum_newest(connection, customer, NEWEST, &total)) return false;
    check(total == newest[customer].total ? NULL : "those are not the customer's newest orders");
    return true;
}

static bool place(Connection *connection, int64_t id) {
    const Order order = order_of(id);
    return orders_insert(connection, &order);
}

static bool attempt(Connection *connection, int64_t id, int64_t customer) {
    engine_begin(connection, !suite_only_reads());
    const bool ok = workload == FIND       ? find(connection, id)
                    : workload == HISTORY  ? read_history(connection, customer)
                    : workload == REASSIGN ? orders_reassign(connection, id, customer)
                                           : place(connection, id);
    return ok && engine_commit(connection);
}

void suite_transact(Connection *connection, Random inputs) {
    const int64_t id =
        workload == PLACE ? placed.count++ : (int64_t)random_index(&inputs, (uint64_t)loaded);
    const int64_t customer = (int64_t)random_index(&inputs, (uint64_t)customers);
    while (!attempt(connection, id, customer)) continue;
}

/* The last order goes to a new customer, which shows that a reassignment does something. */
void suite_verify(Connection *connection) {
    const int64_t last = placed.count - 1;
    engine_begin(connection, true);
    must_not_conflict(orders_reassign(connection, last, customers) && engine_commit(connection));
    int64_t total = 0;
    engine_begin(connection, false);
    for (int64_t customer = 0; customer < customers; customer++)
        must_not_conflict(orders_sum_newest(connection, customer, INT64_MAX, &total));
    int64_t of_the_last = 0;
    must_not_conflict(orders_sum_newest(connection, customers, INT64_MAX, &of_the_last) &&
                      find(connection, last) && engine_commit(connection));
    for (int64_t id = 0; id < last; id++) total -= order_of(id).amount;
    check(total == 0 && of_the_last == order_of(last).amount
              ? NULL
              : "the customers do not have each order once");
}
