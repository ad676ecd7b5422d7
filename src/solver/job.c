#include "solver/job.h"

Job job_make(Pages *pages) {
    const Buffer empty = {.pages = pages};
    return (Job){
        .input = empty, .events = empty, .changes = change_list_make(pages), .validations = empty};
}

void job_free(Job *job) {
    buffer_free(&job->input);
    buffer_free(&job->events);
    change_list_free(&job->changes);
    buffer_free(&job->validations);
}

/* Leaves room for one more event. False if memory ran out. */
static bool take_express(Job *job, Reader *reader) {
    Buffer *const events = &job->events;
    if (!buffer_reserve(events, sizeof(Event))) return false;
    const size_t unread = reader->unread.size;
    const size_t room = (events->capacity - events->size) / sizeof(Event) - 1;
    events->size +=
        sizeof(Event) * reader_take_express(reader, (void *)(events->data + events->size), room);
    job->message_bytes += unread - reader->unread.size;
    return true;
}

static bool decode_all(Job *job, Reader *reader, ExpectedSink *take_expected, void *context) {
    Error *const error = &job->batch->error;
    const EventKind last = take_expected ? EVENT_END : EVENT_DONE;
    while (!job->is_last) {
        if (!take_express(job, reader)) return FAIL_OUT_OF_MEMORY(error);
        Event *const event = (void *)(job->events.data + job->events.size);
        if (!reader_next(reader, event, error)) return false;
        if (event->kind == EVENT_NONE) break;
        if (event->kind == EVENT_EXPECTED) {
            if (take_expected && !take_expected(context, event->bytes, error)) return false;
            continue;
        }
        job->events.size += event->kind == EVENT_TRANSACTION_END ? 0 : sizeof *event;
        job->message_bytes += event->bytes.size;
        job->has_flush |= event->kind == EVENT_FLUSH;
        job->is_last = event->kind == last;
    }
    return true;
}

void job_read(Job *job, Batch *batch, Reader *reader, ExpectedSink *take_expected, void *context) {
    job->batch = batch;
    job->has_flush = false;
    job->events_listed = job->settled_outcomes = job->settled_validations = 0;
    job->message_bytes = job->events.size = job->validations.size = 0;
    batch->has_failed = !reader_refill(reader, &job->input, &batch->error) ||
                        !decode_all(job, reader, take_expected, context);
    job->is_last |= batch->has_failed;
    job->schema = reader_schema(reader);
}

static bool add_outcome(Batch *batch, OutcomeKind kind, uint64_t id) {
    return buffer_append(&batch->outcomes, &(Outcome){id, kind}, sizeof(Outcome));
}

static bool add_validation(Job *job, const Engine *engine, const Event *event, bool *has_warned) {
    const Validation validation = {engine_window(engine, event->from, event->to), event->queries,
                                   false};
    if (!add_outcome(job->batch, OUTCOME_CLEAR, event->id) ||
        !buffer_append(&job->validations, &validation, sizeof validation))
        return false;
    if (*has_warned || !timeline_reaches_forgotten(&engine->timeline, event->from, event->to))
        return true;
    *has_warned = true;
    return add_outcome(job->batch, OUTCOME_REACHES_FORGOTTEN, event->id);
}

bool job_list(Job *job, Engine *engine, bool *has_warned) {
    ChangeList *const changes = &job->changes;
    Event *const events = (void *)job->events.data;
    const size_t count = job->events.size / sizeof *events;
    size_t next = job->events_listed;
    while (next < count && !changes->has_failed && !change_list_is_full(changes)) {
        Event *const event = &events[next];
        if (event->kind == EVENT_VALIDATION)
            changes->has_failed = !add_validation(job, engine, event, has_warned);
        else if (event->kind == EVENT_FLUSH)
            changes->has_failed = !add_outcome(job->batch, OUTCOME_FLUSH, event->id);
        else
            engine_add_event(engine, changes, event);
        next += event->kind != EVENT_DELETE || event->rows.count == 0;
    }
    job->events_listed = next;
    engine_end_list(engine, changes, &job->batch->engine);
    return next == count || changes->has_failed;
}

void job_append(Job *job, Engine *engine) {
    Batch *const batch = job->batch;
    if (engine_append(engine, &job->changes)) {
        job->settled_outcomes = batch->outcomes.size;
        job->settled_validations = job->validations.size;
        return;
    }
    batch->outcomes.size = job->settled_outcomes;
    job->validations.size = job->settled_validations;
    batch->has_failed = true;
    (void)FAIL_OUT_OF_MEMORY(&batch->error);
}

static const Event *validation_event(const Job *job, size_t number) {
    const Event *event = (const void *)job->events.data;
    while (event->kind != EVENT_VALIDATION || number--) event++;
    return event;
}

void job_validate(Job *job, Validator *validator) {
    Batch *const batch = job->batch;
    Validation *const validations = (void *)job->validations.data;
    const size_t count = job_validation_count(job);
    if (count == 0) return;
    const size_t answered = validator ? validator_run(validator, validations, count) : 0;
    /* Each validation has an outcome, which is clear so far. */
    Outcome *outcome = (void *)batch->outcomes.data;
    for (size_t i = 0; i < answered; outcome++)
        if (outcome->kind == OUTCOME_CLEAR)
            outcome->kind = has_conflict(&validations[i++]) ? OUTCOME_CONFLICT : OUTCOME_CLEAR;
    if (answered == count) return;

    while (outcome->kind != OUTCOME_CLEAR) outcome++;
    batch->outcomes.size = (size_t)((uint8_t *)outcome - batch->outcomes.data);
    batch->has_failed = true;
    const Event *const culprit = validation_event(job, answered);
    if (schema_admits_queries(job->schema, culprit->queries, &batch->error))
        (void)FAIL_OUT_OF_MEMORY(&batch->error);
    else
        error_add_place(&batch->error, culprit->place, message_name(MESSAGE_VALIDATION));
}
