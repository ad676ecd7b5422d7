#include "log/step_function.h"

enum {
    /* Two buckets a step leave most buckets with at most one step to pass. */
    BUCKETS_PER_STEP = 2,
    /* Beyond this many steps, memory matters more than a little searching and copying. */
    MANY_STEPS = 1 << 18,
    STEPS_PER_BUCKET_IF_MANY = 2,
    GROWTH_DIVISOR_IF_MANY = 3,
    SPARE_STEPS = 4, /* the initial value, the new step, and two to come */
    SPARE_BUCKETS = 4,
    /* Steps are numbered in 32 bits, and a table may double. */
    MAX_KEPT_STEPS = 1 << 30,
};

static uint32_t count_of(const StepTable *table) {
    return atomic_load_explicit(&table->count, memory_order_acquire);
}

static size_t buckets_for(uint32_t capacity) {
    return capacity < MANY_STEPS ? capacity * BUCKETS_PER_STEP
                                 : capacity / STEPS_PER_BUCKET_IF_MANY;
}

static uint64_t bucket_of(const StepTable *table, uint64_t x) {
    return excess(x, table->origin) >> table->shift;
}

const Step *step_table_search(const StepTable *table, uint32_t low, uint32_t last, uint64_t x) {
    if (table->steps[last].x < x) return &table->steps[last];
    /* Gallop until `high` is not before x, then bisect. */
    uint32_t high = low + 1;
    for (uint32_t stride = 1; table->steps[high].x < x; stride *= 2) {
        low = high;
        high = min_u32(high + stride, last);
    }
    while (high - low > 1) {
        const uint32_t middle = low + (high - low) / 2;
        *(table->steps[middle].x < x ? &low : &high) = middle;
    }
    return &table->steps[low];
}

/* Two neighbouring steps are seldom more than a few buckets apart. Storing to that many, whether or
 * not they are needed yet, spares a loop whose length cannot be predicted. Readers look only at
 * buckets up to that of a published step. */
static ALWAYS_INLINE void store_step(StepTable *table, uint32_t at, uint64_t x, uint64_t y) {
    const uint64_t unfilled = at == 1 ? 0 : bucket_of(table, table->steps[at - 1].x) + 1;
    const uint64_t own = bucket_of(table, x);
    uint32_t *const buckets = table->buckets;
    table->steps[at].x = x;
    atomic_init(&table->steps[at].y, y);
    for (size_t i = 0; i < SPARE_BUCKETS; i++) buckets[unfilled + i] = at - 1;
    for (uint64_t bucket = unfilled + SPARE_BUCKETS; bucket <= own; bucket++)
        buckets[bucket] = at - 1;
}

static ALWAYS_INLINE void push(StepTable *table, uint64_t x, uint64_t y) {
    const uint32_t count = atomic_load_explicit(&table->count, memory_order_relaxed);
    store_step(table, count, x, y);
    atomic_store_explicit(&table->count, count + 1, memory_order_release);
}

/* A table of the old steps from `keep_from` on, with room to grow in count and in span. */
static StepTable *rebuild(const StepFunction *function, const StepTable *old, Heap *heap,
                          uint64_t next_x, uint64_t keep_from) {
    const uint32_t dropped = old ? (uint32_t)(step_table_before(old, keep_from) - old->steps) : 0;
    const uint32_t kept = old ? count_of(old) - 1 - dropped : 0;
    if (kept >= MAX_KEPT_STEPS) return NULL;
    const uint32_t capacity =
        kept + (kept < MANY_STEPS ? kept : kept / GROWTH_DIVISOR_IF_MANY) + SPARE_STEPS;
    const size_t buckets = buckets_for(capacity);
    StepTable *const table = heap_alloc(heap, USE_POSITIONS,
                                        sizeof *table + capacity * sizeof(Step) +
                                            (buckets + SPARE_BUCKETS) * sizeof(uint32_t));
    if (!table) return NULL;
    table->origin = kept ? old->steps[dropped + 1].x : next_x;
    table->shift = bit_length((next_x - table->origin) / (buckets / 2));
    table->capacity = capacity;
    table->buckets = (void *)(table->steps + capacity);
    atomic_init(&table->count, 1);
    table->steps[0].x = 0;
    atomic_init(&table->steps[0].y, old ? step_y(&old->steps[dropped]) : function->initial);
    for (uint32_t i = dropped + 1; i <= dropped + kept; i++)
        push(table, old->steps[i].x, step_y(&old->steps[i]));
    return table;
}

bool step_function_add(StepFunction *function, Heap *heap, uint64_t x, uint64_t y,
                       uint64_t keep_from) {
    StepTable *const old = atomic_load_explicit(&function->table, memory_order_relaxed);
    if (old && old->steps[count_of(old) - 1].x == x) {
        step_function_raise_last(function, y);
        return true;
    }
    if (old && count_of(old) < old->capacity && bucket_of(old, x) < buckets_for(old->capacity)) {
        push(old, x, y);
        return true;
    }
    StepTable *const table = rebuild(function, old, heap, x, keep_from);
    if (!table) return false;
    push(table, x, y);
    atomic_store_explicit(&function->table, table, memory_order_release);
    heap_defer_free(heap, old);
    return true;
}

/* The position after the last of the values that equal xs[first]. */
static ALWAYS_INLINE uint32_t end_of_equals(const uint64_t *xs, uint32_t first, uint32_t count) {
    if (xs[first] == xs[count - 1]) return count;
    uint32_t end = first + 1;
    while (xs[end] == xs[first]) end++;
    return end;
}

/* The steps that fit are published together, as readers share the count's cache line. */
bool step_function_tally(StepFunction *function, Heap *heap, const uint64_t *xs, uint32_t count,
                         uint64_t y, uint64_t keep_from) {
    for (uint32_t next = 0; next < count;) {
        next = end_of_equals(xs, next, count);
        if (!step_function_add(function, heap, xs[next - 1], y + next, keep_from)) return false;
        StepTable *const table = atomic_load_explicit(&function->table, memory_order_relaxed);
        const uint32_t capacity = table->capacity;
        const size_t buckets = buckets_for(capacity);
        uint32_t steps = count_of(table);
        while (next < count && steps < capacity && bucket_of(table, xs[next]) < buckets) {
            next = end_of_equals(xs, next, count);
            store_step(table, steps++, xs[next - 1], y + next);
        }
        atomic_store_explicit(&table->count, steps, memory_order_release);
    }
    return true;
}

void step_function_raise_last(StepFunction *function, uint64_t y) {
    StepTable *const table = atomic_load_explicit(&function->table, memory_order_relaxed);
    if (table) atomic_store_explicit(&table->steps[count_of(table) - 1].y, y, memory_order_relaxed);
}

void step_function_free(StepFunction *function, Heap *heap) {
    heap_free(heap, atomic_exchange(&function->table, NULL));
}

uint64_t step_function_inverse(const StepFunction *function, uint64_t y) {
    const StepTable *const table = atomic_load_explicit(&function->table, memory_order_acquire);
    uint32_t low = 0;
    uint32_t high = count_of(table) - 1;
    while (high - low > 1) {
        const uint32_t middle = low + (high - low) / 2;
        *(step_y(&table->steps[middle]) <= y ? &low : &high) = middle;
    }
    return table->steps[high].x;
}
