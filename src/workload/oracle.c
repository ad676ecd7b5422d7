#include "workload/oracle.h"

#include <stdlib.h>

#include "base/buffer.h"

/* A key keeps its record for ever; deleting it only clears `is_live`. */
typedef struct {
    uint64_t is_live;
    uint64_t row[];
} Record;

typedef struct {
    uint32_t width;
    Buffer records;
    size_t *directory; /* open addressing: 1 + the number of a record, or 0 */
    size_t directory_size;
    Fifo transactions; /* of each changed row */
    Fifo *columns;     /* their values; NULL until there is one */
} Table;

struct Oracle {
    bool has_failed;
    uint32_t count;
    Table tables[];
};

Oracle *oracle_create(const uint32_t *widths, uint32_t count) {
    Oracle *const oracle = calloc(1, sizeof *oracle + count * sizeof(Table));
    if (!oracle) return NULL;
    oracle->count = count;
    for (uint32_t i = 0; i < count; i++) oracle->tables[i].width = widths[i];
    return oracle;
}

void oracle_destroy(Oracle *oracle) {
    for (uint32_t i = 0; oracle && i < oracle->count; i++) {
        Table *const table = &oracle->tables[i];
        for (uint32_t c = 0; table->columns && c < table->width; c++)
            buffer_free(&table->columns[c].buffer);
        free(table->columns);
        free(table->directory);
        buffer_free(&table->transactions.buffer);
        buffer_free(&table->records);
    }
    free(oracle);
}

bool oracle_has_failed(const Oracle *oracle) {
    return oracle->has_failed;
}

/* ---- current rows ---- */

static size_t record_bytes(const Table *table) {
    return sizeof(Record) + table->width * sizeof(uint64_t);
}

static size_t record_count(const Table *table) {
    return table->records.size / record_bytes(table);
}

static Record *record_at(const Table *table, size_t index) {
    return (void *)(table->records.data + index * record_bytes(table));
}

/* The entry that has `key`, or the empty one where it belongs. */
static size_t *entry_for(const Table *table, uint64_t key) {
    size_t at = (hash_u64(key) >> 32) % table->directory_size;
    while (table->directory[at] && record_at(table, table->directory[at] - 1)->row[0] != key)
        at = (at + 1) % table->directory_size;
    return &table->directory[at];
}

static bool make_room_for_key(Table *table) {
    if (!buffer_reserve(&table->records, record_bytes(table))) return false;
    const size_t count = record_count(table);
    if (2 * count < table->directory_size) return true;
    size_t *const directory = calloc(4 * (count + 1), sizeof *directory);
    if (!directory) return false;
    free(table->directory);
    table->directory = directory;
    table->directory_size = 4 * (count + 1);
    for (size_t i = 0; i < count; i++) *entry_for(table, record_at(table, i)->row[0]) = i + 1;
    return true;
}

/* ---- history ---- */

static bool remember(Table *table, uint64_t transaction, const uint64_t *row) {
    if (!table->columns) table->columns = calloc(table->width, sizeof(Fifo));
    if (!table->columns) return false;
    for (uint32_t c = 0; c < table->width; c++)
        if (!buffer_append(&table->columns[c].buffer, &row[c], sizeof row[c])) return false;
    return buffer_append(&table->transactions.buffer, &transaction, sizeof transaction);
}

void oracle_insert(Oracle *oracle, uint64_t transaction, uint32_t relation, const uint64_t *row) {
    Table *const table = &oracle->tables[relation];
    oracle->has_failed =
        oracle->has_failed || !make_room_for_key(table) || !remember(table, transaction, row);
    if (oracle->has_failed) return;
    size_t *const entry = entry_for(table, row[0]);
    if (!*entry) {
        table->records.size += record_bytes(table);
        *entry = record_count(table);
    }
    Record *const record = record_at(table, *entry - 1);
    record->is_live = true;
    memcpy(record->row, row, table->width * sizeof *row);
}

void oracle_delete(Oracle *oracle, uint64_t transaction, uint32_t relation, uint64_t key) {
    Table *const table = &oracle->tables[relation];
    const size_t entry = table->directory && !oracle->has_failed ? *entry_for(table, key) : 0;
    if (!entry || !record_at(table, entry - 1)->is_live) return;
    record_at(table, entry - 1)->is_live = false;
    oracle->has_failed = !remember(table, transaction, record_at(table, entry - 1)->row);
}

/* How many changed rows have a transaction below `id`, or up to it if `inclusive`. */
static size_t count_before(const Table *table, uint64_t id, bool inclusive) {
    size_t count = 0;
    const size_t total = fifo_size(&table->transactions) / sizeof id;
    for (size_t step = (size_t)1 << bit_length(total); step; step /= 2) {
        if (count + step > total) continue;
        const uint64_t there =
            ((const uint64_t *)fifo_front(&table->transactions))[count + step - 1];
        if (there < id || (inclusive && there == id)) count += step;
    }
    return count;
}

void oracle_forget(Oracle *oracle, uint64_t transaction) {
    for (Table *table = oracle->tables; table < oracle->tables + oracle->count; table++) {
        const size_t bytes = count_before(table, transaction, true) * sizeof(uint64_t);
        if (bytes == 0) continue;
        fifo_pop(&table->transactions, bytes);
        for (uint32_t c = 0; c < table->width; c++) fifo_pop(&table->columns[c], bytes);
    }
}

HistoryRange oracle_history(const Oracle *oracle, uint32_t relation, uint64_t from, uint64_t to) {
    const Table *const table = &oracle->tables[relation];
    if (from > to) return (HistoryRange){0, 0};
    return (HistoryRange){count_before(table, from, false), count_before(table, to, true)};
}

/* ---- matching ---- */

static const uint64_t *values_of(const Table *table, uint32_t column) {
    return fifo_front(&table->columns[column]);
}

static bool compare(uint64_t value, uint32_t op, uint64_t constant) {
    switch (op) {
    case OP_EQ: return value == constant;
    case OP_NE: return value != constant;
    case OP_LT: return value < constant;
    case OP_LE: return value <= constant;
    case OP_GT: return value > constant;
    default: return value >= constant;
    }
}

static bool satisfies_all(const Table *table, size_t position, const Predicate *predicates,
                          uint32_t count) {
    for (const Predicate *p = predicates; p < predicates + count; p++)
        if (!compare(values_of(table, p->column)[position], p->op, p->constant)) return false;
    return true;
}

bool oracle_matches(const Oracle *oracle, uint32_t relation, HistoryRange history,
                    const Predicate *predicates, uint32_t count) {
    const Table *const table = &oracle->tables[relation];
    if (history.begin == history.end) return false;
    /* The one shortcut: an equality, if there is one, is looked at first. */
    const uint64_t *values = NULL;
    uint64_t wanted = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (predicates[i].op != OP_EQ) continue;
        values = values_of(table, predicates[i].column);
        wanted = predicates[i].constant;
    }
    for (size_t position = history.begin; position < history.end; position++) {
        while (values && position + 1 < history.end && values[position] != wanted) position++;
        if (satisfies_all(table, position, predicates, count)) return true;
    }
    return false;
}

uint64_t oracle_changed_value(const Oracle *oracle, uint32_t relation, size_t position,
                              uint32_t column) {
    return values_of(&oracle->tables[relation], column)[position];
}

size_t oracle_key_count(const Oracle *oracle, uint32_t relation) {
    return record_count(&oracle->tables[relation]);
}

const uint64_t *oracle_row(const Oracle *oracle, uint32_t relation, size_t index) {
    return record_at(&oracle->tables[relation], index)->row;
}
