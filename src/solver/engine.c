#include "solver/engine.h"

void engine_init(Engine *engine, const Kernels *kernels, uint32_t partition_count) {
    *engine =
        (Engine){.heap = HEAP_INITIALIZER, .kernels = kernels, .partition_count = partition_count};
}

void engine_free(Engine *engine) {
    history_free(&engine->history);
    resolver_free(&engine->resolver);
    timeline_free(&engine->timeline, &engine->heap);
    heap_destroy(&engine->heap);
}

/* The schema is the first event, so the later stages have nothing to do yet. */
static bool define(Engine *engine, Schema schema) {
    if (!history_init(&engine->history, &engine->heap, engine->kernels, schema.widths,
                      schema.count) ||
        !resolver_init(&engine->resolver, &engine->heap, engine->kernels, schema.count,
                       engine->partition_count))
        return false;
    appender_init(&engine->appender, &engine->history, engine->resolver.relations);
    return true;
}

static Timestamp time_of(const Engine *engine, uint32_t phase) {
    return engine->timeline.now - PHASES + (engine->tells_phases ? phase : DELETE_PHASE);
}

static bool add_event(Engine *engine, ChangeList *list, Event *event) {
    switch (event->kind) {
    case EVENT_SCHEMA: return define(engine, event->schema);
    case EVENT_TRANSACTION: return timeline_add(&engine->timeline, &engine->heap, event->id);
    case EVENT_DELETE:
        return resolver_add_deletes(&engine->resolver, list, event->relation,
                                    time_of(engine, DELETE_PHASE), &event->rows);
    case EVENT_INSERT:
        if (event->rows_to_come) {
            list->loading = engine->resolver.relations[event->relation];
            list->rows_to_come = event->rows_to_come;
        }
        return resolver_add_inserts(&engine->resolver, list, event->relation, event->width,
                                    time_of(engine, INSERT_PHASE), event->rows);
    case EVENT_FORGET: timeline_forget(&engine->timeline, event->id); return true;
    default: return true;
    }
}

void engine_add_event(Engine *engine, ChangeList *list, Event *event) {
    if (engine->list_has_failed || !add_event(engine, list, event)) list->has_failed = true;
}

/* A stage that has failed may be left half changed, so it fails every later list. */
static void share_failure(bool *stage_has_failed, ChangeList *list) {
    if (*stage_has_failed) list->has_failed = true;
    if (list->has_failed) *stage_has_failed = true;
}

void engine_end_list(Engine *engine, ChangeList *list, EngineBatch *batch) {
    *batch = (EngineBatch){heap_open_epoch(&engine->heap), engine->timeline.floor};
    share_failure(&engine->list_has_failed, list);
}

void engine_resolve(Engine *engine, ChangeList *list, uint32_t partition) {
    if (!list->has_failed && !engine->partition_has_failed[partition] &&
        list->lookups[partition].size)
        list->has_failed = !resolver_run(&engine->resolver, list, partition);
    share_failure(&engine->partition_has_failed[partition], list);
}

void engine_fetch(const Engine *engine, ChangeList *list, TaskBoard *board) {
    if (!list->has_failed) list->has_failed = !appender_fetch(&engine->appender, list, board);
}

bool engine_append(Engine *engine, ChangeList *list) {
    const Timestamp floor = atomic_load_explicit(&engine->retired_floor, memory_order_acquire);
    /* Until there is a change or a forget, the schema may still be in the list stage. */
    if (!list->has_failed && !engine->append_has_failed && (change_list_count(list) || floor))
        list->has_failed = !appender_run(&engine->appender, list, floor);
    share_failure(&engine->append_has_failed, list);
    change_list_clear(list);
    return !engine->append_has_failed;
}

bool engine_apply(Engine *engine, ChangeList *list, EngineBatch *batch) {
    engine_end_list(engine, list, batch);
    for (uint32_t p = 0; p < engine->partition_count; p++) engine_resolve(engine, list, p);
    engine_fetch(engine, list, NULL);
    return engine_append(engine, list);
}

void engine_retire_batch(Engine *engine, EngineBatch batch) {
    atomic_store_explicit(&engine->retired_floor, batch.floor, memory_order_release);
    heap_finish_epoch(&engine->heap, batch.epoch);
}

uint64_t engine_live_rows(const Engine *engine, uint32_t relation) {
    return resolver_live_rows(&engine->resolver, relation);
}

RowRange engine_rows(const Engine *engine, uint32_t relation, Window window) {
    if (!engine->history.relations[relation] || window.begin >= window.end) return (RowRange){0, 0};
    return row_log_range(&engine->history.relations[relation]->log, window.begin, window.end);
}

uint64_t engine_value(const Engine *engine, uint32_t relation, uint64_t row, uint32_t column) {
    return row_log_value(&engine->history.relations[relation]->log, row, column);
}

RowOrigin engine_origin(const Engine *engine, uint32_t relation, uint64_t row) {
    const Timestamp timestamp =
        step_function_inverse(&engine->history.relations[relation]->log.positions, row);
    return (RowOrigin){timeline_id_at(&engine->timeline, timestamp),
                       timestamp % PHASES == INSERT_PHASE};
}
