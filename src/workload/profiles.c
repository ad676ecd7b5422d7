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

/* A million rows arrive in all, and a range has 250,000 to 500,000 of them. */
#define LONG_RANGE_SHAPE                                                                           \
    .initial_rows = 1000, .transactions = 20000, .inserts = 50, .validations = 10000,              \
    .queries = 10, .per_flush = 1000, .range = 10000
#define ASKS(...)                                                                                  \
    .questions = {__VA_ARGS__}, .question_count = COUNT_OF(((const Question[]){__VA_ARGS__}))

static const Shape OLTP = {.initial_rows = 100000,
                           .transactions = 1000000,
                           .updates = 2,
                           .validations = 1000000,
                           .queries = 2,
                           .per_flush = 1000,
                           .range = 16,
                           ASKS({ASK_POINT, .columns = 1})};
static const Shape UPDATES = {.initial_rows = 2000000,
                              .transactions = 100000,
                              .updates = 20,
                              .validations = 10000,
                              .queries = 10,
                              .per_flush = 1000,
                              .range = 200,
                              .scatters_keys = true,
                              ASKS({ASK_POINT, .columns = 1})};
static const Shape PAST = {.initial_rows = 1000,
                           .transactions = 40000,
                           .inserts = 50,
                           .validations = 100000,
                           .queries = 10,
                           .per_flush = 1000,
                           .range = 2000,
                           .lag = 15000,
                           ASKS({ASK_POINT, .columns = 1})};
static const Shape LONELY = {.initial_rows = 1000,
                             .transactions = 20000,
                             .inserts = 100,
                             .validations = 500,
                             .queries = 40,
                             .per_flush = 1,
                             .range = 20000,
                             ASKS({ASK_CORNER, .columns = 2})};
static const Shape BETWEEN = {LONG_RANGE_SHAPE, ASKS({ASK_BETWEEN, .columns = 1})};
static const Shape CROSSED = {LONG_RANGE_SHAPE, ASKS({ASK_EQUAL, .columns = 2})};
static const Shape CORNER = {LONG_RANGE_SHAPE, ASKS({ASK_CORNER, .columns = 2})};
static const Shape TRIPLE = {LONG_RANGE_SHAPE,
                             ASKS({ASK_EQUAL, .columns = 3}, {ASK_CORNER, .columns = 3})};
#define MIXED_QUESTIONS                                                                            \
    ASKS({ASK_BETWEEN, .columns = 1}, {ASK_EQUAL, .columns = 2}, {ASK_CORNER, .columns = 2},       \
         {ASK_RECENT, .columns = 1})
static const Shape SKEWED = {LONG_RANGE_SHAPE, MIXED_QUESTIONS, .is_skewed = true};
static const Shape SHIFTING = {LONG_RANGE_SHAPE, MIXED_QUESTIONS, .shifts = true};
#define FOURTEEN_COLUMNS LONG_RANGE_SHAPE, .min_width = 14
#define EXCEPT_QUESTION                                                                            \
    { ASK_EXCEPT, .columns = 2, .values = 40 }
#define PARITY_QUESTION                                                                            \
    { ASK_EQUAL, .columns = 5, .values = 8 }
static const Shape EXCEPT = {FOURTEEN_COLUMNS, ASKS(EXCEPT_QUESTION)};
static const Shape UNEQUAL = {FOURTEEN_COLUMNS, ASKS({ASK_UNEQUAL, .columns = 2, .values = 200})};
static const Shape PARITY = {FOURTEEN_COLUMNS, ASKS(PARITY_QUESTION)};
/* The first two have columns 1 to 3, which the last three borrow. */
#define TEN_QUESTIONS                                                                              \
    ASKS(EXCEPT_QUESTION, {ASK_BETWEEN, .columns = 1}, PARITY_QUESTION,                            \
         {ASK_CORNER, .columns = 2}, {ASK_INSTANT, .columns = 2},                                  \
         {ASK_BETWEEN, .columns = 1, .is_skewed = true}, {ASK_KEYS, .columns = 0},                 \
         {ASK_EQUAL, .columns = 2, .borrows = 1}, {ASK_EQUAL_BETWEEN, .columns = 2, .borrows = 2}, \
         {ASK_POINT, .columns = 1, .borrows = 3})
static const Shape MIXED = {LONG_RANGE_SHAPE, TEN_QUESTIONS, .scatters_keys = true};
static const Shape MANY = {LONG_RANGE_SHAPE, TEN_QUESTIONS, .scatters_keys = true, .relations = 50};

const WorkloadProfile PROFILES[PROFILE_COUNT] = {
    {"small",
     "like the contest's small file",
     SMALL_DATA,
     {9914, 1, PERCENT, 7},
     {90152, 1025, 1, 9, EQUALITIES, SMALL_CONFLICTS, SHORT_RANGES},
     NULL},
    {"medium",
     "like the contest's medium file",
     MEDIUM_DATA,
     MEDIUM_CHANGES,
     {80908, 1974, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES},
     NULL},
    {"large",
     "medium, ten times as long",
     MEDIUM_DATA,
     {196560, 4, PERCENT, 120},
     {809080, 1974, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES},
     NULL},
    {"long",
     "ranges of up to 40,000 transactions, nothing forgotten",
     MEDIUM_DATA,
     {40000, 1, 3 * PERCENT / 2, 1},
     {20000, 2000, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, LONG_RANGES},
     NULL},
    {"ranges",
     "no equality predicates",
     MEDIUM_DATA,
     MEDIUM_CHANGES,
     {20000, 2000, 5, 94, 0, MEDIUM_CONFLICTS, MEDIUM_RANGES},
     NULL},
    {"lowcard",
     "every column but the key has few values",
     {35, 19, 6, 111, 3000, CERTAIN},
     MEDIUM_CHANGES,
     {20000, 2000, 5, 94, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES},
     NULL},
    {"writes",
     "many transactions, few validations",
     MEDIUM_DATA,
     {100000, 1, 18 * PERCENT / 10, 60},
     {20000, 1000, 1, 9, EQUALITIES, MEDIUM_CONFLICTS, SHORT_RANGES},
     NULL},
    {"pingpong",
     "a flush after every validation",
     SMALL_DATA,
     {5000, 1, PERCENT, 5},
     {50000, 1, 1, 9, EQUALITIES, SMALL_CONFLICTS, SHORT_RANGES},
     NULL},
    {"wide",
     "10,000 relations of up to 1,000 columns",
     {10000, 400, 6, 1000, 2, 25 * PERCENT},
     {20000, 1, PERCENT / 2, 12},
     {40000, 2000, 5, 40, EQUALITIES, MEDIUM_CONFLICTS, MEDIUM_RANGES},
     NULL},
    {"oltp", "a million small updates, each with a small validation", .shape = &OLTP},
    {"updates", "two million rows with scattered keys, updated at random", .shape = &UPDATES},
    {"between", "narrow intervals, in long ranges", .shape = &BETWEEN},
    {"crossed", "two equalities that are each common, and seldom meet", .shape = &CROSSED},
    {"corner", "two inequalities that each pass many rows, and seldom meet", .shape = &CORNER},
    {"lonely", "corner, with longer ranges and a flush after every validation", .shape = &LONELY},
    {"past", "ranges that end long before the newest transaction", .shape = &PAST},
    {"triple", "crossed and corner, over three columns each", .shape = &TRIPLE},
    {"skewed", "four kinds of query at once, on skewed 64-bit values", .shape = &SKEWED},
    {"shifting", "four kinds of query in turn, on values that move", .shape = &SHIFTING},
    {"except", "an equality and a short interval, which a != empties", .shape = &EXCEPT},
    {"unequal", "an equality, and a != that rules out all of its rows", .shape = &UNEQUAL},
    {"parity", "five equalities, any four of which some row passes", .shape = &PARITY},
    {"mixed", "ten kinds of query at once, with scattered keys", .shape = &MIXED},
    {"many", "mixed, over 50 relations", .shape = &MANY},
};
