/* Makes up validations. Each draw is a statement of its own, because C leaves the order of
 * arguments open, and with it the order of the random numbers. */
#include "workload/database.h"

enum {
    BUSY_SHARE = 85 * PERCENT,
    KEY_SHARE = 46 * PERCENT, /* so that about 40% of queries test the key for equality */
    REPEAT_SHARE = 25 * PERCENT,
    NOT_EQUAL_SHARE = 100,
    INTERVAL_SHARE = 30 * PERCENT, /* of range predicates, where there are no equalities */
    MAX_INTERVAL = 50,
    RECENT_CONSTANT_SHARE = 15 * PERCENT,
    STORED_CONSTANT_SHARE = 60 * PERCENT,
    NEAR_MISS_SHARE = PERCENT,
    LAGGING_SHARE = 10 * PERCENT,
    /* With the key and repeats, this makes the 7.9 predicates that a query had in the contest. */
    MIN_TESTS = 3,
    MAX_TESTS = 11,
    MAX_PREDICATES = 2 * (MAX_TESTS + 2),
    /* A query whose answer is not the planned one is drawn again, up to this many times. */
    MAX_DRAWS = 40,
};

typedef struct {
    uint32_t relation;
    HistoryRange history;
    uint32_t count;
    Predicate predicates[MAX_PREDICATES];
} DraftQuery;

static size_t draw_changed_row(Database *database, const DraftQuery *draft) {
    return random_in(&database->random, draft->history.begin, draft->history.end - 1);
}

/* How the contest drew constants is not known. These come from rows in the range, from any rows,
 * and from the column's distribution, so that single predicates often hold. */
static uint64_t draw_constant(Database *database, const DraftQuery *draft, uint32_t column) {
    if (draft->history.begin < draft->history.end &&
        random_chance(&database->random, RECENT_CONSTANT_SHARE))
        return oracle_changed_value(database->oracle, draft->relation,
                                    draw_changed_row(database, draft), column);
    const uint64_t *const row = random_chance(&database->random, STORED_CONSTANT_SHARE)
                                    ? database_row(database, draft->relation)
                                    : NULL;
    if (row) return row[column];
    return column ? database_value(database, draft->relation, column)
                  : random_in(&database->random, 0, 2 * database->keys[draft->relation].last_key);
}

static void add_test(Database *database, DraftQuery *draft, uint32_t column) {
    Random *const random = &database->random;
    const uint32_t equalities = database->profile->queries.equalities;
    const uint64_t constant = draw_constant(database, draft, column);
    if (equalities == 0 && random_chance(random, INTERVAL_SHARE)) {
        draft->predicates[draft->count++] = (Predicate){column, OP_GE, constant};
        draft->predicates[draft->count++] =
            (Predicate){column, OP_LE, constant + random_index(random, MAX_INTERVAL)};
        return;
    }
    const uint64_t lot = random_index(random, CERTAIN);
    const uint64_t op = lot < equalities                     ? OP_EQ
                        : lot < equalities + NOT_EQUAL_SHARE ? OP_NE
                                                             : random_in(random, OP_LT, OP_GE);
    draft->predicates[draft->count++] = (Predicate){column, (uint32_t)op, constant};
}

static void shuffle(Database *database, DraftQuery *draft) {
    for (uint32_t left = draft->count; left > 1; left--) {
        Predicate *const chosen = &draft->predicates[random_index(&database->random, left)];
        const Predicate last = draft->predicates[left - 1];
        draft->predicates[left - 1] = *chosen;
        *chosen = last;
    }
}

/* Takes neighbouring columns from a random start. Past the last they wrap, and in a narrow relation
 * come round to a column again, which makes contradictions. */
static void draw_predicates(Database *database, DraftQuery *draft) {
    Random *const random = &database->random;
    const uint32_t others = database->widths[draft->relation] - 1;
    const uint64_t start = random_index(random, others);
    const uint64_t tests = random_in(random, MIN_TESTS, MAX_TESTS);
    draft->count = 0;
    if (random_chance(random, KEY_SHARE)) add_test(database, draft, 0);
    for (uint64_t i = 0; i < tests; i++)
        add_test(database, draft, 1 + (uint32_t)((start + i) % others));
    if (random_chance(random, REPEAT_SHARE)) {
        const Predicate repeated = draft->predicates[random_index(random, draft->count)];
        draft->predicates[draft->count++] = repeated;
    }
    shuffle(database, draft);
}

/* Sets each constant so that one row of the range satisfies the query. */
static void fit_to_row(Database *database, DraftQuery *draft) {
    static const int64_t NUDGE[OPERATOR_COUNT] = {[OP_NE] = 1, [OP_LT] = 1, [OP_GT] = -1};
    const size_t row = draw_changed_row(database, draft);
    for (Predicate *p = draft->predicates; p < draft->predicates + draft->count; p++)
        p->constant = oracle_changed_value(database->oracle, draft->relation, row, p->column) +
                      (uint64_t)NUDGE[p->op];
}

static bool draw_query(Database *database, DraftQuery *draft, uint64_t from, uint64_t to,
                       bool should_match) {
    Random *const random = &database->random;
    draft->relation = random_chance(random, BUSY_SHARE)
                          ? (uint32_t)random_index(random, database->profile->data.busy)
                          : database_cold_relation(database);
    draft->history = oracle_history(database->oracle, draft->relation, from, to);
    draw_predicates(database, draft);
    if (draft->history.begin < draft->history.end &&
        (should_match || random_chance(random, NEAR_MISS_SHARE))) {
        fit_to_row(database, draft);
        if (!should_match) draft->predicates[0].constant++;
    }
    return oracle_matches(database->oracle, draft->relation, draft->history, draft->predicates,
                          draft->count);
}

static uint64_t draw_range_length(Database *database) {
    const uint32_t *const lengths = database->profile->queries.range_lengths;
    const uint64_t percentile = random_index(&database->random, 100);
    size_t knot = 1;
    while (percentile >= RANGE_PERCENTILES[knot]) knot++;
    return random_in(&database->random, lengths[knot - 1], lengths[knot]);
}

bool write_validation(Database *database, uint64_t id) {
    Random *const random = &database->random;
    const QueryProfile *const profile = &database->profile->queries;
    const uint64_t oldest = database->forgotten + 1;
    const uint64_t lag = random_chance(random, LAGGING_SHARE);
    const uint64_t to = max_u64(database->transaction - lag, oldest);
    const uint64_t from = max_u64(excess(to + 1, draw_range_length(database)), oldest);
    const uint64_t count = random_in(random, profile->min_queries, profile->max_queries);
    const uint64_t culprit =
        random_chance(random, profile->conflicts) ? random_index(random, count) : count;

    bool conflicts = false;
    encode_begin_validation(&database->encoder, id, from, to);
    for (uint64_t i = 0; i < count; i++) {
        DraftQuery draft = {0};
        bool matches = draw_query(database, &draft, from, to, i == culprit);
        for (uint32_t draws = 1; matches != (i == culprit) && draws < MAX_DRAWS; draws++)
            matches = draw_query(database, &draft, from, to, i == culprit);
        conflicts |= matches;
        encode_query(&database->encoder, draft.relation);
        for (uint32_t p = 0; p < draft.count; p++)
            encode_predicate(&database->encoder, draft.predicates[p]);
    }
    return conflicts;
}
