#include "solver/replay.h"

bool replay_open(Replay *replay, const char *path, ReplayDepth depth, Error *error) {
    *replay = (Replay){.depth = depth};
    engine_init(&replay->engine, kernels_for(ISA_AUTO), 1);
    replay->engine.tells_phases = depth == REPLAY_APPLY;
    return reader_open(&replay->reader, path, error);
}

void replay_close(Replay *replay) {
    validator_destroy(replay->validator);
    engine_free(&replay->engine);
    change_list_free(&replay->changes);
    buffer_free(&replay->input);
    reader_close(&replay->reader);
}

/* Brings the engine up to date. */
static bool apply_changes(Replay *replay, Error *error) {
    return engine_apply(&replay->engine, &replay->changes, &replay->batch) ||
           FAIL_OUT_OF_MEMORY(error);
}

static bool next_batch(Replay *replay, Error *error) {
    if (!apply_changes(replay, error)) return false;
    engine_retire_batch(&replay->engine, replay->batch);
    return reader_refill(&replay->reader, &replay->input, error);
}

static bool validate(Replay *replay, const Event *event, Error *error) {
    if (!schema_admits_queries(reader_schema(&replay->reader), event->queries, error)) {
        error_add_place(error, event->place, message_name(MESSAGE_VALIDATION));
        return false;
    }
    if (change_list_count(&replay->changes) && !apply_changes(replay, error)) return false;
    replay->window = engine_window(&replay->engine, event->from, event->to);
    if (replay->depth != REPLAY_SOLVE) return true;
    if (!replay->validator) replay->validator = validator_create(&replay->engine.history, NULL);
    if (!replay->validator) return FAIL_OUT_OF_MEMORY(error);
    Validation validation = {replay->window, event->queries, false};
    validator_run(replay->validator, &validation, 1);
    replay->conflicts = validation.conflicts;
    return true;
}

static bool apply(Replay *replay, Event event, Error *error) {
    do {
        engine_add_event(&replay->engine, &replay->changes, &event);
        if (replay->changes.has_failed) return FAIL_OUT_OF_MEMORY(error);
        if ((event.kind == EVENT_DONE || change_list_is_full(&replay->changes)) &&
            !apply_changes(replay, error))
            return false;
    } while (event.kind == EVENT_DELETE && event.rows.count);
    return true;
}

bool replay_next(Replay *replay, Event *event, Error *error) {
    for (;;) {
        if (!reader_next(&replay->reader, event, error)) return false;
        if (event->kind != EVENT_NONE) break;
        if (!next_batch(replay, error)) return false;
    }
    if (event->kind == EVENT_VALIDATION) return validate(replay, event, error);
    return replay->depth == REPLAY_READ || apply(replay, *event, error);
}
