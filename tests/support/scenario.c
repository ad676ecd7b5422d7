#include "scenario.h"

#include <stdlib.h>

#include "wire/encoder.h"
#include "workload/oracle.h"
#include "workload/random.h"

enum { MAX_TABLES = 4, MAX_WIDTH = 70, MAX_TESTS = 20, MAX_BURST = 60 };
enum {
    MAX_HABIT_COLUMNS = 9,
    MAX_HABIT_TESTS = 3 * MAX_HABIT_COLUMNS,
    HABIT_ROWS = 9000,
    HABIT_VALIDATIONS = 700
};

typedef struct {
    uint64_t base;
    uint64_t span;
} Spread;

typedef struct {
    uint64_t key;
    uint64_t key_step; /* 0 for keys drawn like any column */
    Spread columns[MAX_WIDTH];
} Table;

typedef struct {
    uint64_t id;
    uint64_t conflicts;
} Pending;

/* A kind of query that is asked again and again, so that it earns a k-d index. */
typedef struct {
    uint32_t relation;
    uint32_t count;
    Predicate predicates[MAX_HABIT_TESTS]; /* their constants are added to a row's value */
} Habit;

typedef struct {
    ScenarioPlan plan;
    Random random;
    Encoder encoder;
    Oracle *oracle;
    uint32_t count;
    uint32_t widths[MAX_TABLES];
    Table tables[MAX_TABLES];
    uint64_t transaction;
    uint64_t validation;
    uint64_t reach; /* how far back ranges and forgets go */
    Fifo pending;
    Buffer answers;
} Builder;

/* A choice of shape, which a fuzzer steers. */
static uint32_t choose(Builder *b, uint32_t count) {
    if (b->plan.choices.size == 0 || count > 256) return (uint32_t)random_index(&b->random, count);
    const uint8_t byte = b->plan.choices.data[0];
    bytes_skip(&b->plan.choices, 1);
    return byte % count;
}

#define PICK(b, array) ((array)[choose(b, COUNT_OF(array))])

static const uint64_t EDGES[] = {
    0, 1, 1000, 1ULL << 32, 1ULL << 63, UINT64_MAX, 0xffffff00, INT64_MAX - 100, UINT64_MAX - 300};

/* Half the spans are the last that a size of cell holds, or the first that it does not. */
static Spread draw_spread(Builder *b) {
    static const uint64_t SPANS[] = {0, 1, 7, 5000, 1000000, UINT64_MAX - 1};
    const uint64_t base = PICK(b, EDGES);
    if (choose(b, 2)) return (Spread){base, PICK(b, SPANS)};
    const uint64_t most = low_bits(8 * (1 + choose(b, 7)));
    return (Spread){base, most + choose(b, 2)};
}

static uint64_t draw_value(Builder *b, Spread spread) {
    const uint64_t lot = random_index(&b->random, 4000);
    if (lot == 0) return random_next(&b->random);
    return spread.base + (lot < 40 ? lot % 2 * spread.span : random_in(&b->random, 0, spread.span));
}

static void end_message(Builder *b) {
    for (uint32_t surplus = b->plan.is_padded && choose(b, 8) == 0 ? 1 + choose(b, 9) : 0; surplus;
         surplus--)
        buffer_append(&b->encoder.bytes, "\xee", 1);
    Error error;
    if (!encode_end(&b->encoder, &error) || oracle_has_failed(b->oracle)) abort();
}

static void write_schema(Builder *b) {
    static const uint32_t WIDTHS[] = {1, 2, 3, 3, 4, 5, 9, 33, 64, 65, MAX_WIDTH};
    static const uint64_t KEY_STEPS[] = {0, 0, 1, 1, 300, 1ULL << 40, UINT64_MAX};
    b->count = 1 + choose(b, MAX_TABLES);
    encode_begin_schema(&b->encoder);
    for (uint32_t i = 0; i < b->count; i++) {
        b->widths[i] = PICK(b, WIDTHS);
        encode_width(&b->encoder, b->widths[i]);
        b->tables[i].key = PICK(b, EDGES);
        b->tables[i].key_step = PICK(b, KEY_STEPS);
        for (uint32_t c = 0; c < b->widths[i]; c++) b->tables[i].columns[c] = draw_spread(b);
    }
    b->oracle = oracle_create(b->widths, b->count);
    end_message(b);
}

static uint64_t old_key(Builder *b, uint32_t relation) {
    const size_t count = oracle_key_count(b->oracle, relation);
    if (count == 0) return draw_value(b, b->tables[relation].columns[0]);
    /* Now and then a near miss, which is mostly absent. */
    const uint64_t miss = random_index(&b->random, 20) == 0;
    return oracle_row(b->oracle, relation, random_index(&b->random, count))[0] + miss;
}

static uint32_t draw_row_count(Builder *b, uint32_t relation) {
    const uint32_t most = choose(b, 8) ? 4 : b->plan.bulk_rows / (1 + b->widths[relation] / 16);
    return (uint32_t)random_in(&b->random, 0, most);
}

static void write_delete(Builder *b) {
    const uint32_t relation = choose(b, b->count);
    encode_operation(&b->encoder, false, relation);
    for (uint32_t left = draw_row_count(b, relation) * (1 + choose(b, 2)); left; left--) {
        const uint64_t key = old_key(b, relation);
        oracle_delete(b->oracle, b->transaction, relation, key);
        encode_row(&b->encoder, &key, 1);
    }
}

static void write_insert(Builder *b, uint32_t relation, uint32_t rows) {
    const uint32_t width = b->widths[relation];
    Table *const table = &b->tables[relation];
    if (choose(b, 30) == 0) table->columns[random_index(&b->random, width)] = draw_spread(b);
    const uint32_t reused = choose(b, 4) ? 5 * PERCENT : 90 * PERCENT;
    encode_operation(&b->encoder, true, relation);
    while (rows--) {
        uint64_t row[MAX_WIDTH] = {0};
        for (uint32_t c = 0; c < width; c++) row[c] = draw_value(b, table->columns[c]);
        if (table->key_step) row[0] = table->key += table->key_step;
        if (random_chance(&b->random, reused)) row[0] = old_key(b, relation);
        oracle_insert(b->oracle, b->transaction, relation, row);
        encode_row(&b->encoder, row, width);
    }
}

/* Deletes some keys and inserts them again: mostly just so, or else with a twist that matters. */
static void write_update(Builder *b) {
    enum {
        MAX_KEYS = 5,
        REPEAT = 0,
        NEW_TOP,
        DELETE_AGAIN,
        PUT_FIRST,
        OTHER_KEY,
        FEWER,
        MORE,
        TWISTS = 14
    };
    const uint32_t relation = choose(b, b->count);
    const uint32_t twist = choose(b, TWISTS);
    Table *const table = &b->tables[relation];
    uint32_t count = 1 + choose(b, MAX_KEYS);
    uint64_t keys[MAX_KEYS + 1];
    for (uint32_t i = 0; i < COUNT_OF(keys); i++) keys[i] = old_key(b, relation);
    if (twist == REPEAT) keys[count - 1] = keys[0];
    if (twist == NEW_TOP) keys[0] = table->key + table->key_step;
    for (uint32_t i = 0; i < count + (twist == DELETE_AGAIN); i++) {
        if (i % count == 0) encode_operation(&b->encoder, false, relation);
        oracle_delete(b->oracle, b->transaction, relation, keys[i % count]);
        encode_row(&b->encoder, &keys[i % count], 1);
    }
    if (choose(b, 3) == 0) write_delete(b);
    if (twist == PUT_FIRST) write_insert(b, relation, 2);
    if (twist == OTHER_KEY) keys[count - 1] = keys[MAX_KEYS];
    count = count + (twist == MORE) - (twist == FEWER);
    encode_operation(&b->encoder, true, relation);
    for (uint32_t i = 0; i < count; i++) {
        uint64_t row[MAX_WIDTH] = {keys[i]};
        for (uint32_t c = 1; c < b->widths[relation]; c++)
            row[c] = draw_value(b, table->columns[c]);
        oracle_insert(b->oracle, b->transaction, relation, row);
        encode_row(&b->encoder, row, b->widths[relation]);
    }
}

static void write_transaction(Builder *b) {
    static const uint64_t GAPS[] = {0, 1, 1, 1, 1, 1, 2, 3};
    const uint64_t gap = choose(b, 100) == 0 ? 1ULL << 40 : PICK(b, GAPS);
    b->transaction += min_u64(gap, UINT64_MAX - b->transaction);
    encode_begin_transaction(&b->encoder, b->transaction);
    for (uint32_t left = choose(b, 3); left; left--) write_delete(b);
    if (choose(b, 3) == 0) write_update(b);
    for (uint32_t left = choose(b, 4); left; left--) {
        const uint32_t relation = choose(b, b->count);
        write_insert(b, relation, draw_row_count(b, relation));
    }
    end_message(b);
}

/* A row at or next to an edge of the range, or anywhere. */
static size_t draw_position(Builder *b, HistoryRange range, size_t total) {
    const size_t places[] = {range.begin - 1, range.begin, range.end - 1, range.end,
                             random_index(&b->random, total)};
    return min_u64(PICK(b, places), total - 1);
}

/* Fitted to one row, and then perhaps spoilt, so that the answer hangs on that row. */
static bool write_query(Builder *b, uint64_t from, uint64_t to) {
    static const uint32_t COUNTS[] = {0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 8, 16, 17, MAX_TESTS};
    static const int64_t NUDGE[OPERATOR_COUNT] = {[OP_NE] = 1, [OP_LT] = 1, [OP_GT] = -1};
    const uint32_t relation = choose(b, b->count);
    const HistoryRange range = oracle_history(b->oracle, relation, from, to);
    const size_t total = oracle_history(b->oracle, relation, 0, UINT64_MAX).end;
    const size_t position = total ? draw_position(b, range, total) : 0;
    const uint32_t count = PICK(b, COUNTS);
    const uint32_t equalities = choose(b, 4) ? 70 * PERCENT : 0;
    Predicate predicates[MAX_TESTS];
    for (Predicate *p = predicates; p < predicates + count; p++) {
        p->column = (uint32_t)random_index(&b->random, b->widths[relation]);
        p->op = random_chance(&b->random, equalities)
                    ? OP_EQ
                    : (uint32_t)random_in(&b->random, OP_NE, OP_GE);
        p->constant = total ? oracle_changed_value(b->oracle, relation, position, p->column) +
                                  (uint64_t)NUDGE[p->op]
                            : 0;
    }
    if (count && choose(b, 2)) {
        Predicate *const spoilt = &predicates[choose(b, count)];
        const uint64_t constants[] = {spoilt->constant + 1, spoilt->constant - 1,
                                      spoilt->constant + 256, spoilt->constant ^ 1ULL << 32,
                                      PICK(b, EDGES)};
        spoilt->constant = PICK(b, constants);
    }
    encode_query(&b->encoder, relation);
    for (uint32_t i = 0; i < count; i++) encode_predicate(&b->encoder, predicates[i]);
    return oracle_matches(b->oracle, relation, range, predicates, count);
}

static void end_validation(Builder *b, bool conflicts) {
    end_message(b);
    buffer_append(&b->pending.buffer, &(Pending){b->validation, conflicts}, sizeof(Pending));
}

static void write_validation(Builder *b) {
    static const uint32_t COUNTS[] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3, 0};
    const uint64_t older = excess(b->transaction, random_index(&b->random, b->reach));
    const uint64_t ends[] = {b->transaction, b->transaction, excess(b->transaction, 1),
                             older,          older,          UINT64_MAX};
    const uint64_t to = PICK(b, ends);
    const uint64_t starts[] = {excess(older, 1),
                               excess(older, b->reach / 2),
                               excess(older, b->reach / 2),
                               older,
                               to,
                               to + 1,
                               0};
    const uint64_t from = PICK(b, starts);
    b->validation += choose(b, 20) ? 1 : 1000;
    bool conflicts = false;
    encode_begin_validation(&b->encoder, b->validation, from, to);
    for (uint32_t left = choose(b, 200) ? PICK(b, COUNTS) : 300; left; left--)
        conflicts |= write_query(b, from, to);
    end_validation(b, conflicts);
}

static void write_control(Builder *b, MessageType type, uint64_t id) {
    encode_begin_control(&b->encoder, type, id);
    end_message(b);
    if (type == MESSAGE_FORGET) oracle_forget(b->oracle, id);
    while (type == MESSAGE_FLUSH && fifo_size(&b->pending)) {
        const Pending oldest = *(const Pending *)fifo_front(&b->pending);
        if (oldest.id > id) break;
        buffer_append(&b->answers, oldest.conflicts ? "1" : "0", 1);
        fifo_pop(&b->pending, sizeof oldest);
    }
}

typedef enum { EQUALITY, INTERVAL, BOUND, EXCLUSION, PIERCED_INTERVAL, FORM_COUNT } TermForm;

static void add_form(Builder *b, Habit *habit, uint32_t column, TermForm form) {
    static const uint32_t FIRST[FORM_COUNT] = {OP_EQ, OP_GE, OP_GE, OP_NE, OP_GE};
    habit->predicates[habit->count++] = (Predicate){column, FIRST[form], 0};
    if (form == INTERVAL) habit->predicates[habit->count++] = (Predicate){column, OP_LE, 0};
    if (form != PIERCED_INTERVAL) return;
    habit->predicates[habit->count++] = (Predicate){column, OP_LE, 1 + choose(b, 2)};
    habit->predicates[habit->count++] = (Predicate){column, OP_NE, 1};
}

static Habit draw_habit(Builder *b) {
    Habit habit = {.relation = choose(b, b->count)};
    const uint32_t style = choose(b, 5);
    for (uint32_t left = 1 + choose(b, choose(b, 3) ? 4 : MAX_HABIT_COLUMNS); left; left--) {
        const uint32_t column = choose(b, b->widths[habit.relation]);
        add_form(b, &habit, column, (TermForm)(style <= INTERVAL ? style : choose(b, FORM_COUNT)));
    }
    return habit;
}

/* Takes the constants from one row, or those of each column from a different one, or just misses.
 */
static void write_habitual_validation(Builder *b, Habit habit, uint64_t from) {
    const uint64_t to = excess(b->transaction, random_index(&b->random, 2));
    const HistoryRange range = oracle_history(b->oracle, habit.relation, from, to);
    const size_t total = oracle_history(b->oracle, habit.relation, 0, UINT64_MAX).end;
    const uint64_t lot = random_index(&b->random, 8);
    size_t position = draw_position(b, range, total);
    encode_begin_validation(&b->encoder, ++b->validation, from, to);
    encode_query(&b->encoder, habit.relation);
    for (Predicate *p = habit.predicates; p < habit.predicates + habit.count; p++) {
        if (lot > 1 && p->op != OP_LE && !p->constant) position = random_index(&b->random, total);
        p->constant +=
            oracle_changed_value(b->oracle, habit.relation, position, p->column) + (lot > 4);
        encode_predicate(&b->encoder, *p);
    }
    end_validation(b,
                   oracle_matches(b->oracle, habit.relation, range, habit.predicates, habit.count));
}

static void write_habit(Builder *b) {
    const Habit habit = draw_habit(b);
    const uint64_t from = b->transaction;
    for (uint32_t i = 0; i < HABIT_VALIDATIONS; i++) {
        if (i % 50 == 0) {
            b->transaction += b->transaction < UINT64_MAX;
            encode_begin_transaction(&b->encoder, b->transaction);
            write_insert(b, habit.relation, i ? 1 + choose(b, 30) : HABIT_ROWS);
            end_message(b);
        }
        write_habitual_validation(b, habit, from);
    }
}

static void write_step(Builder *b) {
    if (b->plan.has_habits && choose(b, 200) == 1) write_habit(b);
    const uint32_t lot = choose(b, 20);
    if (lot < 11) {
        write_transaction(b);
    } else if (lot < 17) {
        for (uint32_t left = 1 + choose(b, min_u32(MAX_BURST, b->plan.steps / 4 + 1)); left; left--)
            write_validation(b);
    } else if (lot < 19) {
        const uint64_t ids[] = {b->validation, b->validation, excess(b->validation, 3), UINT64_MAX,
                                0};
        write_control(b, MESSAGE_FLUSH, PICK(b, ids));
    } else {
        write_control(b, MESSAGE_FORGET,
                      choose(b, 8) ? excess(b->transaction, b->reach)
                                   : b->transaction | choose(b, 4));
    }
}

Scenario scenario_make(ScenarioPlan plan) {
    static const uint64_t REACHES[] = {2, 10, 50, 50, 1000};
    static const uint64_t FIRST_IDS[] = {0, 0, 0, 0, 0xfffffff0, INT64_MAX - 5, UINT64_MAX - 150};
    Builder b = {.plan = plan, .random = {plan.seed}};
    b.reach = PICK(&b, REACHES);
    b.transaction = PICK(&b, FIRST_IDS);
    b.validation = choose(&b, 2) ? 0 : INT64_MAX - 50;
    write_schema(&b);
    for (uint32_t step = 0; step < plan.steps; step++) write_step(&b);
    write_control(&b, MESSAGE_FLUSH, b.validation);
    write_control(&b, MESSAGE_DONE, 0);
    oracle_destroy(b.oracle);
    buffer_free(&b.pending.buffer);
    return (Scenario){b.encoder.bytes, b.answers};
}

void scenario_free(Scenario *scenario) {
    buffer_free(&scenario->stream);
    buffer_free(&scenario->answers);
}
