/* The store's rules, stated as plainly as possible and sharing no code with it: a snapshot is a
 * copy of the whole database, and a commit looks through every change since its begin. */
#ifndef TXVAL_TESTS_SUPPORT_STORE_MODEL_H
#define TXVAL_TESTS_SUPPORT_STORE_MODEL_H

#include "model_shape.h"

enum { MODEL_PREDICATES = MODEL_INDEX_COLUMNS, MODEL_LOCKED = TXVAL_OCC + 1, MODEL_MODES };

typedef struct {
    ModelShape shape;
    ModelRow rows[MODEL_KEYS];
} ModelTable;

typedef struct {
    txval_table table;
    size_t count;
    txval_predicate where[MODEL_PREDICATES];
    int first_key;
    int last_key;
    ModelRow last; /* if it is present, it has read only up to that, in this order: */
    ModelIndex index;
    int direction;
    ModelAdditions additions; /* as they were then */
} ModelRead;

typedef struct {
    txval_table table;
    int key;
    bool is_only_locked;
    bool has_passed_over; /* another's hold, by priority */
    ModelRow row;
    uint64_t since; /* the last commit that the key's first write saw */
} ModelWrite;

typedef struct {
    bool is_read;
    bool is_written;
    bool has_passed_over;
    uint64_t since;   /* the last commit that its first write saw */
    ModelShape shape; /* what the write has made of it */
} ModelName;

/* It must not move while it is open. */
typedef struct ModelTxn {
    struct ModelTxn *older; /* of those that are open */
    bool is_open;
    txval_status ending; /* OK while it is open; then FINISHED, or the failure that ended it */
    int mode;
    bool is_body; /* of a txval_transact; the caller sets this and the next */
    bool has_priority;
    bool has_met_body; /* it conflicted while a body held something that it wrote */
    bool has_written;
    uint64_t serial; /* from 1, in the order of their begins */
    uint64_t began;
    ModelTable *snapshot; /* NULL while it sees the newest commits */
    ModelName names[MODEL_NAMES];
    ModelRead *reads;
    size_t read_count;
    ModelWrite *writes;
    size_t write_count;
} ModelTxn;

typedef struct {
    uint64_t commit;
    txval_table table;
    int key;
    ModelRow before;
    ModelRow after;
} ModelChange;

/* A drop of a table, or a change of its shape. */
typedef struct {
    uint64_t commit;
    txval_table table;
} ModelRedefinition;

/* The rules that make a conflict. */
typedef enum {
    RULE_NONE,
    RULE_KEY_HELD,
    RULE_KEY_CHANGED,
    RULE_NAME_HELD,
    RULE_NAME_CHANGED,
    RULE_READ_CHANGED,
    RULE_TABLE_DROPPED,
    RULE_LOCKED_TABLE_DROPPED,
    RULE_ROWS_CHANGED_BEFORE_DROP,
    RULE_ROWS_CHANGED_AFTER_DROP,
    RULE_GAVE_WAY,
    RULE_PASSED_OVER,
    RULE_TABLE_CHANGED,
    RULE_READ_UP_TO_ENTRY,
    RULE_VALUES_TAKEN,
    RULE_NEW_INDEX_BROKEN,
    RULE_COUNT,
} ModelRule;

/* Zeroed is empty. */
typedef struct {
    uint64_t begins;
    uint64_t commits;
    uint64_t conflicts[RULE_COUNT];
    ModelTable tables[MODEL_NAMES];
    uint64_t name_changed[MODEL_NAMES];
    ModelRedefinition *redefinitions;
    size_t redefinition_count;
    ModelChange *changes;
    size_t change_count;
    ModelTxn *newest; /* of those that are open */
} Model;

void model_free(Model *model);
uint64_t model_rows(const Model *model);
uint64_t model_rows_in(const ModelTable *table);
/* Another open transaction that holds the key or the name, or NULL. `txn` may be NULL. */
const ModelTxn *model_key_holder(const Model *model, const ModelTxn *txn, txval_table table,
                                 int key);
const ModelTxn *model_name_holder(const Model *model, const ModelTxn *txn, int name);

/* The rest are for a transaction that is open, and a status is what the store must return. */

void model_begin(Model *model, ModelTxn *txn, int mode);
/* In place of model_begin. `keys` has the table and the key of each. */
txval_status model_begin_locked(Model *model, ModelTxn *txn, const ModelWrite *keys, size_t count);
txval_status model_commit(Model *model, ModelTxn *txn);
/* It also takes one that has ended, and then only sets its ending. */
void model_rollback(Model *model, ModelTxn *txn, txval_status ending);

/* The table that it sees by a name, or 0; and the name of a table that it sees, or -1. Neither
 * counts as a read. */
txval_table model_table(const Model *model, const ModelTxn *txn, int name);
int model_name(const Model *model, const ModelTxn *txn, txval_table table);
/* Nor do these, which are NULL if it sees no such table or index. */
const ModelShape *model_shape(const Model *model, const ModelTxn *txn, txval_table table);
const ModelShape *model_shape_with_index(const Model *model, const ModelTxn *txn, txval_index id);

/* Whether a change to or from this row would match one of its reads. */
bool model_has_read(const ModelTxn *txn, txval_table table, const ModelRow *row);

/* As model_shape, but it reads the table's name. */
const ModelShape *model_describe(const Model *model, ModelTxn *txn, txval_table table);
txval_status model_find(const Model *model, ModelTxn *txn, int name, txval_table *table);
txval_status model_create(Model *model, ModelTxn *txn, int name, ModelShape shape);
txval_status model_drop(Model *model, ModelTxn *txn, txval_table table);
txval_status model_add_column(Model *model, ModelTxn *txn, txval_table table, uint32_t column,
                              int64_t initial);
txval_status model_drop_column(Model *model, ModelTxn *txn, txval_table table, uint32_t column);
txval_status model_rename(Model *model, ModelTxn *txn, txval_table table, int name);
txval_status model_create_index(Model *model, ModelTxn *txn, txval_table table, ModelIndex index);
/* After an EXISTS over duplicates, of which the store may name any two. Whether these are such. */
bool model_get_duplicates(const Model *model, ModelTxn *txn, txval_table table,
                          const ModelIndex *index, const int keys[static 2]);
txval_status model_drop_index(Model *model, ModelTxn *txn, txval_index id);

txval_status model_get(const Model *model, ModelTxn *txn, txval_table table, int key,
                       ModelRow *row);
/* With the values that `like` has in the index's first columns. */
txval_status model_get_by(const Model *model, ModelTxn *txn, txval_index id, const ModelRow *like,
                          size_t count, ModelRow *row);
/* A put that is spared the unique test. */
txval_status model_write(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row);
txval_status model_put(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row);
txval_status model_insert(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row);
txval_status model_delete(Model *model, ModelTxn *txn, txval_table table, int key);

/* The rows of a select or a cursor, as they were at its start. */
typedef struct {
    ModelRead read; /* up to the row that was last returned */
    size_t place;   /* among the transaction's reads; SIZE_MAX until it has one */
    size_t next;
    size_t count;
    ModelRow rows[MODEL_KEYS];
} ModelScan;

/* These take the table and the predicates of `read`. A select reads all until model_scan_stop. */
txval_status model_select(const Model *model, ModelTxn *txn, ModelRead read, txval_order order,
                          ModelScan *scan);
txval_status model_open_cursor(const Model *model, const ModelTxn *txn, ModelRead read,
                               txval_index id, txval_order order, ModelScan *scan);
txval_status model_summarize(const Model *model, ModelTxn *txn, ModelRead read, uint32_t column,
                             txval_summary *summary);
bool summaries_agree(const txval_summary *a, const txval_summary *b);
/* Absent if there are no more. */
ModelRow model_scan_next(ModelScan *scan);
void model_scan_stop(ModelTxn *txn, ModelScan *scan);
/* Both of those, as a cursor does. */
txval_status model_next(ModelTxn *txn, ModelScan *scan, ModelRow *row);

/* The contract allows a few writes more than one outcome, or a wait, mostly around priority. The
 * model must not be given those. */
bool model_decides_key(const Model *model, const ModelTxn *txn, txval_table table, int key);
bool model_decides_name(const Model *model, const ModelTxn *txn, int name);
/* For each of the two names. */
bool model_decides_renaming(const Model *model, const ModelTxn *txn, int name);

#endif
