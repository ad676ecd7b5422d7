/* Any sequence of calls on the store gives the model's results, also when memory is short. */
#include "../support/interleaving.h"
#include "../support/shortage.h"

enum {
    /* Whether allocations fail, the first that does, and how many more. */
    HEADER_BYTES = 4,
    BYTES_PER_STEP = 8,
    /* A phase costs thousands of steps, so short inputs have none and stay quick. */
    BYTES_PER_PHASE = 512,
    BYTES_FOR_LONG_CHAINS = 4000,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < HEADER_BYTES) return 0;
    const Interleaving interleaving = {.choices = {data + HEADER_BYTES, size - HEADER_BYTES},
                                       .steps = (uint32_t)(size / BYTES_PER_STEP),
                                       .phases = (uint32_t)(size / BYTES_PER_PHASE),
                                       .phase_kinds =
                                           size < BYTES_FOR_LONG_CHAINS ? QUICK_PHASES : ALL_PHASES,
                                       .may_lack_memory = data[0] % 4 == 1};
    const uint64_t first_failure = (uint64_t)data[1] << data[2] % 8;
    if (interleaving.may_lack_memory) shortage_begin(first_failure, first_failure + data[3]);
    interleave(interleaving, &(Reached){0});
    shortage_end();
    return 0;
}
