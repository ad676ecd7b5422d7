#include "store/transactions/select.h"

#include <inttypes.h>

#include "base/error.h"

/* ---- reading ---- */

static Select *allocate(Txn *txn, Table *table, size_t where_size, KeySpan keys) {
    Select *const select = arena_alloc(&txn->arena, sizeof *select + where_size);
    if (!select) return NULL;
    *select = (Select){.next = txn->selects, .table = table, .keys = keys};
    txn->select_count++;
    return txn->selects = select;
}

Select *select_add(Txn *txn, Table *table, const Where *where, KeySpan keys) {
    Select *const select = allocate(txn, table, where_bytes(where), keys);
    if (select) select->where = where_copy(where, select + 1);
    return select;
}

Select *select_add_equalities(Txn *txn, Table *table, const Index *index, Row row) {
    txval_predicate numbers[TXVAL_MAX_INDEX_COLUMNS];
    TextTest texts[TXVAL_MAX_INDEX_COLUMNS];
    Where where = {numbers, 0, texts, 0};
    for (uint32_t i = 0; i < index->count; i++) {
        const uint32_t column = index->columns[i];
        if (!index_has_text_at(index, i)) {
            numbers[where.number_count++] = (txval_predicate){column, TXVAL_EQ, row.values[column]};
            continue;
        }
        /* A later write may replace the row, and free its payload. */
        const Bytes text = row_text(row, column);
        uint8_t *const copy = arena_alloc(&txn->arena, text.size + 1);
        if (!copy) return NULL;
        texts[where.text_count++] =
            (TextTest){column, TXVAL_EQ, {memcpy(copy, text.data, text.size), text.size}};
    }
    return select_add(txn, table, &where, where_keys(&where, &(bool){0}));
}

bool select_stop_at(Txn *txn, Select *select, const Index *index, bool is_descending, Row row) {
    if (!select->stop)
        select->stop =
            arena_alloc(&txn->arena, sizeof(Stop) + (index->count + 1) * sizeof(int64_t));
    if (!select->stop) return false;
    *select->stop = (Stop){index, is_descending, row.payload};
    for (uint32_t i = 0; i <= index->count; i++)
        select->stop->values[i] = row.values[index->columns[i]];
    return true;
}

/* ---- matching ---- */

bool stop_includes(const Stop *stop, Row row) {
    const Index *const index = stop->index;
    for (uint32_t i = 0; i <= index->count; i++) {
        const int64_t value = row.values[index->columns[i]];
        const int order =
            index_has_text_at(index, i)
                ? text_compare(text_at(row.payload, value), text_at(stop->payload, stop->values[i]))
                : (value > stop->values[i]) - (value < stop->values[i]);
        if (order) return (order > 0) == stop->is_descending;
    }
    return true;
}

bool select_matches_change(const Select *select, RowChange change) {
    const Version *const version = change.version;
    if (select->table->data != version->data || version->values[0] < select->keys.low ||
        version->values[0] > select->keys.high)
        return false;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(select->table, values);
    return (!version->is_absent &&
            select_matches(select, version_row_in(version, image.layout, values))) ||
           (change_new_row(change, &image) && select_matches(select, image_row(image)));
}

enum { SHOWN_TEXT_BYTES = 60 };

/* A message is one line of plain ASCII, whatever the text has. */
static void add_text(Error *tests, Bytes text) {
    error_set(tests, "%s\"", tests->text);
    for (size_t i = 0; i < min_u64(text.size, SHOWN_TEXT_BYTES); i++) {
        const uint8_t byte = text.data[i];
        if (byte < ' ' || byte > '~')
            error_set(tests, "%s\\x%02x", tests->text, byte);
        else
            error_set(tests, "%s%s%c", tests->text, byte == '"' || byte == '\\' ? "\\" : "", byte);
    }
    error_set(tests, "%s%s\"", tests->text, text.size > SHOWN_TEXT_BYTES ? "..." : "");
}

txval_status select_conflict(Txn *txn, Match match) {
    static const char *const SYMBOLS[] = {"=", "!=", "<", "<=", ">", ">=", "%", "prefix"};
    const Table *const table = match.select->table;
    const Where *const where = &match.select->where;
    const size_t count = where->number_count + where->text_count;
    Error tests;
    error_set(&tests, "%s", count ? "" : "a select of every row");
    for (size_t i = 0; i < count && strlen(tests.text) < ERROR_BYTES - 1; i++) {
        if (i) error_set(&tests, "%s and ", tests.text);
        if (i < where->number_count) {
            const txval_predicate p = where->numbers[i];
            error_set(&tests, "%s%s %s %" PRId64 "%s", tests.text, table->columns[p.column],
                      SYMBOLS[p.op], p.value, p.op == TXVAL_DIVISIBLE ? " = 0" : "");
        } else {
            const TextTest t = where->texts[i - where->number_count];
            error_set(&tests, "%s%s %s ", tests.text, table->columns[t.column], SYMBOLS[t.op]);
            add_text(&tests, t.value);
        }
    }
    txn_tally(txn, TALLY_SELECT, 1);
    return report(TXVAL_CONFLICT,
                  "table %s, key %" PRId64 ": changed since this transaction began, and matches %s",
                  table->name, match.key, tests.text);
}

/* ---- for the validator ---- */

_Static_assert((int)TXVAL_EQ == OP_EQ && (int)TXVAL_NE == OP_NE && (int)TXVAL_LT == OP_LT &&
                   (int)TXVAL_LE == OP_LE && (int)TXVAL_GT == OP_GT && (int)TXVAL_GE == OP_GE,
               "operators pass through unchanged");

void project_row(const Table *table, Row row, uint64_t *projection) {
    for (size_t column = 0; column < table->width; column++)
        projection[column] = flip_sign((uint64_t)row.values[column]);
    for (size_t i = 0; i < table->text_count; i++) {
        const Bytes text = row_text(row, table->text_columns[i]);
        projection[table->text_columns[i]] = text_head(text);
        projection[table->width + i] = hash_bytes(text);
    }
}

static void add_text_test(const Table *table, TextTest test, PredicateSink *add, void *context) {
    const uint64_t head = text_head(test.value);
    const uint64_t any_rest = test.value.size < sizeof head ? UINT64_MAX >> 8 * test.value.size : 0;
    switch (test.op) {
    case TXVAL_EQ:
        add(context, (Predicate){table->width + text_position(table, test.column), OP_EQ,
                                 hash_bytes(test.value)});
        break;
    case TXVAL_LT:
    case TXVAL_LE: add(context, (Predicate){test.column, OP_LE, head}); break;
    case TXVAL_GT:
    case TXVAL_GE: add(context, (Predicate){test.column, OP_GE, head}); break;
    case TXVAL_PREFIX:
        add(context, (Predicate){test.column, any_rest ? OP_GE : OP_EQ, head});
        if (any_rest) add(context, (Predicate){test.column, OP_LE, head | any_rest});
        break;
    default: break;
    }
}

static bool has_equality(const Where *where, uint32_t column) {
    for (size_t i = 0; i < where->number_count; i++)
        if (where->numbers[i].column == column && where->numbers[i].op == TXVAL_EQ) return true;
    for (size_t i = 0; i < where->text_count; i++)
        if (where->texts[i].column == column && where->texts[i].op == TXVAL_EQ) return true;
    return false;
}

/* On the first of the index's columns in which the rows that it read may differ. */
static Predicate bound_of_stop(const Select *select) {
    const Stop *const stop = select->stop;
    const Index *const index = stop->index;
    uint32_t i = 0;
    while (i < index->count && has_equality(&select->where, index->columns[i])) i++;
    return (Predicate){index->columns[i], stop->is_descending ? OP_GE : OP_LE,
                       index_has_text_at(index, i)
                           ? text_head(text_at(stop->payload, stop->values[i]))
                           : flip_sign((uint64_t)stop->values[i])};
}

void select_as_query(const Select *select, PredicateSink *add, void *context) {
    const Where *const where = &select->where;
    for (size_t i = 0; i < where->number_count; i++) {
        const txval_predicate p = where->numbers[i];
        if (p.op != TXVAL_DIVISIBLE && !bounds_key(p))
            add(context, (Predicate){p.column, p.op, flip_sign((uint64_t)p.value)});
    }
    for (size_t i = 0; i < where->text_count; i++)
        add_text_test(select->table, where->texts[i], add, context);
    if (select->stop) add(context, bound_of_stop(select));
    const uint64_t low = flip_sign((uint64_t)select->keys.low);
    const uint64_t high = flip_sign((uint64_t)select->keys.high);
    if (low == high || low > 0) add(context, (Predicate){0, low == high ? OP_EQ : OP_GE, low});
    if (low != high && high < UINT64_MAX) add(context, (Predicate){0, OP_LE, high});
}
