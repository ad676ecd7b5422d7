/* Generator: makes a synthetic workload from a profile, with its answers. The same
 * profile, seed and scale give the same bytes on any machine.
 *
 * One thread. For the contest's kind of data its time is the oracle's, some seconds for medium, and
 * it holds every row. */
#ifndef TXVAL_WORKLOAD_GENERATOR_H
#define TXVAL_WORKLOAD_GENERATOR_H

#include "workload/packer.h"
#include "workload/profiles.h"

typedef struct {
    const WorkloadProfile *profile;
    uint64_t seed;
    /* In parts per million. It multiplies the length of the run, and below 1 the initial load. */
    uint64_t scale;
    void (*report)(void *context, uint64_t done, uint64_t total); /* after each transaction */
    void *context;
} GenerateOptions;

bool generate(const GenerateOptions *options, Packer *packer, Error *error);

#endif
