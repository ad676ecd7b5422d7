/* Any sequence of calls on the store gives the model's results. */
#include "../support/interleaving.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    enum { BYTES_PER_STEP = 8 };
    Reached reached = {0};
    interleave((Interleaving){.choices = {data, size}, .steps = (uint32_t)(size / BYTES_PER_STEP)},
               &reached);
    return 0;
}
