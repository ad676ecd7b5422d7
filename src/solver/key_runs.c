#include "solver/key_runs.h"

/* Runs between fences: six cache lines, which are fetched all at once. */
enum { FENCE_RUNS = 16 };

void key_runs_free(KeyRuns *runs, Heap *heap) {
    heap_free(heap, runs->runs);
}

static uint64_t live_rows_of(const KeyRun *run, const BlockTable *blocks) {
    const Slot *const slot = block_table_slot_of(blocks, run->word);
    return slot->generation == run->generation ? slot->live[run->word % BLOCK_ROWS / WORD_ROWS] : 0;
}

static void push(KeyRuns *runs, KeyRun run) {
    if (runs->count % FENCE_RUNS == 0) runs->fences[runs->count / FENCE_RUNS] = run.first_key;
    runs->runs[runs->count++] = run;
}

/* Moves the runs that still have a live row to an array with room for as many again. */
static bool make_room(KeyRuns *runs, const BlockTable *blocks) {
    size_t kept = 0;
    for (size_t i = 0; i < runs->count; i++) kept += live_rows_of(&runs->runs[i], blocks) != 0;
    KeyRuns fresh = {.capacity = 2 * kept + 1};
    const size_t fences = fresh.capacity / FENCE_RUNS + 1;
    fresh.runs = heap_alloc(blocks->heap, USE_KEYS,
                            fresh.capacity * sizeof(KeyRun) + fences * sizeof(uint64_t));
    if (!fresh.runs) return false;
    fresh.fences = (void *)(fresh.runs + fresh.capacity);
    for (size_t i = 0; i < runs->count; i++)
        if (live_rows_of(&runs->runs[i], blocks)) push(&fresh, runs->runs[i]);
    key_runs_free(runs, blocks->heap);
    *runs = fresh;
    return true;
}

bool key_runs_add(KeyRuns *runs, const BlockTable *blocks, uint64_t first_key, uint64_t last_key,
                  RowRef row) {
    const KeyRun run = {first_key, last_key, row - row % WORD_ROWS,
                        block_table_slot_of(blocks, row)->generation};
    if (runs->count) {
        KeyRun *const last = &runs->runs[runs->count - 1];
        if (last->word == run.word && last->generation == run.generation) {
            last->last_key = last_key;
            return true;
        }
    }
    if (runs->count == runs->capacity && !make_room(runs, blocks)) return false;
    push(runs, run);
    return true;
}

/* The run whose span has `key` in it, or NULL. */
static const KeyRun *run_for(const KeyRuns *runs, uint64_t key) {
    if (runs->count == 0 || key < runs->fences[0]) return NULL;
    size_t fence = 0;
    for (size_t left = (runs->count + FENCE_RUNS - 1) / FENCE_RUNS; left > 1; left -= left / 2)
        fence = runs->fences[fence + left / 2] <= key ? fence + left / 2 : fence;
    const KeyRun *const group = runs->runs + fence * FENCE_RUNS;
    size_t before = 0;
    for (size_t i = 1; i < min_u64(FENCE_RUNS, runs->count - fence * FENCE_RUNS); i++)
        before += group[i].first_key <= key;
    return key <= group[before].last_key ? &group[before] : NULL;
}

RowRef key_runs_guess(const KeyRuns *runs, uint64_t key) {
    const KeyRun *const run = run_for(runs, key);
    return run ? run->word : NO_ROW;
}

RowRef key_runs_find(const KeyRuns *runs, const BlockTable *blocks, uint64_t key) {
    const KeyRun *const run = run_for(runs, key);
    const uint64_t live = run ? live_rows_of(run, blocks) : 0;
    if (!live) return NO_ROW;
    const uint64_t found = block_find_key(block_table_slot_of(blocks, run->word)->block,
                                          run->word % BLOCK_ROWS, live, key);
    return found ? run->word + lowest_bit(found) : NO_ROW;
}
