/* Engine: the solver's front end to the History. It turns transaction ids into time, and keeps the
 * live rows, because the contest's deletes carry only keys. It does no I/O and has no globals.
 *
 * One thread at a time is the writer. It works in batches:
 *
 *     engine_open_batch; any transactions, forgets and engine_window calls; engine_seal_batch
 *
 * From then on any thread may validate the windows taken in that batch, while the writer goes on
 * to later ones. When it is done, engine_retire_batch, called in batch order, lets the engine
 * reclaim whatever only that batch could still see.
 *
 * A change costs amortised O(width + log rows) per row; the rest is O(1). A false return means that
 * memory ran out, and engine_halt is due. Windows already taken stay valid. */
#ifndef TXVAL_SOLVER_ENGINE_H
#define TXVAL_SOLVER_ENGINE_H

#include "search/history.h"
#include "solver/live_rows.h"
#include "solver/timeline.h"

typedef struct {
    Heap heap;
    History history;
    Timeline timeline;
    LiveRows **live; /* by relation; NULL until its first insert */
    RowScratch scratch;
    _Atomic Timestamp retired_floor; /* the timeline's floor after the newest retired batch */
    bool is_halted;
    bool is_forgetting;
    bool tells_phases; /* set it at the start for engine_change; it takes more log positions */
} Engine;

typedef struct {
    uint64_t epoch;
    Timestamp floor;
} EngineBatch;

/* NULL if memory ran out. */
Engine *engine_create(void);
void engine_destroy(Engine *engine);
/* Once, before any transaction. Widths are from 1 to MAX_COLUMNS. O(count). */
bool engine_define(Engine *engine, const uint32_t *widths, uint32_t count);

/* Always opens the batch. False if it may change nothing: the engine is halted, or memory ran out
 * while tidying up after earlier forgets. */
bool engine_open_batch(Engine *engine, EngineBatch *batch);
void engine_seal_batch(const Engine *engine, EngineBatch *batch);
/* After a failure, which may have left a change half made. */
void engine_halt(Engine *engine);
/* Any thread. */
void engine_retire_batch(Engine *engine, EngineBatch batch);

/* Ids never fall. All deletes of a transaction come before its inserts, in as many pieces and
 * batches as suits the caller, and no window is taken between them. */
bool engine_begin_transaction(Engine *engine, uint64_t id);
bool engine_delete(Engine *engine, uint32_t relation, Rows keys);
bool engine_insert(Engine *engine, uint32_t relation, Rows rows);

typedef struct {
    uint32_t relation;
    uint64_t key;
} RelationKey;

/* Fetches the rows of up to KEY_GROUP keys that are about to be deleted. Changes nothing. */
void engine_prefetch_keys(const Engine *engine, const RelationKey *keys, uint32_t count);

static inline void engine_forget(Engine *engine, uint64_t id) {
    timeline_forget(&engine->timeline, id);
}

/* The remembered transactions with from <= id <= to, as of now. */
static inline Window engine_window(const Engine *engine, uint64_t from, uint64_t to) {
    return timeline_window(&engine->timeline, from, to);
}

/* ---- looking at single rows; for the writer, on a window of the open batch ---- */

typedef struct {
    uint64_t transaction;
    bool inserted; /* else deleted */
} Change;

/* O(blocks). */
uint64_t engine_live_rows(const Engine *engine, uint32_t relation);
RowRange engine_rows(const Engine *engine, uint32_t relation, Window window);
uint64_t engine_value(const Engine *engine, uint32_t relation, uint64_t row, uint32_t column);
Change engine_change(const Engine *engine, uint32_t relation, uint64_t row);

#endif
