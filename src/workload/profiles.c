#include "workload/profiles.h"

#include "workload/random.h"

const uint32_t RANGE_PERCENTILES[RANGE_KNOTS] = {0, 10, 50, 90, 99, 100};

/* Medium's 10%, 50%, 90% and longest were published by contestants; the rest are guesses. */
static const uint32_t SHORT_RANGES[RANGE_KNOTS] = {10, 30, 140, 650, 950, 1000};
static const uint32_t MEDIUM_RANGES[RANGE_KNOTS] = {60, 254, 813, 3412, 6000, 27454};
static const uint32_t LONG_RANGES[RANGE_KNOTS] = {1000, 3000, 9000, 30000, 39000, 40000};

#define SMALL_DATA                                                                                 \
    { 30, 11, 5, 47, 600, 25 * PERCENT }
#define MEDIUM_DATA                                                                                \
    { 35, 19, 6, 111, 3000, 25 * PERCENT }
#define MEDIUM_CHANGES                                                                             \
    { 19656, 4, PERCENT, 12 }
#define EQUALITIES (862 * PERCENT / 10)
#define SMALL_CONFLICTS (314 * PERCENT / 10)
#define MEDIUM_CONFLICTS (8 * PERCENT)

const WorkloadProfile PROFILES[PROFILE_COUNT] = {
    {"small",
     "like the contest's small file",
     SMALL_DATA,
     {9914, 1, PERCENT, 7},
     {90152, 1025, 1, 9, EQUALITIES, SMALL_CONFLICTS, SHORT_RANGES}},
    {"medium",
     "like the contest's medium file",
     MEDIUM_DATA,
     MEDIUM_CHANGES,
     {80908, 1974, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES}},
    {"large",
     "medium, ten times as long",
     MEDIUM_DATA,
     {196560, 4, PERCENT, 120},
     {809080, 1974, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES}},
    {"long",
     "ranges of up to 40,000 transactions, nothing forgotten",
     MEDIUM_DATA,
     {40000, 1, 3 * PERCENT / 2, 1},
     {20000, 2000, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, LONG_RANGES}},
    {"ranges",
     "no equality predicates",
     MEDIUM_DATA,
     MEDIUM_CHANGES,
     {20000, 2000, 5, 94, 0, MEDIUM_CONFLICTS, MEDIUM_RANGES}},
    {"lowcard",
     "every column but the key has few values",
     {35, 19, 6, 111, 3000, CERTAIN},
     MEDIUM_CHANGES,
     {20000, 2000, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES}},
    {"writes",
     "many transactions, few validations",
     MEDIUM_DATA,
     {100000, 1, 18 * PERCENT / 10, 60},
     {20000, 1000, 1, 9, EQUALITIES, MEDIUM_CONFLICTS, SHORT_RANGES}},
    {"pingpong",
     "a flush after every validation",
     SMALL_DATA,
     {5000, 1, PERCENT, 5},
     {50000, 1, 1, 9, EQUALITIES, SMALL_CONFLICTS, SHORT_RANGES}},
    {"wide",
     "10,000 relations of up to 1,000 columns",
     {10000, 400, 6, 1000, 2, 25 * PERCENT},
     {20000, 1, PERCENT / 2, 12},
     {40000, 2000, 5, 40, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES}},
};
