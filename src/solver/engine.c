#include "solver/engine.h"

#include <stdlib.h>

/* Deleted and moved rows pass through a scratch area of at least this many values: half of L1. */
enum { SCRATCH_VALUES = 2048 };

/* Until a relation is ranked, its first equality leads. */
static const uint8_t EQUAL_RANKS[MAX_COLUMNS];

Engine *engine_create(uint64_t origin) {
    Engine *const engine = malloc(sizeof *engine);
    if (!engine) return NULL;
    *engine = (Engine){.heap = HEAP_INITIALIZER, .origin = origin, .retired_floor = origin};
    engine->workshop.budget.heap = &engine->heap;
    timeline_init(&engine->timeline, origin);
    return engine;
}

void engine_destroy(Engine *engine) {
    if (!engine) return;
    Heap *const heap = &engine->heap;
    for (uint32_t i = 0; i < engine->relation_count; i++)
        if (engine->relations[i]) relation_destroy(engine->relations[i]);
    heap_free(heap, engine->relations);
    heap_free(heap, engine->summaries);
    heap_free(heap, engine->workshop.scratch.values);
    buffer_free(&engine->workshop.sealed.buffer);
    timeline_free(&engine->timeline, heap);
    heap_finish_epoch(heap, UINT64_MAX);
    free(engine);
}

bool engine_define(Engine *engine, const uint32_t *widths, uint32_t count) {
    Heap *const heap = &engine->heap;
    for (uint32_t i = 0; i < count; i++) engine->max_width = max_u32(engine->max_width, widths[i]);
    RowScratch *const scratch = &engine->workshop.scratch;
    scratch->capacity = max_u32(SCRATCH_VALUES, engine->max_width);
    scratch->values = heap_alloc(heap, USE_RELATIONS, scratch->capacity * sizeof(uint64_t));
    engine->summaries = heap_alloc(heap, USE_RELATIONS, count * sizeof(RelationSummary));
    engine->relations = heap_alloc_zeroed(heap, USE_RELATIONS, count * sizeof(Relation *));
    if (!scratch->values || !engine->summaries || !engine->relations) return false;
    for (uint32_t i = 0; i < count; i++)
        engine->summaries[i] = (RelationSummary){.width = widths[i], .ranks = EQUAL_RANKS};
    engine->relation_count = count;
    return true;
}

bool engine_open_batch(Engine *engine, EngineBatch *batch) {
    batch->epoch = heap_open_epoch(&engine->heap);
    return !engine->is_halted &&
           workshop_raise_floor(&engine->workshop,
                                atomic_load_explicit(&engine->retired_floor, memory_order_acquire));
}

void engine_seal_batch(const Engine *engine, EngineBatch *batch) {
    batch->floor = engine->timeline.floor;
}

void engine_halt(Engine *engine) {
    engine->is_halted = true;
}

void engine_retire_batch(Engine *engine, EngineBatch batch) {
    atomic_store_explicit(&engine->retired_floor, batch.floor, memory_order_release);
    heap_finish_epoch(&engine->heap, batch.epoch);
}

bool engine_begin_transaction(Engine *engine, uint64_t id) {
    return timeline_add(&engine->timeline, &engine->heap, id);
}

static Timestamp time_of(const Engine *engine, uint32_t phase) {
    return engine->timeline.now - PHASES + (engine->tells_phases ? phase : DELETE_PHASE);
}

bool engine_delete(Engine *engine, uint32_t relation, Rows keys) {
    return !engine->relations[relation] ||
           relation_delete(engine->relations[relation], &engine->workshop,
                           time_of(engine, DELETE_PHASE), keys);
}

bool engine_insert(Engine *engine, uint32_t relation, Rows rows) {
    if (rows.count == 0) return true;
    Relation **const target = &engine->relations[relation];
    if (!*target)
        *target = relation_create(&engine->workshop, &engine->summaries[relation], engine->origin);
    return *target &&
           relation_insert(*target, &engine->workshop, time_of(engine, INSERT_PHASE), rows);
}

void engine_prefetch_keys(const Engine *engine, const RelationKey *keys, uint32_t count) {
    LiveKey group[KEY_GROUP];
    uint32_t size = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Relation *const relation = engine->relations[keys[i].relation];
        if (relation) group[size++] = (LiveKey){&relation->live, keys[i].key};
    }
    live_rows_prefetch(group, size);
}

uint64_t engine_live_rows(const Engine *engine, uint32_t relation) {
    if (!engine->relations[relation]) return 0;
    const BlockTable *const blocks = &engine->relations[relation]->live.blocks;
    uint64_t count = 0;
    for (uint32_t slot = 0; slot < blocks->count; slot++) count += blocks->slots[slot].live_count;
    return count;
}

RowRange engine_rows(const Engine *engine, uint32_t relation, Window window) {
    if (!engine->relations[relation] || window.begin >= window.end) return (RowRange){0, 0};
    return row_log_range(&engine->relations[relation]->log, window.begin, window.end);
}

uint64_t engine_value(const Engine *engine, uint32_t relation, uint64_t row, uint32_t column) {
    return row_log_value(&engine->relations[relation]->log, row, column);
}

Change engine_change(const Engine *engine, uint32_t relation, uint64_t row) {
    const Timestamp timestamp =
        step_function_inverse(&engine->relations[relation]->log.positions, row);
    return (Change){timeline_id_at(&engine->timeline, timestamp),
                    timestamp % PHASES == INSERT_PHASE};
}
