#include "solver/solver.h"

#include <stdlib.h>
#include <sys/resource.h>

#include "io/clock.h"
#include "solver/stage_lock.h"

enum {
    /* A batch of under an eighth of a full read is finished sooner than another thread could take
     * over. A lone validation therefore never wakes one. */
    SHARED_BATCH_DIVISOR = 8,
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
    uint64_t validations;
    uint64_t lap_start;
    uint64_t stage_ns[STAGE_COUNT];
} Worker;

struct Solver {
    Engine engine;
    const SolveOptions *options;
    Sequencer sequencer;
    Worker *workers;

    StageLock reading; /* guards this group */
    Reader *reader;
    uint32_t worker_count;
    bool pool_has_started;
    bool input_is_over;

    bool has_warned; /* guarded by the first of `applying` */
    /* For the engine's stages: the list, each partition, and the append. */
    StageLock applying[MAX_PARTITIONS + 2];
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
    if (!source_allow_interrupt(&solver->reader->source) || pthread_attr_init(&attributes) != 0)
        return;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    const uint32_t threads = affordable_threads(solver->options->threads);
    for (; solver->worker_count < threads; solver->worker_count++) {
        Worker *const worker = prepare_next_worker(solver);
        if (pthread_create(&worker->thread, &attributes, work, worker) != 0) break;
    }
    pthread_attr_destroy(&attributes);
}

static bool is_sizeable(const Worker *worker) {
    return worker->job.message_bytes > worker->solver->reader->read_bytes / SHARED_BATCH_DIVISOR;
}

/* Returns whether other threads should go on with the input meanwhile. */
static bool read_batch(Worker *worker) {
    Solver *const solver = worker->solver;
    const SolveOptions *const options = solver->options;
    Batch *const batch = sequencer_open(&solver->sequencer);
    lap(worker, STAGE_WAIT);
    job_read(&worker->job, batch, solver->reader, options->take_expected, options->sink.context);
    solver->input_is_over = worker->job.is_last;
    const bool shares = options->threads > 1 && is_sizeable(worker);
    if (shares && !solver->pool_has_started && !solver->input_is_over) start_pool(solver);
    lap(worker, STAGE_READ);
    return shares;
}

/* Locking one stage before unlocking the one before keeps the batches in order. */
static void enter_stage(Worker *worker, StageLock *next, StageLock *previous) {
    stage_lock_acquire(next);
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
        enter_stage(worker, &solver->applying[1 + partitions], held);
        job_append(&worker->job, &solver->engine);
        stage_lock_release(&solver->applying[1 + partitions]);
        lap(worker, STAGE_APPEND);
    }
}

/* Called with the read stage locked, and returns with it locked. */
static void run_batch(Worker *worker) {
    Solver *const solver = worker->solver;
    const bool shares = read_batch(worker);
    enter_stage(worker, &solver->applying[0], shares ? &solver->reading : NULL);
    apply_batch(worker);

    job_validate(&worker->job, &solver->engine, solver->options->kernels);
    worker->validations += job_validation_count(&worker->job);
    lap(worker, STAGE_VALIDATE);
    sequencer_complete(&solver->sequencer, worker->job.batch);
    if (sequencer_has_failed(&solver->sequencer)) source_interrupt(&solver->reader->source);
    if (is_sizeable(worker)) pages_prefault(&solver->engine.heap.pages);
    lap(worker, STAGE_ANSWER);
    if (shares) stage_lock_acquire(&solver->reading);
}

static void *work(void *argument) {
    Worker *const worker = argument;
    Solver *const solver = worker->solver;
    lap(worker, STAGE_WAIT);
    stage_lock_acquire(&solver->reading);
    while (!solver->input_is_over && !sequencer_has_failed(&solver->sequencer)) run_batch(worker);
    solver->input_is_over = true;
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
        for (size_t i = 0; w->job.validator && i < COUNTER_COUNT; i++)
            profile->counters[i] += validator_counters(w->job.validator)[i];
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
                     .reader = reader};
    for (size_t i = 0; i < COUNT_OF(solver.applying); i++)
        solver.applying[i] = (StageLock)STAGE_LOCK_INITIALIZER;
    /* A power of two, and no more than there are threads to fill them. */
    engine_init(&solver.engine, min_u32(1U << (bit_length(options->threads) - 1), MAX_PARTITIONS));
    const bool is_ready = solver.workers && sequencer_init(&solver.sequencer, &solver.engine,
                                                           options->sink, options->threads);
    const bool ok = is_ready ? run(&solver, error) : FAIL_OUT_OF_MEMORY(error);
    for (uint32_t i = 0; i < solver.worker_count; i++) job_free(&solver.workers[i].job);
    free(solver.workers);
    sequencer_free(&solver.sequencer);
    engine_free(&solver.engine);
    return ok;
}
