#include "solver/solver.h"

#include <stdlib.h>
#include <sys/resource.h>

#include "io/clock.h"
#include "io/cpus.h"
#include "solver/stage_lock.h"

enum {
    /* A batch of under this fraction of a full read is finished sooner than another thread could
     * take over. A lone validation therefore never wakes one. */
    SHARED_BATCH_DIVISOR = 16,
    /* A peer that waits for each flush sends only so much at a time. That is cut into a batch for
     * each thread, but none under this fraction of a full read. Smaller batches measured slower. */
    SMALLEST_READ_DIVISOR = 6,
    /* Threads idle during the last batch before a flush. So each one's share is cut into this many,
     * as long as they are half a full read. */
    BATCHES_PER_SHARE = 4,
    /* The deepest call needs some 30 KiB; sanitizers need several times that. */
    STACK_BYTES = 512 << 10,
    /* A thread's stack and buffers take about a quarter of this. */
    ADDRESS_SPACE_PER_THREAD = 4 << 20,
};

typedef struct Solver Solver;

typedef struct {
    Solver *solver;
    pthread_t thread;
    Job job;
    Validator *validator; /* made when it is first needed */
    uint64_t validations;
    uint64_t preemptions;
    uint64_t lap_start;
    uint64_t stage_ns[STAGE_COUNT];
} Worker;

struct Solver {
    Engine engine;
    const SolveOptions *options;
    Sequencer sequencer;
    Worker *workers;
    TaskBoard board;

    StageLock reading; /* guards this group */
    Reader *reader;
    uint32_t worker_count;
    bool pool_has_started; /* never changes once there is a second thread, so any may read it */
    bool input_is_over;
    size_t full_read_bytes;
    uint64_t flushed_at; /* the bytes that had been read by the last flush */

    bool has_warned; /* guarded by the first of `applying` */
    /* For the engine's stages: the list, each partition, the fetch and the append. */
    StageLock applying[MAX_PARTITIONS + 3];
};

static void lap(Worker *worker, Stage stage) {
    if (!worker->solver->options->profile) return;
    const uint64_t now = clock_ns();
    if (worker->lap_start) worker->stage_ns[stage] += now - worker->lap_start;
    worker->lap_start = now;
}

static void *work(void *argument);

static Worker *prepare_next_worker(Solver *solver) {
    Worker *const worker = &solver->workers[solver->worker_count];
    *worker = (Worker){.solver = solver, .job = job_make(&solver->engine.heap.pages)};
    return worker;
}

/* Under a limit on address space, threads must leave most of it for the rows. */
static uint32_t affordable_threads(uint32_t wanted) {
    struct rlimit all;
    struct rlimit data;
    if (getrlimit(RLIMIT_AS, &all) != 0 || getrlimit(RLIMIT_DATA, &data) != 0) return wanted;
    return (uint32_t)min_u64(wanted,
                             min_u64(all.rlim_cur, data.rlim_cur) / ADDRESS_SPACE_PER_THREAD);
}

static void start_pool(Solver *solver) {
    solver->pool_has_started = true;
    pthread_attr_t attributes;
    if (!source_allow_threads(&solver->reader->source) || pthread_attr_init(&attributes) != 0)
        return;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    const uint32_t threads = affordable_threads(solver->options->threads);
    for (; solver->worker_count < threads; solver->worker_count++) {
        Worker *const worker = prepare_next_worker(solver);
        if (pthread_create(&worker->thread, &attributes, work, worker) != 0) break;
    }
    pthread_attr_destroy(&attributes);
}

/* ---- sharing long work ---- */

static TaskBoard *board_of(Solver *solver) {
    return solver->options->threads > 1 ? &solver->board : NULL;
}

/* Once there is a schema. NULL if memory ran out. */
static Validator *validator_of(Worker *worker) {
    Solver *const solver = worker->solver;
    if (!worker->validator)
        worker->validator = validator_create(&solver->engine.history, board_of(solver));
    return worker->validator;
}

static bool help(void *context) {
    Worker *const worker = context;
    TaskBoard *const board = &worker->solver->board;
    return task_board_has_work(board) && validator_of(worker) && validator_help(worker->validator);
}

static IdleWork helping(Worker *worker) {
    return (IdleWork){help, worker};
}

/* An idle thread is waiting for the read stage, or in it. Before there is a pool, the caller is the
 * only thread, and so has that stage. */
static void wake_helpers(void *context) {
    Solver *const solver = context;
    if (!solver->pool_has_started) start_pool(solver);
    stage_lock_wake(&solver->reading);
    source_wake(&solver->reader->source);
}

/* Helps until no more than `most` batches are in flight, or there has been nothing to do for a
 * while. */
static void help_earlier_batches(Worker *worker, uint32_t most) {
    for (uint64_t deadline = 0; sequencer_in_flight(&worker->solver->sequencer) > most &&
                                spin_again(&deadline, helping(worker));)
        continue;
}

/* ---- the pipeline ---- */

static bool is_sizeable(const Worker *worker) {
    return worker->job.message_bytes > worker->solver->full_read_bytes / SHARED_BATCH_DIVISOR;
}

static void fit_reads_to_flushes(Solver *solver, bool has_flush) {
    Reader *const reader = solver->reader;
    const size_t full = solver->full_read_bytes;
    const uint64_t share = (reader->bytes_read - solver->flushed_at) / solver->options->threads;
    const uint64_t fitting = min_u64(share, max_u64(share / BATCHES_PER_SHARE, full / 2));
    if (has_flush) solver->flushed_at = reader->bytes_read;
    if (has_flush || fitting > reader->read_bytes)
        reader->read_bytes = min_u64(max_u64(fitting, full / SMALLEST_READ_DIVISOR + 1), full);
}

/* Returns whether other threads should go on with the input meanwhile. */
static bool read_batch(Worker *worker) {
    Solver *const solver = worker->solver;
    const SolveOptions *const options = solver->options;
    help_earlier_batches(worker, solver->sequencer.ring_size - 1);
    Batch *const batch = sequencer_open(&solver->sequencer);
    solver->reader->source.idle = helping(worker);
    lap(worker, STAGE_WAIT);
    job_read(&worker->job, batch, solver->reader, options->take_expected, options->sink.context);
    solver->input_is_over = worker->job.is_last;
    if (options->threads > 1 && solver->reader->source.kind != SOURCE_FILE)
        fit_reads_to_flushes(solver, worker->job.has_flush);
    /* The last batch keeps the read stage, so that the other threads stay to help. */
    const bool shares = options->threads > 1 && is_sizeable(worker) && !solver->input_is_over;
    if (shares && !solver->pool_has_started) start_pool(solver);
    lap(worker, STAGE_READ);
    return shares;
}

/* Locking one stage before unlocking the one before keeps the batches in order. */
static void enter_stage(Worker *worker, StageLock *next, StageLock *previous) {
    stage_lock_acquire(next, helping(worker));
    if (previous) stage_lock_release(previous);
    lap(worker, STAGE_WAIT);
}

/* Called with the list stage locked, which is kept until the batch's last list is made. */
static void apply_batch(Worker *worker) {
    Solver *const solver = worker->solver;
    const uint32_t partitions = solver->engine.partition_count;
    for (bool is_last = false; !is_last;) {
        is_last = job_list(&worker->job, &solver->engine, &solver->has_warned);
        lap(worker, STAGE_LIST);
        StageLock *held = is_last ? &solver->applying[0] : NULL;
        for (uint32_t partition = 0; partition < partitions; partition++) {
            enter_stage(worker, &solver->applying[1 + partition], held);
            held = &solver->applying[1 + partition];
            engine_resolve(&solver->engine, &worker->job.changes, partition);
            lap(worker, STAGE_RESOLVE);
        }
        StageLock *const fetching = &solver->applying[1 + partitions];
        StageLock *const appending = fetching + 1;
        enter_stage(worker, fetching, held);
        engine_fetch(&solver->engine, &worker->job.changes, board_of(solver));
        lap(worker, STAGE_FETCH);
        enter_stage(worker, appending, fetching);
        job_append(&worker->job, &solver->engine);
        stage_lock_release(appending);
        lap(worker, STAGE_APPEND);
    }
}

/* A thread that was made to give up its core since its last batch most likely gave it to the peer.
 * With a core to spare for the peer, none is. */
static void read_ahead_if_beside_peer(Worker *worker) {
    Backlog *const backlog = &worker->solver->reader->source.backlog;
    if (!backlog->is_open) return;
    const uint64_t before = worker->preemptions;
    worker->preemptions = thread_preemptions();
    if (worker->preemptions != before) backlog_fill(backlog);
    lap(worker, STAGE_READ);
}

/* Called with the read stage locked, and returns with it locked. */
static void run_batch(Worker *worker) {
    Solver *const solver = worker->solver;
    const bool shares = read_batch(worker);
    enter_stage(worker, &solver->applying[0], shares ? &solver->reading : NULL);
    apply_batch(worker);
    if (shares) read_ahead_if_beside_peer(worker);

    job_validate(&worker->job, job_validation_count(&worker->job) ? validator_of(worker) : NULL);
    worker->validations += job_validation_count(&worker->job);
    lap(worker, STAGE_VALIDATE);
    sequencer_complete(&solver->sequencer, worker->job.batch);
    if (sequencer_has_failed(&solver->sequencer)) source_interrupt(&solver->reader->source);
    if (is_sizeable(worker)) pages_prefault(&solver->engine.heap.pages);
    lap(worker, STAGE_ANSWER);
    if (shares) stage_lock_acquire(&solver->reading, helping(worker));
}

static void *work(void *argument) {
    Worker *const worker = argument;
    Solver *const solver = worker->solver;
    lap(worker, STAGE_WAIT);
    stage_lock_acquire(&solver->reading, helping(worker));
    while (!solver->input_is_over && !sequencer_has_failed(&solver->sequencer)) run_batch(worker);
    solver->input_is_over = true;
    help_earlier_batches(worker, 0);
    stage_lock_release(&solver->reading);
    lap(worker, STAGE_WAIT);
    return NULL;
}

static void fill_profile(const Solver *solver, uint64_t start, Profile *profile) {
    *profile = (Profile){.threads = solver->worker_count,
                         .bytes = solver->reader->bytes_read,
                         .batches = solver->sequencer.retired,
                         .elapsed_ns = clock_ns() - start};
    for (const Worker *w = solver->workers; w < solver->workers + solver->worker_count; w++) {
        for (size_t i = 0; i < STAGE_COUNT; i++) profile->stage_ns[i] += w->stage_ns[i];
        for (size_t i = 0; w->validator && i < COUNTER_COUNT; i++)
            profile->counters[i] += validator_counters(w->validator)[i];
        profile->validations += w->validations;
    }
    for (size_t i = 0; i < USE_COUNT; i++)
        profile->peak_bytes[i] = atomic_load(&solver->engine.heap.peak_bytes[i]);
}

static bool run(Solver *solver, Error *error) {
    const SolveOptions *const options = solver->options;
    const uint64_t start = options->profile ? clock_ns() : 0;
    prepare_next_worker(solver);
    solver->worker_count++;
    work(&solver->workers[0]);
    for (uint32_t i = 1; i < solver->worker_count; i++)
        pthread_join(solver->workers[i].thread, NULL);
    if (options->profile) fill_profile(solver, start, options->profile);
    if (sequencer_has_failed(&solver->sequencer))
        return FAIL(error, "%s", solver->sequencer.error.text);
    const size_t unanswered = answer_queue_size(&solver->sequencer.waiting);
    if (unanswered) {
        Error note;
        error_set(&note, "note: %zu validation%s unanswered at done, for want of a flush",
                  unanswered, unanswered == 1 ? "" : "s");
        options->sink.notify(options->sink.context, note.text);
    }
    return true;
}

bool solve(Reader *reader, const SolveOptions *options, Error *error) {
    Solver solver = {.options = options,
                     .workers = calloc(options->threads, sizeof(Worker)),
                     .reading = STAGE_LOCK_INITIALIZER,
                     .board = {.wake = wake_helpers, .context = &solver},
                     .reader = reader,
                     .full_read_bytes = reader->read_bytes};
    for (size_t i = 0; i < COUNT_OF(solver.applying); i++)
        solver.applying[i] = (StageLock)STAGE_LOCK_INITIALIZER;
    /* A power of two, and no more than there are threads to fill them. */
    engine_init(&solver.engine, options->kernels,
                min_u32(1U << (bit_length(options->threads) - 1), MAX_PARTITIONS));
    const bool is_ready = solver.workers && sequencer_init(&solver.sequencer, &solver.engine,
                                                           options->sink, options->threads);
    const bool ok = is_ready ? run(&solver, error) : FAIL_OUT_OF_MEMORY(error);
    for (uint32_t i = 0; i < solver.worker_count; i++) {
        job_free(&solver.workers[i].job);
        validator_destroy(solver.workers[i].validator);
    }
    free(solver.workers);
    sequencer_free(&solver.sequencer);
    engine_free(&solver.engine);
    return ok;
}
