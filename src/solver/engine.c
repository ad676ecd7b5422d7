#include "solver/engine.h"

#include <stdlib.h>

/* Deleted and moved rows pass through a scratch area of at least this many values: half of L1. */
enum { SCRATCH_VALUES = 2048 };

Engine *engine_create(void) {
    Engine *const engine = malloc(sizeof *engine);
    if (engine) *engine = (Engine){.heap = HEAP_INITIALIZER};
    return engine;
}

void engine_destroy(Engine *engine) {
    if (!engine) return;
    Heap *const heap = &engine->heap;
    history_free(&engine->history);
    for (uint32_t i = 0; engine->live && i < engine->history.relation_count; i++) {
        if (engine->live[i]) live_rows_free(engine->live[i]);
        heap_free(heap, engine->live[i]);
    }
    heap_free(heap, engine->live);
    heap_free(heap, engine->scratch.values);
    timeline_free(&engine->timeline, heap);
    heap_destroy(heap);
    free(engine);
}

/* Outside a forget the scratch area may be in use, so compaction waits for the change to end. */
static void take_block(void *context, uint32_t relation, Block *block) {
    Engine *const engine = context;
    LiveRows *const live = engine->live[relation];
    block_table_enter(&live->blocks, block);
    block_table_release(&live->blocks, block->tag);
    if (engine->is_forgetting && !engine->is_halted)
        engine->is_halted = !live_rows_compact(live, engine->scratch);
}

bool engine_define(Engine *engine, const uint32_t *widths, uint32_t count) {
    Heap *const heap = &engine->heap;
    if (!history_init(&engine->history, heap, widths, count)) return false;
    engine->history.sink = (BlockSink){take_block, engine};
    RowScratch *const scratch = &engine->scratch;
    scratch->capacity = max_u32(SCRATCH_VALUES, engine->history.max_width);
    scratch->values = heap_alloc(heap, USE_RELATIONS, scratch->capacity * sizeof(uint64_t));
    engine->live = heap_alloc_zeroed(heap, USE_RELATIONS, count * sizeof(LiveRows *));
    return scratch->values && engine->live;
}

bool engine_open_batch(Engine *engine, EngineBatch *batch) {
    batch->epoch = heap_open_epoch(&engine->heap);
    if (engine->is_halted) return false;
    engine->is_forgetting = true;
    history_forget(&engine->history,
                   atomic_load_explicit(&engine->retired_floor, memory_order_acquire));
    engine->is_forgetting = false;
    return !engine->is_halted;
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

static bool log_rows(Engine *engine, uint32_t relation, uint32_t phase, Rows rows) {
    LiveRows *const live = engine->live[relation];
    while (rows.count) {
        const uint32_t added =
            history_append(&engine->history, relation, time_of(engine, phase), rows);
        if (!added) return false;
        const BlockWriter *const tail = &engine->history.relations[relation]->log.tail;
        /* Deleted rows are not live, but they may have made the log copy a block that has some. */
        if (phase == INSERT_PHASE ? !live_rows_add(live, tail, (Rows){rows.data, added})
                                  : !block_table_enter(&live->blocks, tail->block))
            return false;
        rows = rows_after(rows, added, live->blocks.width);
    }
    return true;
}

bool engine_delete(Engine *engine, uint32_t relation, Rows keys) {
    LiveRows *const live = engine->live[relation];
    if (!live) return true;
    while (keys.count)
        if (!log_rows(engine, relation, DELETE_PHASE, live_rows_take(live, &keys, engine->scratch)))
            return false;
    return live_rows_compact(live, engine->scratch);
}

bool engine_insert(Engine *engine, uint32_t relation, Rows rows) {
    if (rows.count == 0) return true;
    LiveRows **const live = &engine->live[relation];
    if (!*live) {
        *live = heap_alloc(&engine->heap, USE_RELATIONS, sizeof **live);
        if (!*live) return false;
        **live = live_rows_make(&engine->heap, engine->history.summaries[relation].width);
    }
    return log_rows(engine, relation, INSERT_PHASE, rows) &&
           live_rows_compact(*live, engine->scratch);
}

void engine_prefetch_keys(const Engine *engine, const RelationKey *keys, uint32_t count) {
    LiveKey group[KEY_GROUP];
    uint32_t size = 0;
    for (uint32_t i = 0; i < count; i++) {
        const LiveRows *const live = engine->live[keys[i].relation];
        if (live) group[size++] = (LiveKey){live, keys[i].key};
    }
    live_rows_prefetch(group, size);
}

uint64_t engine_live_rows(const Engine *engine, uint32_t relation) {
    if (!engine->live[relation]) return 0;
    const BlockTable *const blocks = &engine->live[relation]->blocks;
    uint64_t count = 0;
    for (uint32_t slot = 0; slot < blocks->count; slot++) count += blocks->slots[slot].live_count;
    return count;
}

RowRange engine_rows(const Engine *engine, uint32_t relation, Window window) {
    if (!engine->history.relations[relation] || window.begin >= window.end) return (RowRange){0, 0};
    return row_log_range(&engine->history.relations[relation]->log, window.begin, window.end);
}

uint64_t engine_value(const Engine *engine, uint32_t relation, uint64_t row, uint32_t column) {
    return row_log_value(&engine->history.relations[relation]->log, row, column);
}

Change engine_change(const Engine *engine, uint32_t relation, uint64_t row) {
    const Timestamp timestamp =
        step_function_inverse(&engine->history.relations[relation]->log.positions, row);
    return (Change){timeline_id_at(&engine->timeline, timestamp),
                    timestamp % PHASES == INSERT_PHASE};
}
