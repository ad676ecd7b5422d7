/* The bytes steer a valid stream, and the solver must give the oracle's answers to it. */
#include <stdlib.h>

#include "../support/solving.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 2) return 0;
    Scenario scenario = scenario_make((ScenarioPlan){.seed = data[0],
                                                     .choices = {data + 2, size - 2},
                                                     .steps = (uint32_t)size / 16,
                                                     .bulk_rows = 1500,
                                                     .has_habits = true,
                                                     .is_padded = true});
    Setup setup = setup_number(data[1], 1000);
    setup.threads = 1; /* so that coverage, and any failure, repeats */
    Solved solved = solve_bytes(bytes_of(&scenario.stream), setup);
    if (!solved.ok || !bytes_equal(bytes_of(&solved.answers), bytes_of(&scenario.answers))) abort();
    solved_free(&solved);
    scenario_free(&scenario);
    return 0;
}
