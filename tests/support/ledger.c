#include "ledger.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { KEYS = 5, TABLE_LIFE = 7, ROW_LIFE = 3, MAX_PAYLOAD = 1400, LONG_TEXT = 520 };
enum { KEY, NUMBER, NAME };

static const char *const COLUMNS[] = {"key", "number", "name:text"};

/* ---- what a commit leaves ---- */

typedef enum { SHAPE_PLAIN, SHAPE_TEXT, SHAPE_INDEXED, SHAPES } Shape;

/* The ages at which a table that is not plain gets a note and a mark, is renamed, and loses the
 * note. Each comes after that commit's put. */
enum { WIDENED = 1, RENAMED = 3, NARROWED = 5, INITIAL_MARK = -300, MAX_WIDTH = 5 };
#define INITIAL_NOTE "older"

/* A table without text has its number in place of its name. */
typedef struct {
    const char *name;
    int64_t from; /* the ages of the table at which it is created and dropped */
    int64_t until;
    uint32_t flags;
    size_t count;
    uint32_t columns[2];
} IndexPlan;

/* Oldest first. One is made with its table, and one in place of its namesake. */
static const IndexPlan INDEXES[] = {
    {"other", 0, 4, 0, 1, {NUMBER}},
    {"unique", 2, TABLE_LIFE, TXVAL_UNIQUE, 1, {NAME}},
    {"other", 4, 6, 0, 2, {NAME, KEY}},
};
enum { INDEX_PLANS = sizeof INDEXES / sizeof *INDEXES };

static Shape shape_at(int64_t number) {
    return (Shape)((number - 1) / TABLE_LIFE % SHAPES);
}

static int64_t age_at(int64_t number) {
    return (number - 1) % TABLE_LIFE;
}

static size_t width_at(int64_t number) {
    return shape_at(number) == SHAPE_TEXT ? 3 : 2;
}

static uint32_t column_of(const IndexPlan *plan, size_t position, int64_t number) {
    return plan->columns[position] < width_at(number) ? plan->columns[position] : NUMBER;
}

bool ledger_is_plain(int64_t number) {
    return shape_at(number) == SHAPE_PLAIN;
}

static bool has_reached(int64_t number, int64_t age) {
    return number > 0 && !ledger_is_plain(number) && age_at(number) >= age;
}

static const char *name_at(int64_t number) {
    return has_reached(number, RENAMED) ? "rows_renamed" : "rows";
}

/* Some span several sectors, and some of those are all zeros. */
static size_t fill_payload(int64_t number, uint8_t *payload) {
    const size_t size = number % 2 ? 0 : (size_t)(number * 617 % MAX_PAYLOAD);
    for (size_t i = 0; i < size; i++) payload[i] = number % 3 ? (uint8_t)(i + (size_t)number) : 0;
    return size;
}

/* Those of the rows that live together differ in length, and all start with a NUL or are empty. */
static size_t fill_text(int64_t number, uint8_t *text) {
    const size_t size = number % KEYS ? (size_t)(number % KEYS - 1) : LONG_TEXT;
    for (size_t i = 0; i < size; i++) text[i] = (uint8_t)(i * (size_t)(2 * number + 1));
    return size;
}

typedef struct {
    const void *bytes; /* NULL for a column of numbers */
    size_t size;
} Text;

typedef struct {
    txval_row row;
    int64_t values[MAX_WIDTH];
    Text texts[MAX_WIDTH];
    uint8_t payload[MAX_PAYLOAD];
    uint8_t name[LONG_TEXT];
} Entry;

static void add_number(Entry *entry, int64_t value) {
    entry->texts[entry->row.count] = (Text){0};
    entry->values[entry->row.count++] = value;
}

static void add_text(txval_txn txn, Entry *entry, Text text) {
    entry->texts[entry->row.count] = text;
    entry->values[entry->row.count++] = txval_text(txn, text.bytes, text.size);
}

/* The row that the commit puts, in the shape that its table has after the commit `now`. */
static void make_entry(txval_txn txn, int64_t number, int64_t now, Entry *entry) {
    entry->row =
        (txval_row){entry->values, 0, entry->payload, fill_payload(number, entry->payload)};
    add_number(entry, number % KEYS - 2);
    add_number(entry, -number);
    if (width_at(number) > NAME)
        add_text(txn, entry, (Text){entry->name, fill_text(number, entry->name)});
    if (!has_reached(now, WIDENED)) return;
    const bool is_older = age_at(number) <= WIDENED;
    if (!has_reached(now, NARROWED))
        add_text(txn, entry, (Text){INITIAL_NOTE, is_older ? strlen(INITIAL_NOTE) : 1});
    add_number(entry, is_older ? INITIAL_MARK : number);
}

static int64_t read_number(txval_txn txn, txval_table *meta) {
    txval_row row;
    return txval_find_table(txn, "meta", meta) || txval_get(txn, *meta, 0, &row) ? 0
                                                                                 : row.values[1];
}

/* ---- committing ---- */

static txval_status change_index(txval_txn txn, txval_table rows, const IndexPlan *plan,
                                 LedgerStep *step) {
    const int64_t number = step->number;
    txval_index index = 0;
    txval_status status = TXVAL_OK;
    if (age_at(number) == plan->until) {
        status = txval_find_index(txn, rows, plan->name, &index);
        return status ? status : txval_drop_index(txn, index);
    }
    const uint32_t columns[] = {column_of(plan, 0, number), column_of(plan, 1, number)};
    if (age_at(number) == plan->from)
        status =
            txval_create_index(txn, rows, plan->name, columns, plan->count, plan->flags, &index);
    if (index) step->created = index;
    return status;
}

static txval_status change_shape(txval_txn txn, txval_table rows, int64_t number) {
    if (age_at(number) == RENAMED) return txval_rename_table(txn, rows, name_at(number));
    if (age_at(number) == NARROWED) return txval_drop_column(txn, rows, (uint32_t)width_at(number));
    if (age_at(number) != WIDENED) return TXVAL_OK;
    const txval_status status = txval_add_column(
        txn, rows, "note:text", txval_text(txn, INITIAL_NOTE, strlen(INITIAL_NOTE)));
    return status ? status : txval_add_column(txn, rows, "mark", INITIAL_MARK);
}

txval_status ledger_step(void *step, txval_txn txn) {
    LedgerStep *const out = step;
    txval_table meta = 0;
    txval_table rows = 0;
    const int64_t number = out->number = read_number(txn, &meta) + 1;
    txval_status status = meta ? txval_find_table(txn, name_at(number - 1), &rows)
                               : txval_create_table(txn, "meta", COLUMNS, 2, &meta);
    if (!status && age_at(number) == 0) {
        if (rows) status = txval_drop_table(txn, rows);
        if (!status) status = txval_create_table(txn, "rows", COLUMNS, width_at(number), &rows);
        if (!status) out->created = rows;
    }
    Entry entry;
    if (!status) make_entry(txn, number, age_at(number) ? number - 1 : number, &entry);
    if (!status) status = txval_put(txn, meta, &(txval_row){(int64_t[]){0, number}, 2, NULL, 0});
    if (!status) status = txval_put(txn, rows, &entry.row);
    for (size_t i = 0; !status && !ledger_is_plain(number) && i < INDEX_PLANS; i++)
        status = change_index(txn, rows, &INDEXES[i], out);
    if (!status && !ledger_is_plain(number)) status = change_shape(txn, rows, number);
    if (!status) status = txval_delete(txn, rows, (number + KEYS - ROW_LIFE) % KEYS - 2);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

/* ---- checking ---- */

/* In the order of an index, or with 0 of the key; -1 if that fails. */
static int64_t count_rows(txval_txn txn, txval_table table, txval_index index) {
    txval_cursor cursor;
    txval_row row;
    int64_t count = 0;
    txval_status status = txval_open_cursor(txn, table, index, NULL, 0, TXVAL_ASCENDING, &cursor);
    while (!status && !(status = txval_next(cursor, &row))) count++;
    return status == TXVAL_NOT_FOUND ? count : -1;
}

static bool is_text(txval_txn txn, int64_t handle, Text wanted) {
    const char *text = NULL;
    size_t size = 0;
    return !txval_text_of(txn, handle, &text, &size) && size == wanted.size &&
           memcmp(text, wanted.bytes, size) == 0 && text[size] == '\0';
}

static bool is_entry(txval_txn txn, txval_row row, const Entry *entry) {
    if (row.count != entry->row.count || row.payload_size != entry->row.payload_size ||
        (row.payload_size && memcmp(row.payload, entry->payload, row.payload_size) != 0))
        return false;
    for (size_t i = 0; i < row.count; i++)
        if (entry->texts[i].bytes ? !is_text(txn, row.values[i], entry->texts[i])
                                  : row.values[i] != entry->values[i])
            return false;
    return true;
}

/* Whether the key and each index find that row, and each has `rows` in all. */
static bool has_entry(txval_txn txn, txval_table table, const Entry *entry, int64_t rows) {
    const txval_index_info *indexes;
    size_t count;
    txval_row row;
    if (txval_list_indexes(txn, table, &indexes, &count) || count_rows(txn, table, 0) != rows ||
        txval_get(txn, table, entry->values[KEY], &row) || !is_entry(txn, row, entry))
        return false;
    for (size_t i = 0; i < count; i++)
        if (txval_get_by(txn, indexes[i].index, &entry->values[indexes[i].columns[0]], 1, &row) ||
            !is_entry(txn, row, entry) || count_rows(txn, table, indexes[i].index) != rows)
            return false;
    return true;
}

static bool has_planned_indexes(txval_txn txn, txval_table table, int64_t number) {
    const txval_index_info *index;
    size_t count;
    if (txval_list_indexes(txn, table, &index, &count)) return false;
    for (const IndexPlan *plan = INDEXES; plan < INDEXES + INDEX_PLANS; plan++) {
        if (ledger_is_plain(number) || age_at(number) < plan->from || age_at(number) >= plan->until)
            continue;
        if (count-- == 0 || strcmp(index->name, plan->name) != 0 || index->flags != plan->flags ||
            index->count != plan->count)
            return false;
        for (size_t i = 0; i < plan->count; i++)
            if (index->columns[i] != column_of(plan, i, number)) return false;
        index++;
    }
    return count == 0;
}

static bool has_state(txval_txn txn, int64_t number) {
    const txval_table_info *tables;
    size_t count;
    if (txval_list_tables(txn, &tables, &count) || count != (number ? 2 : 0)) return false;
    if (number == 0) return true;
    Entry entry = {.row.count = 2, .values = {0, number}};
    if (!has_entry(txn, tables[0].table, &entry, 1)) return false;
    /* A row is deleted three commits after it was put, unless its table goes first. */
    const int64_t rows = age_at(number) < ROW_LIFE ? age_at(number) + 1 : ROW_LIFE;
    for (int64_t age = 0; age < rows; age++) {
        make_entry(txn, number - age, number, &entry);
        if (!has_entry(txn, tables[1].table, &entry, rows)) return false;
    }
    return strcmp(tables[1].name, name_at(number)) == 0 &&
           has_planned_indexes(txn, tables[1].table, number);
}

txval_status ledger_check(txval_db *db, int64_t *number) {
    txval_txn txn;
    if (txval_begin(db, TXVAL_READ_ONLY, &txn)) abort();
    *number = read_number(txn, &(txval_table){0});
    if (has_state(txn, *number)) return txval_commit(txn);
    fprintf(stderr, "ledger: the database is not as commit %lld left it\n", (long long)*number);
    abort();
}
