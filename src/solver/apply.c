#include "solver/apply.h"

/* Prefetches the next keys to be deleted, starting with `keys`, the rest of `event`'s. Most
 * transactions delete one or two, so a group is gathered from many. Returns how many. */
static uint32_t prefetch_deletes(const Engine *engine, const Event *event, const Event *end,
                                 Rows keys) {
    RelationKey group[KEY_GROUP];
    uint32_t count = 0;
    for (;;) {
        for (; keys.count && count < KEY_GROUP; keys = rows_after(keys, 1, 1))
            group[count++] = (RelationKey){event->relation, load_u64(keys.data)};
        if (count == KEY_GROUP || ++event == end) break;
        if (event->kind == EVENT_DELETE) keys = event->rows;
    }
    engine_prefetch_keys(engine, group, count);
    return count;
}

static bool apply_delete(Engine *engine, const Event *event, Lookahead *lookahead) {
    for (Rows keys = event->rows; keys.count;) {
        if (lookahead->prefetched == 0)
            lookahead->prefetched = prefetch_deletes(engine, event, lookahead->end, keys);
        const uint32_t count = min_u32(keys.count, lookahead->prefetched);
        if (!engine_delete(engine, event->relation, (Rows){keys.data, count})) return false;
        lookahead->prefetched -= count;
        keys = rows_after(keys, count, 1);
    }
    return true;
}

bool apply_event(Engine *engine, const Event *event, Lookahead *lookahead) {
    switch (event->kind) {
    case EVENT_SCHEMA: return engine_define(engine, event->schema.widths, event->schema.count);
    case EVENT_TRANSACTION: return engine_begin_transaction(engine, event->id);
    case EVENT_DELETE: return apply_delete(engine, event, lookahead);
    case EVENT_INSERT: return engine_insert(engine, event->relation, event->rows);
    case EVENT_FORGET: engine_forget(engine, event->id); return true;
    default: return true;
    }
}
