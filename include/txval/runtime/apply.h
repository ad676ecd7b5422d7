/* Passes an event to the engine, if it is one that changes the engine.
 * For the engine's writer, inside an open batch; costs what the engine call costs. */
#ifndef TXVAL_RUNTIME_APPLY_H
#define TXVAL_RUNTIME_APPLY_H

#include "txval/engine/engine.h"
#include "txval/wire/decoder.h"

/* False if memory ran out. */
static inline bool apply_event(Engine *engine, const Event *event) {
    switch (event->kind) {
    case EVENT_SCHEMA: return engine_define(engine, event->schema.widths, event->schema.count);
    case EVENT_TRANSACTION: return engine_begin_transaction(engine, event->id);
    case EVENT_DELETE: return engine_delete(engine, event->relation, event->rows);
    case EVENT_INSERT: return engine_insert(engine, event->relation, event->rows);
    case EVENT_FORGET: engine_forget(engine, event->id); return true;
    default: return true;
    }
}

#endif
