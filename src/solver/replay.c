#include "solver/replay.h"

#include "solver/apply.h"

bool replay_open(Replay *replay, const char *path, ReplayDepth depth, Error *error) {
    *replay = (Replay){.depth = depth};
    if (!reader_open(&replay->reader, path, error)) return false;
    replay->engine = engine_create();
    if (!replay->engine) {
        reader_close(&replay->reader);
        return FAIL_OUT_OF_MEMORY(error);
    }
    replay->engine->tells_phases = depth == REPLAY_APPLY;
    return true;
}

void replay_close(Replay *replay) {
    validator_destroy(replay->validator);
    engine_destroy(replay->engine);
    buffer_free(&replay->input);
    reader_close(&replay->reader);
}

static bool next_batch(Replay *replay, Error *error) {
    engine_seal_batch(replay->engine, &replay->batch);
    engine_retire_batch(replay->engine, replay->batch);
    return reader_refill(&replay->reader, &replay->input, error) &&
           (engine_open_batch(replay->engine, &replay->batch) || FAIL_OUT_OF_MEMORY(error));
}

static bool validate(Replay *replay, const Event *event, Error *error) {
    if (!schema_admits_queries(reader_schema(&replay->reader), event->queries, error)) {
        error_add_place(error, event->place, message_name(MESSAGE_VALIDATION));
        return false;
    }
    replay->window = engine_window(replay->engine, event->from, event->to);
    if (replay->depth != REPLAY_SOLVE) return true;
    if (!replay->validator)
        replay->validator = validator_create(&replay->engine->history, kernels_for(ISA_AUTO));
    if (!replay->validator) return FAIL_OUT_OF_MEMORY(error);
    Validation validation = {replay->window, event->queries, false};
    validator_run(replay->validator, &validation, 1);
    replay->conflicts = validation.conflicts;
    return true;
}

bool replay_next(Replay *replay, Event *event, Error *error) {
    for (;;) {
        if (!reader_next(&replay->reader, event, error)) return false;
        if (event->kind != EVENT_NONE) break;
        if (!next_batch(replay, error)) return false;
    }
    if (event->kind == EVENT_VALIDATION) return validate(replay, event, error);
    return replay->depth == REPLAY_READ ||
           apply_event(replay->engine, event, &(Lookahead){event + 1, 0}) ||
           FAIL_OUT_OF_MEMORY(error);
}
