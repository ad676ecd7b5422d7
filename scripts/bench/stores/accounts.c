/* The workloads by key. Each ends by checking that no money has appeared or vanished. */
#include <stdatomic.h>

#include "suite.h"

enum { BALANCE = 100 };

/* Each transaction does these four things, in this order. */
typedef struct {
    const char *name;
    int64_t accounts; /* 0 for a million */
    int64_t scanned;  /* neighbouring rows */
    int reads;        /* of random rows */
    int inserts;
    bool transfers; /* between two random rows */
    bool is_scattered;
    bool sums_all; /* in place of those */
} Workload;

static const Workload WORKLOADS[] = {
    {"bank", .accounts = 500, .transfers = true},
    {"hot", .accounts = 5, .transfers = true},
    {"spread", .transfers = true},
    {"lookup", .reads = 10},
    {"ranged", .scanned = 50, .transfers = true},
    {"insert", .inserts = 10},
    {"scan", .sums_all = true},
    {"scattered-scan", .sums_all = true, .is_scattered = true},
    {"scattered-lookup", .reads = 10, .is_scattered = true},
    {"scattered-insert", .inserts = 10, .is_scattered = true},
};

/* Before a name, it lets the store settle after the load. */
static const char COLD[] = "cold-";

static Workload workload;
static bool is_cold;
static struct {
    _Alignas(APART) _Atomic int64_t count; /* with those that have been inserted */
} opened;

bool suite_choose(const char *name, int64_t million) {
    is_cold = strncmp(name, COLD, strlen(COLD)) == 0;
    if (is_cold) name += strlen(COLD);
    for (size_t i = 0; i < COUNT_OF(WORKLOADS); i++)
        if (strcmp(name, WORKLOADS[i].name) == 0) workload = WORKLOADS[i];
    if (!workload.accounts) workload.accounts = million;
    return workload.name != NULL;
}

bool suite_only_reads(void) {
    return !workload.transfers && !workload.inserts;
}

/* A scattered key is like a random id, with 0 among them. Two that were equal would show in the
 * total. */
static int64_t key_of(int64_t account) {
    return workload.is_scattered ? (int64_t)(hash_u64((uint64_t)account) >> 1) : account;
}

static bool open_accounts(Connection *connection, int64_t first, int64_t end) {
    bool ok = true;
    for (int64_t account = first; ok && account < end; account++)
        ok = engine_write(connection, key_of(account), BALANCE);
    return ok;
}

void suite_load(Connection *connection) {
    for (int64_t end; opened.count < workload.accounts; opened.count = end) {
        end = (int64_t)min_u64((uint64_t)opened.count + ROWS_PER_LOAD, (uint64_t)workload.accounts);
        engine_begin(connection, true);
        check(open_accounts(connection, opened.count, end) && engine_commit(connection)
                  ? NULL
                  : "the load met a conflict");
    }
    if (is_cold) engine_settle();
}

static bool add_to(Connection *connection, int64_t account, int64_t amount) {
    int64_t balance = 0;
    return engine_read(connection, key_of(account), &balance) &&
           engine_write(connection, key_of(account), balance + amount);
}

static bool attempt(Connection *connection, Random random, int64_t first_new) {
    const uint64_t accounts = (uint64_t)workload.accounts;
    const int64_t payer = (int64_t)random_index(&random, accounts);
    const int64_t payee =
        (payer + (int64_t)random_in(&random, 1, accounts - 1)) % workload.accounts;
    int64_t seen = 0;
    engine_begin(connection, !suite_only_reads());
    if (workload.scanned && !engine_scan(connection, payer, payer + workload.scanned - 1, &seen))
        return false;
    for (int i = 0; i < workload.reads; i++)
        if (!engine_read(connection, key_of((int64_t)random_index(&random, accounts)), &seen))
            return false;
    return open_accounts(connection, first_new, first_new + workload.inserts) &&
           (!workload.transfers ||
            (add_to(connection, payer, -1) && add_to(connection, payee, 1))) &&
           engine_commit(connection);
}

void suite_transact(Connection *connection, Random inputs) {
    if (workload.sums_all) {
        suite_verify(connection);
        return;
    }
    const int64_t first_new =
        workload.inserts ? atomic_fetch_add(&opened.count, workload.inserts) : 0;
    while (!attempt(connection, inputs, first_new)) continue;
}

void suite_verify(Connection *connection) {
    int64_t total = 0;
    engine_begin(connection, false);
    const bool is_read = engine_scan(connection, 0, INT64_MAX, &total) && engine_commit(connection);
    check(is_read && total == BALANCE * opened.count ? NULL : "the total has changed");
}
