#include "search/history.h"

typedef struct {
    Timestamp newest; /* of its rows */
    uint32_t relation;
} FullBlock;

/* Until a relation is ranked, its first equality leads. */
static const uint8_t EQUAL_RANKS[MAX_COLUMNS];

bool history_init(History *history, Heap *heap, const Kernels *kernels, const uint32_t *widths,
                  uint32_t count) {
    *history = (History){
        .heap = heap,
        .kernels = kernels,
        .summaries = heap_alloc(heap, USE_RELATIONS, count * sizeof(RelationSummary)),
        .relations = heap_alloc_zeroed(heap, USE_RELATIONS, count * sizeof(RelationHistory *)),
        .budget.heap = heap,
        .full_blocks.buffer.pages = &heap->pages};
    if (!history->summaries || !history->relations) return false;
    for (uint32_t i = 0; i < count; i++) {
        history->summaries[i] = (RelationSummary){.width = widths[i], .ranks = EQUAL_RANKS};
        history->max_width = max_u32(history->max_width, widths[i]);
    }
    history->relation_count = count;
    return true;
}

/* Returns whether the log had a block to drop. */
static bool drop_block(History *history, uint32_t number) {
    RelationHistory *const relation = history->relations[number];
    Block *const block = row_log_drop_block(&relation->log);
    if (!block) return false;
    hash_advisor_drop_before(&relation->hash_advisor, relation->log.first_block * BLOCK_ROWS);
    kd_advisor_drop_before(&relation->kd_advisor, relation->log.first_block * BLOCK_ROWS);
    if (!history->sink.take)
        heap_free(history->heap, block);
    else
        history->sink.take(history->sink.context, number, block);
    return true;
}

void history_free(History *history) {
    for (uint32_t number = 0; number < history->relation_count; number++) {
        RelationHistory *const relation = history->relations[number];
        if (!relation) continue;
        while (drop_block(history, number)) continue;
        hash_advisor_free(&relation->hash_advisor);
        kd_advisor_free(&relation->kd_advisor);
        row_log_free(&relation->log, history->heap);
        heap_free(history->heap, relation);
    }
    heap_free(history->heap, history->relations);
    heap_free(history->heap, history->summaries);
    buffer_free(&history->full_blocks.buffer);
}

RelationHistory *history_relation(History *history, uint32_t relation) {
    if (history->relations[relation]) return history->relations[relation];
    RelationHistory *const made = heap_alloc(history->heap, USE_RELATIONS, sizeof *made);
    if (!made) return NULL;
    made->log = row_log_make(history->summaries[relation].width, history->kernels);
    made->filter = (RowFilter){0};
    made->kd_advisor = (KdAdvisor){.log = &made->log, .budget = &history->budget};
    hash_advisor_init(&made->hash_advisor, &made->log, &history->summaries[relation],
                      &history->budget);
    return history->relations[relation] = made;
}

static size_t unpacked_block_bytes(const History *history, uint32_t relation) {
    return (size_t)history->summaries[relation].width * BLOCK_ROWS * sizeof(uint64_t);
}

/* A small block whose rows are all forgotten is closed, and not grown. That keeps a seldom changed
 * relation from piling up a whole block of dead rows. */
static bool should_close_tail(const History *history, uint32_t relation) {
    const Block *const tail = history->relations[relation]->log.tail.block;
    return tail && tail->capacity < BLOCK_ROWS &&
           atomic_load_explicit(&history->summaries[relation].unchanged_since,
                                memory_order_relaxed) <= history->floor;
}

static bool note_full_block(History *history, FullBlock full) {
    atomic_fetch_add_explicit(&history->budget.logged_bytes,
                              unpacked_block_bytes(history, full.relation), memory_order_relaxed);
    return buffer_append(&history->full_blocks.buffer, &full, sizeof full);
}

bool history_append(History *history, uint32_t relation, RowList rows, const Timestamp *times) {
    RelationHistory *const target = history_relation(history, relation);
    if (!target) return false;
    if (should_close_tail(history, relation)) drop_block(history, relation);
    const Timestamp newest = times[rows.count - 1];
    while (rows.count) {
        const uint32_t added =
            row_log_append(&target->log, history->heap, rows, times, history->floor);
        if (!added || (target->log.tail.rows == BLOCK_ROWS &&
                       !note_full_block(history, (FullBlock){times[added - 1], relation})))
            return false;
        rows = row_list_after(rows, added);
        times += added;
    }
    atomic_store_explicit(&history->summaries[relation].unchanged_since, newest + 1,
                          memory_order_release);
    return true;
}

void history_forget(History *history, Timestamp floor) {
    history->floor = floor;
    while (fifo_size(&history->full_blocks)) {
        const FullBlock full = *(const FullBlock *)fifo_front(&history->full_blocks);
        if (full.newest >= floor) break;
        fifo_pop(&history->full_blocks, sizeof full);
        atomic_fetch_sub_explicit(&history->budget.logged_bytes,
                                  unpacked_block_bytes(history, full.relation),
                                  memory_order_relaxed);
        drop_block(history, full.relation);
    }
}
