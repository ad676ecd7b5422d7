/* The profiles of `txval gen`: the figures that shape each synthetic workload. Constant data. */
#ifndef TXVAL_WORKLOAD_PROFILES_H
#define TXVAL_WORKLOAD_PROFILES_H

#include <stdbool.h>
#include <stdint.h>

enum { PROFILE_COUNT = 24, RANGE_KNOTS = 6, MAX_QUESTIONS = 10 };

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

typedef enum {
    ASK_POINT,         /* one equality, on a column of many values */
    ASK_BETWEEN,       /* a narrow interval */
    ASK_RECENT,        /* a narrow interval, on a column that rises with time */
    ASK_EQUAL,         /* equalities that are each common */
    ASK_CORNER,        /* inequalities that are each true of many rows */
    ASK_EXCEPT,        /* a common equality, and two neighbouring values but for one of them */
    ASK_UNEQUAL,       /* an equality, and anything but the one value that goes with it */
    ASK_INSTANT,       /* a time that lies in a row's short interval */
    ASK_KEYS,          /* a narrow interval of keys */
    ASK_EQUAL_BETWEEN, /* a common equality, and a narrow interval on the next column */
} QuestionKind;

/* A kind of query, and its columns. */
typedef struct {
    QuestionKind kind;
    uint32_t columns;
    uint32_t values;  /* of each column that has few, if not the usual number */
    uint32_t borrows; /* the first of its columns, if they are other questions' */
    bool is_skewed;   /* even if the shape is not */
} Question;

/* See shapes.h. */
typedef struct {
    uint64_t initial_rows;
    uint64_t transactions;
    uint32_t inserts; /* rows in each transaction */
    uint32_t updates;
    uint64_t validations;
    uint32_t queries;
    uint32_t per_flush;
    uint64_t range;     /* the longest, in transactions */
    uint64_t lag;       /* from the end of a range to the newest transaction */
    uint32_t relations; /* that the transactions take in turn, if more than one */
    uint32_t min_width; /* if more than is usual */
    uint32_t question_count;
    Question questions[MAX_QUESTIONS];
    bool scatters_keys; /* else they rise */
    bool is_skewed;     /* a few values are very common, and values need 64 bits */
    bool shifts;        /* the questions take turns, and the values move, as time goes on */
} Shape;

/* It has a shape, or else the three parts that imitate the contest's data. */
typedef struct {
    const char *name;
    const char *summary;
    DataProfile data;
    ChangeProfile changes;
    QueryProfile queries;
    const Shape *shape;
} WorkloadProfile;

extern const WorkloadProfile PROFILES[PROFILE_COUNT];

#endif
