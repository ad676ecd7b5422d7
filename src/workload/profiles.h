/* The profiles of `txval gen`: the figures that shape each synthetic workload. Constant data. */
#ifndef TXVAL_WORKLOAD_PROFILES_H
#define TXVAL_WORKLOAD_PROFILES_H

#include <stdint.h>

enum { PROFILE_COUNT = 9, RANGE_KNOTS = 6 };

/* The percentiles that a profile's range lengths are given at. */
extern const uint32_t RANGE_PERCENTILES[RANGE_KNOTS];

/* Shares are in parts per million. */
typedef struct {
    uint32_t relations;
    uint32_t busy; /* the first ones; relation 0 takes most transactions */
    uint32_t min_width;
    uint32_t max_width; /* of the cold relations; busy ones are narrow */
    uint32_t initial_rows;
    uint32_t few_valued; /* the share of columns with a handful of values */
} DataProfile;

typedef struct {
    uint32_t transactions;
    uint32_t max_id_step;
    uint32_t bulk; /* the share of changes that take thousands of rows */
    uint32_t forgets;
} ChangeProfile;

typedef struct {
    uint32_t validations;
    uint32_t per_flush;
    uint32_t min_queries;
    uint32_t max_queries;
    uint32_t equalities; /* the share of predicates */
    uint32_t conflicts;  /* the share of validations */
    const uint32_t *range_lengths;
} QueryProfile;

typedef struct {
    const char *name;
    const char *summary;
    DataProfile data;
    ChangeProfile changes;
    QueryProfile queries;
} WorkloadProfile;

extern const WorkloadProfile PROFILES[PROFILE_COUNT];

#endif
