/* usage: PROGRAM DIRECTORY WORKLOAD THREADS STORAGE SECONDS
 *
 * Loads accounts, runs one kind of transaction on them for a while, and checks that no money has
 * appeared or vanished. Prints the commits a second and the peak memory in MiB. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine.h"
#include "io/clock.h"
#include "workload/random.h"

enum { BALANCE = 100, MAX_THREADS = 256, ROWS_PER_LOAD = 1024 };

/* Each transaction does these three things, in this order. */
typedef struct {
    const char *name;
    int64_t accounts;
    int64_t scanned; /* neighbouring rows */
    int reads;       /* of random rows */
    bool transfers;  /* between two random rows */
} Workload;

static const Workload WORKLOADS[] = {
    {"bank", 500, 0, 0, true},        {"hot", 5, 0, 0, true},
    {"spread", 1000000, 0, 0, true},  {"lookup", 1000000, 0, 10, false},
    {"ranged", 1000000, 50, 0, true},
};
static const char *const STORAGES[] = {"memory", "logged", "durable"};

static const Workload *workload;
static atomic_bool time_is_up;

void check(const char *failure) {
    if (!failure) return;
    fprintf(stderr, "%s\n", failure);
    _exit(1);
}

void *allocate(size_t size) {
    size += -size % APART;
    void *const memory = aligned_alloc(APART, size);
    if (!memory) abort();
    return memset(memory, 0, size);
}

static bool add_to(Connection *connection, int64_t key, int64_t amount) {
    int64_t balance = 0;
    return engine_read(connection, key, &balance) &&
           engine_write(connection, key, balance + amount);
}

/* `random` is a copy, so that a retry has the same keys. */
static bool attempt(Connection *connection, Random random) {
    const uint64_t accounts = (uint64_t)workload->accounts;
    const int64_t payer = (int64_t)random_index(&random, accounts);
    const int64_t payee =
        (payer + (int64_t)random_in(&random, 1, accounts - 1)) % workload->accounts;
    int64_t seen = 0;
    engine_begin(connection, workload->transfers);
    if (workload->scanned && !engine_scan(connection, payer, payer + workload->scanned - 1, &seen))
        return false;
    for (int i = 0; i < workload->reads; i++)
        if (!engine_read(connection, (int64_t)random_index(&random, accounts), &seen)) return false;
    return (!workload->transfers ||
            (add_to(connection, payer, -1) && add_to(connection, payee, 1))) &&
           engine_commit(connection);
}

typedef struct {
    pthread_t thread;
    Connection *connection;
    Random random;
    uint64_t commits;
} Client;

static void *serve(void *argument) {
    Client *const client = argument;
    for (; !atomic_load_explicit(&time_is_up, memory_order_relaxed); client->commits++)
        for (const Random keys = {random_next(&client->random)};
             !attempt(client->connection, keys);)
            continue;
    return NULL;
}

static void load(Connection *connection) {
    for (int64_t first = 0; first < workload->accounts; first += ROWS_PER_LOAD) {
        bool ok = true;
        engine_begin(connection, true);
        for (int64_t key = first; ok && key < first + ROWS_PER_LOAD && key < workload->accounts;
             key++)
            ok = engine_write(connection, key, BALANCE);
        check(ok && engine_commit(connection) ? NULL : "the load met a conflict");
    }
}

/* Returns the commits a second. */
static double race(size_t threads, double seconds) {
    Client *clients[MAX_THREADS];
    for (size_t i = 0; i < threads; i++) {
        clients[i] = allocate(sizeof(Client));
        *clients[i] = (Client){.connection = engine_connect(), .random = {hash_u64(i + 1)}};
    }
    const uint64_t start = clock_ns();
    for (size_t i = 0; i < threads; i++)
        check(pthread_create(&clients[i]->thread, NULL, serve, clients[i]) ? "cannot start a thread"
                                                                           : NULL);
    while ((double)(clock_ns() - start) < seconds * 1e9) usleep(10000);
    time_is_up = true;
    uint64_t commits = 0;
    for (size_t i = 0; i < threads; i++) {
        pthread_join(clients[i]->thread, NULL);
        commits += clients[i]->commits;
        free(clients[i]);
    }
    return (double)commits * 1e9 / (double)(clock_ns() - start);
}

int main(int argc, char **argv) {
    size_t storage = 0;
    for (size_t i = 0; argc == 6 && i < COUNT_OF(WORKLOADS); i++)
        if (strcmp(argv[2], WORKLOADS[i].name) == 0) workload = &WORKLOADS[i];
    while (workload && storage < COUNT_OF(STORAGES) && strcmp(argv[4], STORAGES[storage]) != 0)
        storage++;
    const size_t threads = workload ? strtoul(argv[3], NULL, 10) : 0;
    if (!workload || threads < 1 || threads > MAX_THREADS || storage == COUNT_OF(STORAGES)) {
        fprintf(stderr, "usage: %s DIRECTORY WORKLOAD THREADS STORAGE SECONDS\n", argv[0]);
        return 2;
    }
    engine_open(argv[1], (Storage)storage);
    Connection *const connection = engine_connect();
    load(connection);
    const double rate = race(threads, strtod(argv[5], NULL));
    int64_t total = 0;
    engine_begin(connection, false);
    const bool is_read =
        engine_scan(connection, 0, workload->accounts - 1, &total) && engine_commit(connection);
    check(is_read && total == BALANCE * workload->accounts ? NULL : "the total has changed");
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("%.0f %ld\n", rate, usage.ru_maxrss / 1024);
    _exit(fflush(stdout) != 0);
}
