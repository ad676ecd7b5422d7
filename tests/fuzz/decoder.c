/* Any bytes: the solver must not crash, and must end alike however it reads and computes. */
#include <stdlib.h>

#include "../support/solving.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Solved whole = solve_bytes((Bytes){data, size}, (Setup){0});
    Solved split =
        solve_bytes((Bytes){data, size}, (Setup){.isa = ISA_PORTABLE, .read_bytes = 1 + size % 97});
    if (!solved_alike(&whole, &split)) abort();
    solved_free(&whole);
    solved_free(&split);
    return 0;
}
