#include "base/sorter.h"

#include "base/sort.h"

enum {
    /* Smaller batches miss the cache less, and make more runs to merge. */
    BATCH_STRINGS = 1 << 18,
    BATCH_BYTES = 8 << 20,
    BLOCK_BYTES = 64 << 10,
    /* Enough to hide the wait for a string that is out of order. */
    PREFETCH_DISTANCE = 12,
    SIZE_BYTES = sizeof(uint32_t),
    WORD_BYTES = sizeof(uint64_t),
};

/* Strings in order, each after its size. */
typedef struct Block {
    struct Block *next;
    size_t size;
    size_t capacity;
    uint8_t data[];
} Block;

typedef struct {
    Block *block;  /* NULL once it has all been read */
    size_t offset; /* of its next string */
    uint64_t word; /* of that, after what the strings of all runs start with */
} Run;

/* The items from `first` on share `depth` bytes, and are sorted by the word after those. */
typedef struct {
    size_t first;
    size_t depth;
} Tie;

static Bytes string_at(const uint8_t *data, size_t offset) {
    return (Bytes){data + offset + SIZE_BYTES, load_u32(data + offset)};
}

static uint64_t word_after(Bytes string, size_t depth) {
    bytes_skip(&string, min_u64(depth, string.size));
    return __builtin_bswap64(first_word_of(string));
}

/* How many bytes both start with: at least `least`, and no more than `most` are looked at. */
static size_t common_bytes(Bytes a, Bytes b, size_t least, size_t most) {
    most = min_u64(most, min_u64(a.size, b.size));
    while (least < most && a.data[least] == b.data[least]) least++;
    return least;
}

Sorter sorter_make(Pages *pages) {
    const Buffer empty = {.pages = pages};
    return (Sorter){pages, empty, empty, empty, empty};
}

static void free_batch(Sorter *sorter) {
    buffer_free(&sorter->strings);
    buffer_free(&sorter->items);
    buffer_free(&sorter->ties);
}

static void drop_block(Sorter *sorter, Run *run) {
    Block *const block = run->block;
    *run = (Run){.block = block->next};
    pages_free(sorter->pages, block);
}

void sorter_free(Sorter *sorter) {
    Run *const runs = (void *)sorter->runs.data;
    for (size_t i = 0; i < sorter->runs.size / sizeof *runs; i++)
        while (runs[i].block) drop_block(sorter, &runs[i]);
    buffer_free(&sorter->runs);
    free_batch(sorter);
}

/* ---- making runs ---- */

/* The least string comes last, so that a tie always has the room after it to be sorted in. */
static bool sort_tie(Sorter *sorter, Tie tie, size_t end) {
    SortItem *const items = (SortItem *)(void *)sorter->items.data + tie.first;
    const uint8_t *const strings = sorter->strings.data;
    const size_t count = end - tie.first;
    const Bytes first = string_at(strings, items[0].offset);
    size_t common = first.size;
    for (size_t i = 1; i < count && common > tie.depth; i++)
        common = common_bytes(first, string_at(strings, items[i].offset), tie.depth, common);
    tie.depth = common;
    for (size_t i = 0; i < count; i++)
        items[i].key = ~word_after(string_at(strings, items[i].offset), common);
    sort_items(items, count);
    return buffer_append(&sorter->ties, &tie, sizeof tie);
}

/* `*last` is the run's last block, or NULL. */
static bool add_to_run(Sorter *sorter, Run *run, Block **last, Bytes string) {
    const size_t bytes = SIZE_BYTES + string.size;
    if (!*last || (*last)->capacity - (*last)->size < bytes) {
        const size_t capacity = max_u64(bytes, min_u64(sorter->strings.size, BLOCK_BYTES));
        Block *const block = pages_alloc(sorter->pages, sizeof *block + capacity);
        if (!block) return false;
        *block = (Block){.capacity = capacity};
        *(*last ? &(*last)->next : &run->block) = block;
        *last = block;
    }
    memcpy((*last)->data + (*last)->size, string.data - SIZE_BYTES, bytes);
    (*last)->size += bytes;
    return true;
}

static bool end_batch(Sorter *sorter) {
    size_t end = sorter->items.size / sizeof(SortItem);
    if (end == 0) return true;
    if (!buffer_reserve(&sorter->items, sorter->items.size) ||
        !buffer_append(&sorter->runs, &(Run){0}, sizeof(Run)) || !sort_tie(sorter, (Tie){0}, end))
        return false;
    const SortItem *const items = (void *)sorter->items.data;
    const uint8_t *const strings = sorter->strings.data;
    Run *const run = (Run *)(void *)(sorter->runs.data + sorter->runs.size) - 1;
    for (Block *last = NULL; end;) {
        const Tie tie = ((const Tie *)(void *)(sorter->ties.data + sorter->ties.size))[-1];
        size_t first = end - 1;
        while (first > tie.first && items[first - 1].key == items[end - 1].key) first--;
        if (first == tie.first) sorter->ties.size -= sizeof tie;
        if (first > PREFETCH_DISTANCE)
            __builtin_prefetch(strings + items[first - PREFETCH_DISTANCE].offset);
        if (first + 1 < end
                ? !sort_tie(sorter, (Tie){first, tie.depth + WORD_BYTES}, end)
                : !add_to_run(sorter, run, &last, string_at(strings, items[--end].offset)))
            return false;
    }
    sorter->strings.size = sorter->items.size = 0;
    return true;
}

bool sorter_add(Sorter *sorter, Bytes string) {
    const SortItem item = {.offset = sorter->strings.size};
    return buffer_append(&sorter->strings, &(uint32_t){(uint32_t)string.size}, SIZE_BYTES) &&
           buffer_append(&sorter->strings, string.data, string.size) &&
           buffer_append(&sorter->items, &item, sizeof item) &&
           ((sorter->strings.size < BATCH_BYTES &&
             sorter->items.size < BATCH_STRINGS * sizeof item) ||
            end_batch(sorter));
}

/* ---- merging them ---- */

static Bytes next_of(const Run *run) {
    return string_at(run->block->data, run->offset);
}

static bool precedes(const Run *a, const Run *b) {
    if (a->word != b->word) return a->word < b->word;
    const Bytes left = next_of(a);
    const Bytes right = next_of(b);
    return memcmp(left.data, right.data, min_u64(left.size, right.size)) < 0;
}

/* The runs are a heap, but for the one at `at`. */
static void sift_down(Run *runs, size_t count, size_t at) {
    const Run run = runs[at];
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && precedes(&runs[child + 1], &runs[child]);
        if (!precedes(&runs[child], &run)) break;
        runs[at] = runs[child];
    }
    runs[at] = run;
}

static Bytes last_of(const Run *run) {
    const Block *block = run->block;
    while (block->next) block = block->next;
    Bytes string = {0};
    for (size_t offset = 0; offset < block->size; offset += SIZE_BYTES + string.size)
        string = string_at(block->data, offset);
    return string;
}

/* What the two ends of a run share, all of it does. */
static size_t common_to_all(const Run *runs, size_t count) {
    size_t common = SIZE_MAX;
    for (size_t i = 0; i < count; i++) {
        common = common_bytes(next_of(runs), next_of(&runs[i]), 0, common);
        common = common_bytes(next_of(runs), last_of(&runs[i]), 0, common);
    }
    return common;
}

bool sorter_finish(Sorter *sorter, SortedVisitor *visit, void *context) {
    if (!end_batch(sorter)) return false;
    free_batch(sorter);
    Run *const runs = (void *)sorter->runs.data;
    size_t count = sorter->runs.size / sizeof *runs;
    const size_t common = common_to_all(runs, count);
    for (size_t i = count; i-- > 0;) {
        runs[i].word = word_after(next_of(&runs[i]), common);
        sift_down(runs, count, i);
    }
    while (count) {
        const Bytes string = next_of(runs);
        if (!visit(context, string)) return false;
        runs->offset += SIZE_BYTES + string.size;
        if (runs->offset == runs->block->size) drop_block(sorter, runs);
        if (runs->block) {
            runs->word = word_after(next_of(runs), common);
            __builtin_prefetch(next_of(runs).data + 2 * (size_t)CACHE_LINE);
        } else {
            runs[0] = runs[--count];
            sorter->runs.size -= sizeof *runs;
        }
        sift_down(runs, count, 0);
    }
    return true;
}
