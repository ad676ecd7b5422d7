/* StepFunction: a rising function that grows at its right end. The timeline uses one to turn
 * transaction ids into timestamps, and each log uses one to turn timestamps into row numbers.
 *
 * Its value at x is the y of the last step whose own x is below x. A radix table over x finds it in
 * O(1) when steps are spread evenly, and in O(log steps) at worst. Adding is amortised O(1).
 *
 * One writer; any number of readers, inside an epoch of the heap. */
#ifndef TXVAL_LOG_STEP_FUNCTION_H
#define TXVAL_LOG_STEP_FUNCTION_H

#include <stdbool.h>

#include "base/bytes.h"
#include "base/heap.h"

typedef struct {
    uint64_t x;
    _Atomic uint64_t y;
} Step;

typedef struct {
    uint64_t origin;        /* the x of steps[1] */
    uint32_t shift;         /* a bucket spans 1 << shift values of x */
    uint32_t capacity;      /* of steps */
    _Atomic uint32_t count; /* of steps, 2 or more */
    uint32_t *buckets;      /* the last step that lies before each bucket */
    Step steps[];           /* only the y of steps[0] has a meaning: the initial value */
} StepTable;

typedef struct {
    _Atomic(StepTable *) table; /* NULL until the first step */
    uint64_t initial;           /* the value before the first step; set it before that step */
} StepFunction;

/* Sets the value after x to y. Neither is below the last step's; the same x again raises that
 * step. Nobody will ask again for the value at less than `keep_from`. False if memory ran out. */
bool step_function_add(StepFunction *function, Heap *heap, uint64_t x, uint64_t y,
                       uint64_t keep_from);
/* The same for each of `xs` in turn, with the value one higher each time, from `y` + 1 on. */
bool step_function_tally(StepFunction *function, Heap *heap, const uint64_t *xs, uint32_t count,
                         uint64_t y, uint64_t keep_from);
void step_function_raise_last(StepFunction *function, uint64_t y);
void step_function_free(StepFunction *function, Heap *heap);

/* The rest need at least one step. */

/* For step_table_before, where a bucket has many steps. Step `low` is before `x`. */
const Step *step_table_search(const StepTable *table, uint32_t low, uint32_t last, uint64_t x);

/* The last step whose x is below `x`, or the initial one. It is usually within two of the one that
 * the bucket gives, and is then found with no branch to mispredict. */
static inline const Step *step_table_before(const StepTable *table, uint64_t x) {
    const uint32_t last = atomic_load_explicit(&table->count, memory_order_acquire) - 1;
    const Step *const steps = table->steps;
    uint32_t low = table->buckets[excess(min_u64(x, steps[last].x), table->origin) >> table->shift];
    low += steps[low + 1].x < x;
    low += (low < last) & (steps[min_u32(low + 1, last)].x < x);
    const bool is_found = (low == last) | (steps[min_u32(low + 1, last)].x >= x);
    return is_found ? &steps[low] : step_table_search(table, low, last, x);
}
/* The x of the step that rises above `y`. There must be one. */
uint64_t step_function_inverse(const StepFunction *function, uint64_t y);

static inline uint64_t step_y(const Step *step) {
    return atomic_load_explicit(&step->y, memory_order_relaxed);
}

static inline uint64_t step_function_at(const StepFunction *function, uint64_t x) {
    return step_y(
        step_table_before(atomic_load_explicit(&function->table, memory_order_acquire), x));
}

/* The same, and faster if x is mostly beyond the last step. */
static inline uint64_t step_function_at_recent(const StepFunction *function, uint64_t x) {
    const StepTable *const table = atomic_load_explicit(&function->table, memory_order_acquire);
    const Step *const last =
        &table->steps[atomic_load_explicit(&table->count, memory_order_acquire) - 1];
    return step_y(last->x < x ? last : step_table_before(table, x));
}

/* At most the value at x, and usually equal, with no branch. x is not beyond the last step's. */
static inline uint64_t step_function_lower_bound(const StepFunction *function, uint64_t x) {
    const StepTable *const table = atomic_load_explicit(&function->table, memory_order_acquire);
    return step_y(&table->steps[table->buckets[excess(x, table->origin) >> table->shift]]);
}

/* The first line that any lookup reads, and the one that a lookup at the right end reads next. */
static inline void step_function_prefetch(const StepFunction *function) {
    __builtin_prefetch(atomic_load_explicit(&function->table, memory_order_relaxed));
}

static inline void step_function_prefetch_last(const StepFunction *function) {
    const StepTable *const table = atomic_load_explicit(&function->table, memory_order_acquire);
    __builtin_prefetch(
        &table->steps[atomic_load_explicit(&table->count, memory_order_relaxed) - 1]);
}

#endif
