/* The validator gets only a part of each text, so a query may pass too many rows, but never too
 * few. Every pair of the model's shorter texts, under every operator. */
#include "../support/model_rows.h"
#include "../support/store_helpers.h"

#include "store/transactions/database.h"
#include "store/transactions/select.h"

/* With a tail of up to four bytes, a short stem ends before, at and after the eighth. */
enum { TAILS = FIRST_TAIL_OF_FIVE, TAIL_STEP = 5, ALL_BELOW = 21 };

typedef struct {
    uint64_t projection[MAX_PROJECTED_WIDTH];
    bool passes;
} Trial;

static void test_predicate(void *context, Predicate predicate) {
    Trial *const trial = context;
    trial->passes &= predicate_holds(predicate, trial->projection[predicate.column]);
}

/* All the tails of up to two bytes, and a sample of the longer ones. */
static int64_t next_text(int64_t text) {
    if (text % STEM_COUNT < STEM_PAST_WORD) return text + 1;
    const int tail = (int)(text / STEM_COUNT);
    return model_text(STEM_EMPTY, tail + (tail < ALL_BELOW ? 1 : TAIL_STEP));
}

static Bytes text_bytes(txval_txn txn, int64_t text) {
    const char *bytes = NULL;
    size_t size = 0;
    ok(txval_text_of(txn, model_text_to_store(txn, text), &bytes, &size));
    return (Bytes){(const uint8_t *)bytes, size};
}

/* Returns how many of the queries ruled the row out. */
static uint64_t try_all_tests(txval_txn txn, Table *table, Row row, int64_t text) {
    const ModelRow model_row = {.is_present = true, .values[COLUMN_S] = text};
    Trial trial;
    project_row(table, row, trial.projection);
    uint64_t ruled_out = 0;
    for (int64_t value = 0; value < model_text(STEM_EMPTY, TAILS); value = next_text(value)) {
        TextTest test = {.column = COLUMN_S, .value = text_bytes(txn, value)};
        const Select select = {
            .table = table, .keys = {INT64_MIN, INT64_MAX}, .where = {NULL, 0, &test, 1}};
        for (test.op = TXVAL_EQ; test.op <= TXVAL_PREFIX; test.op++) {
            if (test.op == TXVAL_DIVISIBLE) continue;
            const bool matches =
                model_row_passes(&model_row, &(txval_predicate){COLUMN_S, test.op, value}, 1);
            trial.passes = true;
            select_as_query(&select, test_predicate, &trial);
            assert_int_equal(select_matches(&select, row), matches);
            assert_true(trial.passes || !matches);
            ruled_out += !trial.passes;
        }
    }
    return ruled_out;
}

TEST(a_query_passes_every_text_that_its_select_matches) {
    txval_db *const db = open_with_threads(0);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table id;
    ok(txval_create_table(txn, "t", MODEL_COLUMNS, COLUMN_S + 1, &id));
    PoolCache *const cache = &((Ticket *)txn.opaque)->txn->cache;
    for (int64_t text = 0; text < model_text(STEM_EMPTY, TAILS); text = next_text(text)) {
        const Bytes bytes = text_bytes(txn, text);
        const Payload payload = payload_create(cache, (Bytes){0}, bytes.size + 1);
        require(payload);
        const int64_t values[] = {[COLUMN_S] = text_place(payload, &(size_t){0}, bytes)};
        assert_true(
            try_all_tests(txn, catalog_table(&db->catalog, id), (Row){values, payload}, text));
        payload_free(cache, payload);
    }
    ok(txval_commit(txn));
    ok(txval_close(db));
}
