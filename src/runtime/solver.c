#include "txval/runtime/solver.h"

#include <stdlib.h>

#include "txval/runtime/apply.h"
#include "txval/runtime/clock.h"
#include "txval/runtime/pages.h"
#include "txval/runtime/turn.h"

enum {
    /* Fewer bytes of queries than this are validated sooner than another thread could take over.
     * A lone validation therefore never wakes one. */
    SHARED_BATCH_BYTES = 8 << 10,
    /* The deepest call needs some 30 KiB; sanitizers need several times that. */
    STACK_BYTES = 512 << 10,
};

/* A validation that has been read, and waits for its thread to pass the turn on. */
typedef struct {
    Window window;
    QueryList queries;
    Place place;
    size_t outcome; /* its position among the batch's outcomes */
} Job;

typedef struct Solver Solver;

typedef struct {
    Solver *solver;
    pthread_t thread;
    Buffer input;
    Buffer jobs;
    size_t query_bytes; /* of those jobs */
    Validator validator;
    uint64_t lap_start;
    uint64_t stage_ns[STAGE_COUNT];
} Worker;

struct Solver {
    const SolveOptions *options;
    Engine *engine;
    Sequencer sequencer;
    Worker *workers;
    Turn turn; /* guards the rest, and makes its holder the engine's writer */
    Reader *reader;
    Pages pages;
    uint32_t worker_count;
    bool pool_has_started;
    bool input_is_over;
    bool has_warned;
    uint64_t validations;
};

static void lap(Worker *worker, Stage stage) {
    if (!worker->solver->options->profile) return;
    const uint64_t now = clock_ns();
    if (worker->lap_start) worker->stage_ns[stage] += now - worker->lap_start;
    worker->lap_start = now;
}

/* ---- with the turn ---- */

static bool add_outcome(Batch *batch, OutcomeKind kind, uint64_t id) {
    return buffer_append(&batch->outcomes, &(Outcome){id, kind}, sizeof(Outcome));
}

static bool add_job(Worker *worker, Batch *batch, const Event *event) {
    Solver *const solver = worker->solver;
    const Job job = {engine_window(solver->engine, event->from, event->to), event->queries,
                     solver->reader->decoder.place, batch->outcomes.size / sizeof(Outcome)};
    if (!buffer_reserve(&worker->jobs, sizeof job) || !add_outcome(batch, OUTCOME_CLEAR, event->id))
        return false;
    buffer_append(&worker->jobs, &job, sizeof job);
    worker->query_bytes += event->queries.bytes.size;
    solver->validations++;
    if (solver->has_warned ||
        !timeline_reaches_forgotten(&solver->engine->timeline, event->from, event->to))
        return true;
    solver->has_warned = true;
    return add_outcome(batch, OUTCOME_REACHES_FORGOTTEN, event->id);
}

static bool take_event(Worker *worker, Batch *batch, const Event *event) {
    Solver *const solver = worker->solver;
    const SolveOptions *const options = solver->options;
    bool ok = true;
    switch (event->kind) {
    case EVENT_VALIDATION: ok = add_job(worker, batch, event); break;
    case EVENT_FLUSH: ok = add_outcome(batch, OUTCOME_FLUSH, event->id); break;
    case EVENT_DONE: solver->input_is_over = !options->take_expected; break;
    case EVENT_END: solver->input_is_over = true; break;
    case EVENT_EXPECTED:
        return !options->take_expected ||
               options->take_expected(options->sink.context, event->bytes, &batch->error);
    default: ok = apply_event(solver->engine, event); break;
    }
    return ok || FAIL_OUT_OF_MEMORY(&batch->error);
}

static bool take_events(Worker *worker, Batch *batch) {
    Solver *const solver = worker->solver;
    Event event;
    do {
        if (!reader_next(solver->reader, &event, &batch->error) ||
            !take_event(worker, batch, &event))
            return false;
    } while (event.kind != EVENT_NONE && !solver->input_is_over);
    return true;
}

static Batch *read_batch(Worker *worker) {
    Solver *const solver = worker->solver;
    Batch *const batch = sequencer_open(&solver->sequencer);
    worker->jobs.size = worker->query_bytes = 0;
    lap(worker, STAGE_WAIT);
    bool ok = reader_refill(solver->reader, &worker->input, &batch->error);
    lap(worker, STAGE_READ);
    if (!engine_open_batch(solver->engine, &batch->engine)) ok = FAIL_OUT_OF_MEMORY(&batch->error);
    batch->has_failed = !ok || !take_events(worker, batch);
    solver->input_is_over |= batch->has_failed;
    engine_seal_batch(solver->engine, &batch->engine);
    pages_advise(&solver->pages);
    lap(worker, STAGE_APPLY);
    return batch;
}

/* ---- with or without the turn ---- */

/* Ends the batch just before `job`. That fault comes before any that reading the batch met. */
static void fail_at(Batch *batch, const Job *job) {
    batch->outcomes.size = job->outcome * sizeof(Outcome);
    batch->has_failed = true;
}

static void validate_batch(Worker *worker, Batch *batch, Schema schema) {
    const Solver *const solver = worker->solver;
    const Job *const jobs = (const void *)worker->jobs.data;
    const size_t count = worker->jobs.size / sizeof *jobs;
    Outcome *const outcomes = (void *)batch->outcomes.data;
    if (count && !worker->validator.engine &&
        !validator_init(&worker->validator, solver->engine, solver->options->kernels)) {
        (void)FAIL_OUT_OF_MEMORY(&batch->error);
        fail_at(batch, jobs);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const Verdict verdict = validator_run(&worker->validator, jobs[i].window, jobs[i].queries);
        if (verdict == VERDICT_MALFORMED) {
            schema_admits_queries(schema, jobs[i].queries, &batch->error);
            error_add_place(&batch->error, jobs[i].place, message_name(MESSAGE_VALIDATION));
            fail_at(batch, &jobs[i]);
            return;
        }
        outcomes[jobs[i].outcome].kind =
            verdict == VERDICT_CONFLICT ? OUTCOME_CONFLICT : OUTCOME_CLEAR;
    }
}

/* ---- the pool ---- */

static void *work(void *argument);

static void start_pool(Solver *solver) {
    solver->pool_has_started = true;
    pthread_attr_t attributes;
    if (!source_allow_interrupt(solver->reader->source) || pthread_attr_init(&attributes) != 0)
        return;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    for (; solver->worker_count < solver->options->threads; solver->worker_count++) {
        Worker *const worker = &solver->workers[solver->worker_count];
        worker->solver = solver;
        if (pthread_create(&worker->thread, &attributes, work, worker) != 0) break;
    }
    pthread_attr_destroy(&attributes);
}

static bool should_share(const Worker *worker) {
    Solver *const solver = worker->solver;
    if (solver->options->threads == 1 || worker->query_bytes < SHARED_BATCH_BYTES) return false;
    if (!solver->pool_has_started && !solver->input_is_over) start_pool(solver);
    return true;
}

static void *work(void *argument) {
    Worker *const worker = argument;
    Solver *const solver = worker->solver;
    const Source *const source = solver->reader->source;
    lap(worker, STAGE_WAIT);
    turn_take(&solver->turn);
    while (!solver->input_is_over && !sequencer_has_failed(&solver->sequencer)) {
        Batch *const batch = read_batch(worker);
        const Schema schema = reader_schema(solver->reader);
        const bool shares = should_share(worker);
        if (shares) turn_release(&solver->turn);
        validate_batch(worker, batch, schema);
        lap(worker, STAGE_VALIDATE);
        sequencer_complete(&solver->sequencer, batch);
        if (sequencer_has_failed(&solver->sequencer)) source_interrupt(source);
        lap(worker, STAGE_ANSWER);
        if (shares) turn_take(&solver->turn);
    }
    solver->input_is_over = true;
    turn_release(&solver->turn);
    lap(worker, STAGE_WAIT);
    return NULL;
}

static void fill_profile(const Solver *solver, uint64_t start, Profile *profile) {
    *profile = (Profile){.threads = solver->worker_count,
                         .bytes = solver->reader->bytes_read,
                         .batches = solver->sequencer.retired,
                         .validations = solver->validations,
                         .elapsed_ns = clock_ns() - start};
    for (const Worker *w = solver->workers; w < solver->workers + solver->worker_count; w++) {
        for (size_t i = 0; i < STAGE_COUNT; i++) profile->stage_ns[i] += w->stage_ns[i];
        for (size_t i = 0; i < TALLY_COUNT; i++) profile->tallies[i] += w->validator.tallies[i];
    }
    for (size_t i = 0; i < USE_COUNT; i++)
        profile->peak_bytes[i] = atomic_load(&solver->engine->heap.peak_bytes[i]);
}

static bool run(Solver *solver, Error *error) {
    const SolveOptions *const options = solver->options;
    const uint64_t start = options->profile ? clock_ns() : 0;
    solver->workers[solver->worker_count++].solver = solver;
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
                     .engine = engine_create(options->origin),
                     .workers = calloc(options->threads, sizeof(Worker)),
                     .turn = TURN_INITIALIZER,
                     .reader = reader};
    const bool is_ready =
        sequencer_init(&solver.sequencer, solver.engine, options->sink, options->threads) &&
        solver.engine && solver.workers;
    const bool ok = is_ready ? run(&solver, error) : FAIL_OUT_OF_MEMORY(error);
    for (uint32_t i = 0; i < solver.worker_count; i++) {
        buffer_free(&solver.workers[i].input);
        buffer_free(&solver.workers[i].jobs);
        validator_free(&solver.workers[i].validator);
    }
    free(solver.workers);
    sequencer_free(&solver.sequencer);
    engine_destroy(solver.engine);
    return ok;
}
