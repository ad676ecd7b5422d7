#include "txval/engine/key_runs.h"

void key_runs_free(KeyRuns *runs, Heap *heap) {
    heap_free(heap, runs->runs);
}

static uint64_t live_rows_of(const KeyRun *run, const Shelf *shelf) {
    const Slot *const slot = shelf_slot_of(shelf, run->word);
    return slot->generation == run->generation ? slot->live[run->word % BLOCK_ROWS / WORD_ROWS] : 0;
}

/* Drops the runs that have no live row, and grows only if that freed less than half. */
static bool make_room(KeyRuns *runs, const Shelf *shelf) {
    size_t kept = 0;
    for (size_t i = 0; i < runs->count; i++)
        if (live_rows_of(&runs->runs[i], shelf)) runs->runs[kept++] = runs->runs[i];
    runs->count = kept;
    if (kept < runs->capacity / 2) return true;
    const size_t capacity = runs->capacity * 2 + 1;
    KeyRun *const larger = heap_grow(shelf->heap, USE_KEYS, runs->runs, capacity * sizeof *larger);
    if (!larger) return false;
    runs->runs = larger;
    runs->capacity = capacity;
    return true;
}

bool key_runs_add(KeyRuns *runs, const Shelf *shelf, uint64_t first_key, uint64_t last_key,
                  RowRef row) {
    const KeyRun run = {first_key, last_key, row - row % WORD_ROWS,
                        shelf_slot_of(shelf, row)->generation};
    KeyRun *const last = runs->count ? &runs->runs[runs->count - 1] : NULL;
    if (last && last->word == run.word && last->generation == run.generation) {
        last->last_key = last_key;
        return true;
    }
    if (runs->count == runs->capacity && !make_room(runs, shelf)) return false;
    runs->runs[runs->count++] = run;
    return true;
}

RowRef key_runs_find(const KeyRuns *runs, const Shelf *shelf, uint64_t key) {
    if (runs->count == 0) return NO_ROW;
    const KeyRun *run = runs->runs;
    for (size_t left = runs->count; left > 1; left -= left / 2)
        run += run[left / 2].first_key <= key ? left / 2 : 0;
    const uint64_t live =
        key >= run->first_key && key <= run->last_key ? live_rows_of(run, shelf) : 0;
    if (!live) return NO_ROW;
    const uint64_t found =
        block_find_key(shelf_slot_of(shelf, run->word)->block, run->word % BLOCK_ROWS, live, key);
    return found ? run->word + lowest_bit(found) : NO_ROW;
}
