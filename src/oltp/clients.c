#include "oltp/clients.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/backoff.h"
#include "io/clock.h"

enum {
    /* Threads take transactions this many at a time, so that the counter is no hot spot. */
    TAKEN_AT_ONCE = 32,
    /* The first pause is up to about one small transaction, and the longest a thousand times that.
     */
    FIRST_PAUSE_NS = 500,
    MAX_DOUBLINGS = 10,
    YIELD_FROM_NS = 4000,
    SLEEP_FROM_NS = 100 * 1000,
    /* Beyond this a thread keeps every second response time, then every fourth, and so on. */
    MAX_SAMPLES = 1 << 21,
    WATCH_EVERY_NS = 2 * 1000 * 1000,
    NS_PER_MS = 1000 * 1000,
};

typedef struct {
    const Load *load;
    _Atomic uint32_t arrived;
    _Atomic uint64_t start_ns; /* 0 until all have arrived */
    atomic_bool has_failed;
    _Alignas(2 * CACHE_LINE) _Atomic uint64_t taken;
    _Alignas(2 * CACHE_LINE) pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_ended;
    uint32_t running;
    Error error;
} Shared;

typedef struct {
    _Alignas(2 * CACHE_LINE) Shared *shared;
    pthread_t thread;
    uint32_t number;
    Locker *locker; /* NULL unless the protocol has a scheduler */
    Random jitter;
    uint64_t deadline_ns;
    uint64_t end_ns; /* of its last transaction */
    uint64_t batches;
    uint64_t overlapped_batches;
    uint64_t timed;
    uint32_t thinning; /* it keeps one response time in 2 to the power of this */
    Buffer samples;
    Figures types[MAX_TYPES];
} Client;

static void fail(Shared *shared, const char *cause) {
    pthread_mutex_lock(&shared->lock);
    if (!atomic_exchange(&shared->has_failed, true)) error_set(&shared->error, "%s", cause);
    pthread_mutex_unlock(&shared->lock);
}

/* ---- one transaction ---- */

static txval_status begin(const Client *client, const Request *request, bool is_retry,
                          ScheduledTxn *txn) {
    const Load *const load = client->shared->load;
    const uint64_t *const at = load->experiment->at;
    if (client->locker) return scheduled_begin(load->db, client->locker, is_retry, txn);
    if (at[AXIS_PROTOCOL] == PROTOCOL_2PL)
        return txval_begin_locked(load->db, request->keys, request->key_count, &txn->store);
    if (request->only_reads) return txval_begin(load->db, TXVAL_READ_ONLY, &txn->store);
    return txval_begin(
        load->db, at[AXIS_PROTOCOL] == PROTOCOL_OCC ? TXVAL_OCC : (txval_mode)at[AXIS_ISOLATION],
        &txn->store);
}

/* Returns OK or CONFLICT; or anything else, having failed the run. */
static txval_status attempt(Client *client, const Request *request, bool is_retry) {
    const Load *const load = client->shared->load;
    Figures *const figures = &client->types[request->type];
    ScheduledTxn txn = {0};
    txval_status status = begin(client, request, is_retry, &txn);
    if (status == TXVAL_OK) status = load->kind->execute(load, request, &txn);
    if (status == TXVAL_OK) status = scheduled_commit(&txn);
    if (txn.locker) {
        figures->waits += locker_waits(txn.locker);
        figures->deadlocks += locker_doom(txn.locker) == DOOM_DEADLOCK;
    }
    if (status == TXVAL_OK || (status == TXVAL_CONFLICT && !txn.locker)) return status;
    const bool is_meant = status == TXVAL_NOT_FOUND && request->rolls_back;
    if (!is_meant && status != TXVAL_CONFLICT)
        fail(client->shared, status == TXVAL_NO_MEMORY ? "out of memory" : txval_message());
    figures->rolled_back += is_meant;
    scheduled_rollback(&txn);
    return is_meant ? TXVAL_OK : status;
}

/* Exponential, with jitter. A holder may have lost its core, so a longer pause offers it ours. */
static void pause_before_retry(Client *client, uint32_t retries) {
    const uint64_t most = (uint64_t)FIRST_PAUSE_NS << min_u32(retries, MAX_DOUBLINGS);
    const uint64_t ns = random_in(&client->jitter, most / 2, most);
    if (ns >= SLEEP_FROM_NS) {
        sleep_ns(ns);
        return;
    }
    for (const uint64_t deadline = clock_ns() + ns; clock_ns() < deadline;)
        if (ns >= YIELD_FROM_NS) sched_yield();
}

static void thin_out(Client *client) {
    Sample *const samples = (void *)client->samples.data;
    const size_t count = (client->samples.size / sizeof *samples + 1) / 2;
    for (size_t i = 0; i < count; i++) samples[i] = samples[2 * i];
    client->samples.size = count * sizeof *samples;
    client->thinning++;
}

static void note_commit(Client *client, uint32_t type, uint64_t ns) {
    client->types[type].committed++;
    client->types[type].total_ns += ns;
    /* By a hash, since the types come in a cycle that a stride could fall in step with. */
    if (client->thinning && hash_u64(client->timed++) >> (64 - client->thinning)) return;
    buffer_put_u64(&client->samples, ns << SAMPLE_TYPE_BITS | type);
    if (client->samples.size == MAX_SAMPLES * sizeof(Sample)) thin_out(client);
}

/* Its inputs depend on the seed and its number, and not on how the threads interleave. Under a
 * scheduler retries can take long, so the end of the run cuts them short, and that is not giving
 * up. */
static void run_transaction(Client *client, uint64_t number) {
    const Load *const load = client->shared->load;
    const Experiment *const experiment = load->experiment;
    Random random = {hash_u64(hash_u64(experiment->at[AXIS_SEED]) + number)};
    Request request;
    load->kind->draw(load, number, client->number, &random, &request);
    Figures *const figures = &client->types[request.type];
    uint64_t start = clock_ns();
    txval_status status;
    for (uint32_t retries = 0; (status = attempt(client, &request, retries > 0)) == TXVAL_CONFLICT;
         retries++) {
        figures->retries++;
        if (retries == MAX_RETRIES && !keeps_its_age(experiment->at[AXIS_PROTOCOL])) break;
        if (client->shared->has_failed || (client->locker && clock_ns() >= client->deadline_ns)) {
            client->end_ns = clock_ns();
            return;
        }
        if (experiment->at[AXIS_PROTOCOL] != PROTOCOL_OCC) pause_before_retry(client, retries);
        if (!experiment->redraws) continue;
        load->kind->draw(load, number, client->number, &random, &request);
        start = clock_ns();
    }
    client->end_ns = clock_ns();
    if (status == TXVAL_OK) note_commit(client, request.type, client->end_ns - start);
    figures->given_up += status == TXVAL_CONFLICT;
}

/* ---- the threads ---- */

/* They wait awake, so that the clock does not count the waking of a core. Returns the start. */
static uint64_t start_together(Shared *shared) {
    if (++shared->arrived == shared->load->experiment->at[AXIS_THREADS])
        shared->start_ns = clock_ns();
    while (!shared->start_ns && !shared->has_failed) sched_yield();
    return shared->start_ns;
}

/* If the counter has moved on from the end of a batch, another thread ran meanwhile. That shows
 * overlap at no cost, whether the threads wait for a core, for each other or for the disk. */
static void note_batch(Client *client, uint64_t end, uint64_t taken, uint64_t limit) {
    client->batches++;
    client->overlapped_batches += min_u64(taken, limit) > end;
}

static void *serve(void *argument) {
    Client *const client = argument;
    Shared *const shared = client->shared;
    const uint64_t *const at = shared->load->experiment->at;
    const uint64_t limit = at[AXIS_TRANSACTIONS] ? at[AXIS_TRANSACTIONS] : UINT64_MAX;
    const uint64_t start = start_together(shared);
    client->deadline_ns =
        at[AXIS_MILLISECONDS] ? start + at[AXIS_MILLISECONDS] * NS_PER_MS : UINT64_MAX;
    /* In a short run, or one that waits for the disk, all the threads should still get a share. */
    const uint64_t share = min_u64(1 + limit / at[AXIS_THREADS] / TAKEN_AT_ONCE, TAKEN_AT_ONCE);
    uint64_t next = 0;
    uint64_t end = 0;
    for (; client->end_ns < client->deadline_ns && !shared->has_failed; next++) {
        if (next == end) {
            next = atomic_fetch_add_explicit(&shared->taken, share, memory_order_relaxed);
            if (end) note_batch(client, end, next, limit);
            end = next + share;
        }
        if (next >= limit) break;
        run_transaction(client, next);
    }
    if (end && next < limit) note_batch(client, end, shared->taken, limit);
    pthread_mutex_lock(&shared->lock);
    if (--shared->running == 0) pthread_cond_signal(&shared->has_ended);
    pthread_mutex_unlock(&shared->lock);
    return NULL;
}

/* False once they have all ended. */
static bool wait_a_little(Shared *shared) {
    const uint64_t until = clock_ns() + WATCH_EVERY_NS;
    const struct timespec deadline = {(time_t)(until / NS_PER_MS / 1000),
                                      (long)(until % (1000 * (uint64_t)NS_PER_MS))};
    pthread_mutex_lock(&shared->lock);
    if (shared->running) pthread_cond_timedwait(&shared->has_ended, &shared->lock, &deadline);
    const bool is_running = shared->running > 0;
    pthread_mutex_unlock(&shared->lock);
    return is_running;
}

static void watch(Shared *shared, RunProgress *progress, void *context, RunResult *result) {
    const uint64_t *const at = shared->load->experiment->at;
    uint64_t looks = 0;
    for (bool is_running = true; is_running;) {
        is_running = wait_a_little(shared);
        txval_stats stats = {0};
        txval_get_stats(shared->load->db, &stats);
        result->mean_backlog +=
            ((double)stats.actions_waiting - result->mean_backlog) / (double)++looks;
        result->peak_backlog = max_u64(result->peak_backlog, stats.actions_waiting);
        result->peak_versions = max_u64(result->peak_versions, stats.versions);
        const uint64_t total =
            at[AXIS_MILLISECONDS] ? at[AXIS_MILLISECONDS] : at[AXIS_TRANSACTIONS];
        const uint64_t done =
            at[AXIS_MILLISECONDS] ? (clock_ns() - shared->start_ns) / NS_PER_MS : shared->taken;
        if (shared->start_ns && !progress(context, min_u64(done, total), total))
            fail(shared, "the run was stopped");
    }
}

static void add_figures(Figures *sum, const Figures *part) {
    sum->committed += part->committed;
    sum->rolled_back += part->rolled_back;
    sum->retries += part->retries;
    sum->given_up += part->given_up;
    sum->waits += part->waits;
    sum->deadlocks += part->deadlocks;
    sum->total_ns += part->total_ns;
}

/* False if memory ran out. */
static bool gather(Client *clients, uint32_t count, RunResult *result, Buffer *samples) {
    uint32_t thinning = 0;
    uint64_t end_ns = 0;
    uint64_t batches = 0;
    uint64_t overlapped_batches = 0;
    bool ok = true;
    for (uint32_t i = 0; i < count; i++) thinning = max_u32(thinning, clients[i].thinning);
    for (Client *client = clients; client < clients + count; client++) {
        for (size_t type = 0; type < result->type_count; type++) {
            add_figures(&result->types[type], &client->types[type]);
            add_figures(&result->all, &client->types[type]);
        }
        end_ns = max_u64(end_ns, client->end_ns);
        batches += client->batches;
        overlapped_batches += client->overlapped_batches;
        while (client->thinning < thinning) thin_out(client);
        ok &= !client->samples.failed &&
              buffer_append(samples, client->samples.data, client->samples.size);
        buffer_free(&client->samples);
    }
    result->overlap = percent(overlapped_batches, batches);
    if (count)
        result->seconds = (double)max_u64(excess(end_ns, clients->shared->start_ns), 1) / 1e9;
    return ok;
}

bool clients_run(const Load *load, RunProgress *progress, void *context, RunResult *result,
                 Buffer *samples, Error *error) {
    const uint64_t *const at = load->experiment->at;
    const uint32_t wanted = (uint32_t)at[AXIS_THREADS];
    Client *const clients = aligned_alloc(_Alignof(Client), wanted * sizeof *clients);
    if (!clients) return FAIL_OUT_OF_MEMORY(error);
    Shared shared = {.load = load, .lock = PTHREAD_MUTEX_INITIALIZER, .running = wanted};
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&shared.has_ended, &monotonic);
    uint32_t count = 0;
    for (; count < wanted; count++) {
        Client *const client = &clients[count];
        *client = (Client){
            .shared = &shared, .number = count, .jitter = {hash_u64(at[AXIS_SEED] + count)}};
        if (load->scheduler) client->locker = scheduler_locker(load->scheduler, count);
        /* Memory that it needs is touched now, and not on the clock. */
        Buffer *const room = &client->samples;
        if (buffer_reserve(room, min_u64(at[AXIS_TRANSACTIONS] / min_u32(wanted, 2), MAX_SAMPLES) *
                                     sizeof(Sample)) &&
            room->data)
            memset(room->data, 0, room->capacity);
        if (pthread_create(&client->thread, NULL, serve, client) == 0) continue;
        buffer_free(room);
        fail(&shared, "cannot start a thread: out of memory, or over a limit");
        break;
    }
    if (count == wanted) watch(&shared, progress, context, result);
    for (uint32_t i = 0; i < count; i++) pthread_join(clients[i].thread, NULL);
    const bool has_memory = gather(clients, count, result, samples);
    free(clients);
    pthread_cond_destroy(&shared.has_ended);
    pthread_condattr_destroy(&monotonic);
    if (shared.has_failed) return FAIL(error, "%s", shared.error.text);
    return has_memory || FAIL_OUT_OF_MEMORY(error);
}
