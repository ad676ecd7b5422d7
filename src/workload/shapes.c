/* Each draw is a statement of its own, because C leaves the order of arguments open. */
#include "workload/shapes.h"

#include "workload/random.h"

enum {
    MIN_WIDTH = 6,
    MAX_WIDTH = 16,
    /* Values are drawn as ranks below twice this, whose cubes fit in 64 bits. */
    RANKS = 1 << 20,
    COMMON_VALUES = 32,
    /* A corner that is asked for in vain starts this far beyond the rows. */
    CORNER_GAP = RANKS / 25,
    /* Intervals of time start at multiples of this, and fill at most half of it. */
    INSTANT_STRIDE = 64,
    CONFLICT_SHARE = 10 * PERCENT,
    FORGET_EVERY = 2500,
    /* A shifting workload has this many periods. */
    PERIODS = 8,
};

typedef struct {
    const Shape *shape;
    Packer *packer;
    Error *error;
    Encoder encoder;
    Random random;
    uint64_t row_seed;
    uint32_t width;
    uint32_t first_columns[MAX_QUESTIONS];
    Question owners[MAX_WIDTH]; /* by column; it has no columns if that is nobody's */
    bool has_even_keys;
    uint64_t initial_rows;
    uint64_t transactions; /* in all, after the initial load */
    uint64_t key_count;
} Run;

typedef struct {
    uint64_t ranks[MAX_WIDTH];
} Ranks;

/* ---- rows ---- */

static uint64_t period_of(const Run *run, uint64_t transaction) {
    return run->shape->shifts ? transaction * PERIODS / (run->transactions + 1) : 0;
}

static uint32_t relation_of(const Run *run, uint64_t transaction) {
    return (uint32_t)(transaction % max_u32(run->shape->relations, 1));
}

/* It rises with the rank, so a predicate holds for the one exactly if it holds for the other. */
static uint64_t value_of(const Run *run, uint32_t column, uint64_t rank) {
    const Question owner = run->owners[column];
    if (owner.columns == 0) return rank;
    if (owner.kind == ASK_RECENT) return rank << (owner.is_skewed ? 24 : 0);
    if (owner.is_skewed) return (rank * rank * rank) + (rank << 40);
    return owner.kind == ASK_POINT || owner.kind == ASK_BETWEEN ? rank * 500 : rank;
}

/* Below `count`. With skew, each doubling of the rank is as likely as any other. */
static uint64_t draw_rank(const Run *run, Random *random, Question question, uint64_t count,
                          uint64_t period) {
    const uint64_t rank = question.is_skewed && count > 1 ? random_magnitude(random, 1, count) - 1
                                                          : random_index(random, count);
    return run->shape->shifts ? (rank + period * count) / PERIODS : rank;
}

static void draw_columns(const Run *run, Random *random, Question question, uint64_t transaction,
                         uint64_t *ranks) {
    const uint64_t period = period_of(run, transaction);
    const uint32_t last = question.columns - 1;
    uint64_t sum = 0;
    switch (question.kind) {
    case ASK_EXCEPT:
    case ASK_EQUAL: /* the sum is even */
        for (uint32_t i = 0; i < last; i++)
            sum += ranks[i] = draw_rank(run, random, question, question.values, 0);
        ranks[last] = 2 * random_index(random, question.values / 2) + sum % 2;
        break;
    case ASK_CORNER: /* the sum is RANKS, or a little less */
        for (uint32_t i = 0; i < last; i++)
            sum += ranks[i] = draw_rank(run, random, question, RANKS - sum, period);
        ranks[last] = excess(RANKS - sum, random_index(random, RANKS / 1000));
        break;
    case ASK_UNEQUAL: /* the second follows from the first */
        ranks[0] = draw_rank(run, random, question, question.values, 0);
        ranks[1] = 1 + hash_u64(ranks[0]) % question.values;
        break;
    case ASK_INSTANT:
        ranks[0] = INSTANT_STRIDE * draw_rank(run, random, question, RANKS, period);
        ranks[1] = ranks[0] + random_index(random, INSTANT_STRIDE / 2);
        break;
    case ASK_RECENT: /* even, and rising with time */
        ranks[0] = 2 * (transaction * 100 + random_index(random, 400));
        break;
    default: /* even */ ranks[0] = 2 * draw_rank(run, random, question, RANKS, period); break;
    }
}

/* Worked out afresh whenever it is needed, so that no row has to be kept. */
static Ranks ranks_of(const Run *run, uint64_t transaction, uint64_t index) {
    Random random = {hash_u64(run->row_seed + transaction) + index};
    random.state = random_next(&random);
    Ranks row;
    for (uint32_t column = 1; column < run->width; column++)
        row.ranks[column] = random_index(&random, RANKS);
    for (uint32_t column = 1; run->owners[column].columns; column += run->owners[column].columns)
        draw_columns(run, &random, run->owners[column], transaction, row.ranks + column);
    return row;
}

/* An odd multiplier makes no two alike. They stay in 32 bits, as the contest's reference needs. */
static uint64_t key_of(const Run *run, uint64_t number) {
    const uint64_t key = run->shape->scatters_keys ? number * 0x9e3779b1U : number + 1;
    return key << run->has_even_keys & (run->shape->scatters_keys ? UINT32_MAX : UINT64_MAX);
}

static void write_row(Run *run, uint64_t transaction, uint64_t index, uint64_t key_number) {
    Ranks row = ranks_of(run, transaction, index);
    row.ranks[0] = key_of(run, key_number);
    for (uint32_t column = 1; column < run->width; column++)
        row.ranks[column] = value_of(run, column, row.ranks[column]);
    encode_row(&run->encoder, row.ranks, run->width);
}

static bool send_transaction(Run *run, uint64_t id, uint64_t inserts, uint32_t updates) {
    encode_begin_transaction(&run->encoder, id);
    Random again = run->random;
    if (updates) encode_operation(&run->encoder, false, relation_of(run, id));
    for (uint32_t i = 0; i < updates; i++)
        encode_row(&run->encoder,
                   &(uint64_t){key_of(run, random_index(&run->random, run->key_count))}, 1);
    encode_operation(&run->encoder, true, relation_of(run, id));
    for (uint32_t i = 0; i < updates; i++)
        write_row(run, id, i, random_index(&again, run->key_count));
    for (uint64_t i = 0; i < inserts; i++) write_row(run, id, updates + i, run->key_count++);
    return packer_add_encoded(run->packer, &run->encoder, run->error);
}

/* ---- validations ---- */

static void ask(Run *run, uint32_t column, uint32_t op, uint64_t rank) {
    encode_predicate(&run->encoder, (Predicate){column, op, value_of(run, column, rank)});
}

/* For a column whose ranks are even. */
static void ask_between(Run *run, uint32_t column, uint64_t rank, bool misses) {
    ask(run, column, misses ? OP_GT : OP_GE, rank);
    ask(run, column, OP_LT, rank + 2);
}

/* About a question's last column, which decides whether the row matches. */
static void ask_last(Run *run, QuestionKind kind, uint32_t column, uint64_t rank, bool misses) {
    switch (kind) {
    case ASK_POINT:
    case ASK_EQUAL: ask(run, column, OP_EQ, rank ^ misses); break;
    case ASK_CORNER: ask(run, column, OP_GE, rank + (misses ? CORNER_GAP : 0)); break;
    case ASK_EXCEPT:
        ask(run, column, OP_GE, rank - rank % 2);
        ask(run, column, OP_LE, rank - rank % 2 + 1);
        ask(run, column, OP_NE, rank ^ !misses);
        break;
    case ASK_UNEQUAL:
        if (random_index(&run->random, 2)) ask(run, column, OP_LE, rank + 10);
        ask(run, column, OP_NE, rank - !misses);
        break;
    default: ask_between(run, column, rank, misses); break;
    }
}

/* The query is about the first row of a transaction: it matches that row, or just misses it. */
static void write_query(Run *run, uint32_t number, uint64_t transaction, bool matches) {
    const Question question = run->shape->questions[number];
    const uint32_t first = run->first_columns[number];
    const uint32_t last = first + question.columns - 1;
    const Ranks row = ranks_of(run, transaction, 0);
    encode_query(&run->encoder, relation_of(run, transaction));
    if (question.kind == ASK_KEYS) {
        const uint64_t key_number = run->initial_rows + (transaction - 1) * run->shape->inserts;
        ask_between(run, 0, key_of(run, key_number), !matches);
    } else if (question.kind == ASK_INSTANT) {
        const uint64_t instant = matches ? row.ranks[last] : row.ranks[first] + INSTANT_STRIDE / 2;
        ask(run, first, OP_LE, instant);
        ask(run, last, OP_GE, instant);
    } else {
        for (uint32_t column = first; column < last; column++)
            ask(run, column, question.kind == ASK_CORNER ? OP_GE : OP_EQ, row.ranks[column]);
        ask_last(run, question.kind, last, row.ranks[last], !matches);
    }
}

static bool send_validation(Run *run, uint64_t id, uint64_t newest) {
    const Shape *const shape = run->shape;
    const uint64_t to = max_u64(excess(newest, shape->lag), 1);
    const uint64_t length = random_in(&run->random, shape->range / 2, shape->range);
    const uint64_t from = max_u64(excess(to, length), 1);
    const bool conflicts = random_chance(&run->random, CONFLICT_SHARE);
    const uint64_t culprit = random_index(&run->random, shape->queries);
    encode_begin_validation(&run->encoder, id, from, to);
    for (uint32_t i = 0; i < shape->queries; i++) {
        const uint64_t question = shape->shifts ? period_of(run, newest) % shape->question_count
                                                : random_index(&run->random, shape->question_count);
        const uint64_t transaction = random_in(&run->random, from, to);
        write_query(run, (uint32_t)question, transaction, conflicts && i == culprit);
    }
    return packer_add_encoded(run->packer, &run->encoder, run->error) &&
           packer_add_answer(run->packer, id, conflicts, run->error);
}

/* ---- the stream ---- */

static bool send_control(Run *run, MessageType type, uint64_t id) {
    return packer_add_control(run->packer, &run->encoder, type, id, run->error);
}

static bool send_opening(Run *run, uint64_t scale) {
    encode_begin_schema(&run->encoder);
    for (uint32_t i = 0; i < max_u32(run->shape->relations, 1); i++)
        encode_width(&run->encoder, run->width);
    run->initial_rows = max_u64(run->shape->initial_rows * min_u64(scale, CERTAIN) / CERTAIN, 1);
    return packer_add_encoded(run->packer, &run->encoder, run->error) &&
           send_transaction(run, 0, run->initial_rows, 0) && send_control(run, MESSAGE_FORGET, 0);
}

static bool send_all(Run *run, const GenerateOptions *options) {
    const Shape *const shape = run->shape;
    const uint64_t validations = max_u64(shape->validations * options->scale / CERTAIN, 1);
    if (!send_opening(run, options->scale)) return false;
    uint64_t sent = 0;
    for (uint64_t t = 1; t <= run->transactions; t++) {
        if (!send_transaction(run, t, shape->inserts, shape->updates)) return false;
        while (sent < validations * t / run->transactions) {
            if (!send_validation(run, sent++, t)) return false;
            const bool flushes = sent % shape->per_flush == 0 || sent == validations;
            if (flushes && !send_control(run, MESSAGE_FLUSH, sent - 1)) return false;
        }
        if (t % FORGET_EVERY == 0 &&
            !send_control(run, MESSAGE_FORGET, excess(t, shape->range + shape->lag + 1)))
            return false;
        options->report(options->context, t, run->transactions);
    }
    return send_control(run, MESSAGE_DONE, 0);
}

static void lay_out_columns(Run *run) {
    const Shape *const shape = run->shape;
    for (uint32_t i = 0; i < shape->question_count; i++) {
        Question question = shape->questions[i];
        question.is_skewed |= shape->is_skewed;
        if (!question.values) question.values = COMMON_VALUES;
        run->has_even_keys |= question.kind == ASK_KEYS;
        run->first_columns[i] = question.borrows ? question.borrows : run->width;
        for (uint32_t c = 0; !question.borrows && c < question.columns; c++)
            run->owners[run->width++] = question;
    }
    run->width = max_u32(run->width, max_u32(shape->min_width, MIN_WIDTH));
}

bool generate_shape(const GenerateOptions *options, Packer *packer, Error *error) {
    const Shape *const shape = options->profile->shape;
    Run run = {.shape = shape,
               .packer = packer,
               .error = error,
               .random = {options->seed},
               .width = 1,
               .transactions = max_u64(shape->transactions * options->scale / CERTAIN, 1)};
    run.row_seed = random_next(&run.random);
    lay_out_columns(&run);
    const bool ok = send_all(&run, options);
    buffer_free(&run.encoder.bytes);
    return ok;
}
