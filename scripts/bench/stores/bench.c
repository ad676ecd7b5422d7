/* usage: PROGRAM DIRECTORY WORKLOAD THREADS STORAGE SECONDS MILLION
 *
 * Loads a workload's rows, runs its transaction on them for a while, and checks what that has left.
 * Prints the commits a second and the peak memory in MiB. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "io/clock.h"
#include "suite.h"

enum { MAX_THREADS = 256, LEAST_MILLION = 100 };

static const char *const STORAGES[] = {"memory", "logged", "durable"};

static size_t threads;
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

bool has_parallel_readers(void) {
    return threads > 1 && suite_only_reads();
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
        suite_transact(client->connection, (Random){random_next(&client->random)});
    return NULL;
}

/* Returns the commits a second. */
static double race(double seconds) {
    Client *clients[MAX_THREADS];
    const size_t count = threads;
    for (size_t i = 0; i < count; i++) {
        clients[i] = allocate(sizeof(Client));
        *clients[i] = (Client){.connection = engine_connect(), .random = {hash_u64(i + 1)}};
    }
    const uint64_t start = clock_ns();
    for (size_t i = 0; i < count; i++)
        check(pthread_create(&clients[i]->thread, NULL, serve, clients[i]) ? "cannot start a thread"
                                                                           : NULL);
    while ((double)(clock_ns() - start) < seconds * 1e9) usleep(10000);
    time_is_up = true;
    uint64_t commits = 0;
    for (size_t i = 0; i < count; i++) {
        pthread_join(clients[i]->thread, NULL);
        commits += clients[i]->commits;
        free(clients[i]);
    }
    return (double)commits * 1e9 / (double)(clock_ns() - start);
}

static int misuse(const char *program) {
    fprintf(stderr, "usage: %s DIRECTORY WORKLOAD THREADS STORAGE SECONDS MILLION\n", program);
    return 2;
}

int main(int argc, char **argv) {
    if (argc != 7) return misuse(argv[0]);
    size_t storage = 0;
    while (storage < COUNT_OF(STORAGES) && strcmp(argv[4], STORAGES[storage]) != 0) storage++;
    threads = strtoul(argv[3], NULL, 10);
    const int64_t million = strtoll(argv[6], NULL, 10);
    if (!suite_choose(argv[2], million) || threads < 1 || threads > MAX_THREADS ||
        storage == COUNT_OF(STORAGES) || million < LEAST_MILLION)
        return misuse(argv[0]);
    engine_open(argv[1], (Storage)storage);
    Connection *const connection = engine_connect();
    suite_load(connection);
    const double rate = race(strtod(argv[5], NULL));
    suite_verify(connection);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("%.2f %ld\n", rate, usage.ru_maxrss / 1024);
    _exit(fflush(stdout) != 0);
}
