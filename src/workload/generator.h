/* Generator: makes a synthetic workload from a recipe, with the oracle's answers. The same recipe,
 * seed and scale give the same bytes on any machine.
 *
 * One thread. Its time is the oracle's, some seconds for medium, and it holds every row. */
#ifndef TXVAL_WORKLOAD_GENERATOR_H
#define TXVAL_WORKLOAD_GENERATOR_H

#include "workload/packer.h"
#include "workload/recipes.h"

typedef struct {
    const Recipe *recipe;
    uint64_t seed;
    /* In parts per million. It multiplies the length of the run, and below 1 the initial load. */
    uint64_t scale;
    void (*report)(void *context, uint64_t done, uint64_t total); /* after each transaction */
    void *context;
} Order;

bool generate(const Order *order, Packer *packer, Error *error);

#endif
