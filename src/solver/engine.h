/* Engine: the solver's front end to the History. It turns transaction ids into time, and keeps the
 * live rows, because the contest's deletes carry only keys. It does no I/O and has no globals.
 *
 * Events are applied in batches, and in stages:
 *
 *     list      engine_add_event and engine_window for each event, and then engine_end_list
 *     resolve   engine_resolve; a stage for each partition of the keys
 *     fetch     engine_fetch
 *     append    engine_append
 *
 * Each stage takes one thread at a time, and the batches in order, but they may all run at once on
 * different batches. A batch whose ChangeList fills up goes through them more than once. After its
 * last append any thread may validate its windows. When that is done, engine_retire_batch, called
 * in batch order, lets the engine reclaim whatever only that batch could still see.
 *
 * A change costs amortised O(width + log rows) per row; the rest is O(1). When memory runs out the
 * list is marked as failed, and so is every later one. Windows that were already appended stay
 * valid.
 */
#ifndef TXVAL_SOLVER_ENGINE_H
#define TXVAL_SOLVER_ENGINE_H

#include "solver/appender.h"
#include "solver/resolver.h"
#include "solver/timeline.h"
#include "wire/decoder.h"

typedef struct {
    Heap heap;
    History history;
    _Atomic Timestamp retired_floor; /* the timeline's floor after the newest retired batch */
    Appender appender;
    bool append_has_failed;

    Resolver resolver;
    bool partition_has_failed[MAX_PARTITIONS];
    const Kernels *kernels;
    uint32_t partition_count;
    bool tells_phases; /* set it at the start for engine_origin; it takes more log positions */

    /* The list stage writes these all the time, so they have cache lines of their own. */
    _Alignas(CACHE_LINE) Timeline timeline;
    bool list_has_failed;
} Engine;

typedef struct {
    uint64_t epoch;
    Timestamp floor;
} EngineBatch;

/* `partition_count` is a power of two, up to MAX_PARTITIONS. */
void engine_init(Engine *engine, const Kernels *kernels, uint32_t partition_count);
void engine_free(Engine *engine);

/* Adds what the event changes to the list. The keys of a delete are taken off the event, and any
 * that are left when the list is full must be added again. */
void engine_add_event(Engine *engine, ChangeList *list, Event *event);
void engine_end_list(Engine *engine, ChangeList *list, EngineBatch *batch);
void engine_resolve(Engine *engine, ChangeList *list, uint32_t partition);
void engine_fetch(const Engine *engine, ChangeList *list, TaskBoard *board);
/* Empties the list. False if it failed, in this stage or before. */
bool engine_append(Engine *engine, ChangeList *list);
/* All the stages after engine_add_event, for a caller that has only one thread. */
bool engine_apply(Engine *engine, ChangeList *list, EngineBatch *batch);
/* Any thread. */
void engine_retire_batch(Engine *engine, EngineBatch batch);

/* The remembered transactions with from <= id <= to, as of now. */
static inline Window engine_window(const Engine *engine, uint64_t from, uint64_t to) {
    return timeline_window(&engine->timeline, from, to);
}

/* ---- looking at single rows; while no stage runs, on a window of the last batch ---- */

typedef struct {
    uint64_t transaction;
    bool inserted; /* else deleted */
} RowOrigin;

uint64_t engine_live_rows(const Engine *engine, uint32_t relation);
RowRange engine_rows(const Engine *engine, uint32_t relation, Window window);
uint64_t engine_value(const Engine *engine, uint32_t relation, uint64_t row, uint32_t column);
RowOrigin engine_origin(const Engine *engine, uint32_t relation, uint64_t row);

#endif
