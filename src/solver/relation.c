#include "solver/relation.h"

typedef struct {
    Timestamp newest; /* of its rows */
    Relation *relation;
    uint32_t slot;
} SealedBlock;

Relation *relation_create(Workshop *workshop, RelationSummary *summary, uint64_t first_row) {
    Relation *const relation = heap_alloc(workshop->budget.heap, USE_RELATIONS, sizeof *relation);
    if (!relation) return NULL;
    row_log_init(&relation->log, first_row);
    advisor_init(&relation->advisor, &relation->log, summary, &workshop->budget);
    relation->live = live_rows_make(workshop->budget.heap, summary->width);
    relation->tail = EMPTY_TAIL;
    return relation;
}

void relation_destroy(Relation *relation) {
    Heap *const heap = relation->live.blocks.heap;
    advisor_free(&relation->advisor);
    row_log_free(&relation->log, heap);
    live_rows_free(&relation->live);
    heap_free(heap, relation);
}

static size_t arrival_bytes_of_block(const Relation *relation) {
    return (size_t)relation->live.blocks.width * BLOCK_ROWS * sizeof(uint64_t);
}

/* Takes the oldest block out of the log; `slot` is where it sits. */
static void forget_block(Relation *relation, uint32_t slot) {
    row_log_drop_block(&relation->log);
    advisor_drop_before(&relation->advisor, relation->log.first_block * BLOCK_ROWS);
    block_table_release(&relation->live.blocks, slot);
    if (relation->tail.slot == slot) relation->tail = EMPTY_TAIL;
}

/* A small block whose rows are all forgotten is closed, and not grown. That keeps a seldom changed
 * relation from piling up a whole block of dead rows. */
static bool should_close_tail(const Relation *relation, const Workshop *workshop) {
    return relation->tail.slot != NO_SLOT &&
           atomic_load_explicit(&relation->advisor.summary->unchanged_since,
                                memory_order_relaxed) <= workshop->floor &&
           relation->live.blocks.slots[relation->tail.slot].block->capacity < BLOCK_ROWS;
}

/* Logs as many of `rows` as go into one block. Returns how many, or 0 if memory ran out. */
static uint32_t log_some(Relation *relation, Workshop *workshop, Timestamp timestamp, Rows rows) {
    if (should_close_tail(relation, workshop)) forget_block(relation, relation->tail.slot);
    BlockTable *const blocks = &relation->live.blocks;
    Tail *const tail = &relation->tail;
    const uint32_t added = block_table_append(blocks, tail, rows);
    if (!added || !row_log_publish(&relation->log, blocks->heap, blocks->slots[tail->slot].block,
                                   added, timestamp, workshop->floor))
        return 0;
    atomic_store_explicit(&relation->advisor.summary->unchanged_since, timestamp + 1,
                          memory_order_release);
    if (tail->rows < BLOCK_ROWS) return added;
    atomic_fetch_add_explicit(&workshop->budget.logged_bytes, arrival_bytes_of_block(relation),
                              memory_order_relaxed);
    const SealedBlock sealed = {timestamp, relation, tail->slot};
    return buffer_append(&workshop->sealed.buffer, &sealed, sizeof sealed) ? added : 0;
}

static bool log_rows(Relation *relation, Workshop *workshop, Timestamp timestamp, Rows rows,
                     bool live) {
    while (rows.count) {
        const uint32_t added = log_some(relation, workshop, timestamp, rows);
        if (!added) return false;
        const RowRef first = row_ref(relation->tail.slot, relation->tail.rows - added);
        if (live && !live_rows_add(&relation->live, first, (Rows){rows.data, added})) return false;
        rows = rows_after(rows, added, relation->live.blocks.width);
    }
    return true;
}

bool relation_insert(Relation *relation, Workshop *workshop, Timestamp timestamp, Rows rows) {
    return log_rows(relation, workshop, timestamp, rows, true) &&
           live_rows_compact(&relation->live, workshop->scratch);
}

bool relation_delete(Relation *relation, Workshop *workshop, Timestamp timestamp, Rows keys) {
    while (keys.count) {
        const Rows deleted = live_rows_take(&relation->live, &keys, workshop->scratch);
        if (!log_rows(relation, workshop, timestamp, deleted, false)) return false;
    }
    return live_rows_compact(&relation->live, workshop->scratch);
}

bool workshop_raise_floor(Workshop *workshop, Timestamp floor) {
    workshop->floor = floor;
    while (fifo_size(&workshop->sealed)) {
        const SealedBlock sealed = *(const SealedBlock *)fifo_front(&workshop->sealed);
        if (sealed.newest >= floor) break;
        fifo_pop(&workshop->sealed, sizeof sealed);
        atomic_fetch_sub_explicit(&workshop->budget.logged_bytes,
                                  arrival_bytes_of_block(sealed.relation), memory_order_relaxed);
        forget_block(sealed.relation, sealed.slot);
        if (!live_rows_compact(&sealed.relation->live, workshop->scratch)) return false;
    }
    return true;
}
