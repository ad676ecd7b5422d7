/* The store's rules, stated as plainly as possible and sharing no code with it: a snapshot is a
 * copy of the whole database, and a commit looks through every change since its begin. */
#ifndef TXVAL_TESTS_SUPPORT_STORE_MODEL_H
#define TXVAL_TESTS_SUPPORT_STORE_MODEL_H

#include "txval.h"

enum {
    MODEL_NAMES = 3,
    MODEL_KEYS = 140, /* more than two leaves */
    MODEL_WIDTH = 3,
    MODEL_TXNS = 8,
    MODEL_PREDICATES = 3,
    MODEL_LOCKED = TXVAL_OCC + 1,
};

/* Keys are numbered in their order. */
int64_t model_key(int key);

typedef struct {
    bool is_present;
    int64_t values[MODEL_WIDTH];
    uint32_t payload; /* a number that stands for its bytes; 0 for none */
} ModelRow;

typedef struct {
    txval_table id; /* 0 if the name has no table */
    ModelRow rows[MODEL_KEYS];
} ModelTable;

typedef struct {
    txval_table table;
    size_t count;
    txval_predicate where[MODEL_PREDICATES];
    int first_key;
    int last_key;
} ModelRead;

typedef struct {
    txval_table table;
    int key;
    bool is_only_locked;
    ModelRow row;
} ModelWrite;

typedef struct {
    bool is_open;
    int mode;
    uint64_t began;
    bool has_written;
    ModelTable snapshot[MODEL_NAMES];
    bool has_read_name[MODEL_NAMES];
    bool has_written_name[MODEL_NAMES];
    txval_table own_table[MODEL_NAMES]; /* what it has made of such a name */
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

/* Zeroed is empty. */
typedef struct {
    uint64_t commits;
    ModelTable tables[MODEL_NAMES];
    uint64_t name_changed[MODEL_NAMES];
    txval_table *committed_ids;
    size_t committed_id_count;
    ModelChange *changes;
    size_t change_count;
    ModelTxn txns[MODEL_TXNS];
} Model;

void model_free(Model *model);
uint64_t model_rows(const Model *model);
bool model_row_passes(const ModelRow *row, const txval_predicate *where, size_t count);

/* The rest return what the store must, for a transaction that is open. */

void model_begin(Model *model, ModelTxn *txn, int mode);
/* After model_begin, for each key. */
txval_status model_lock(Model *model, ModelTxn *txn, txval_table table, int key);
txval_status model_commit(Model *model, ModelTxn *txn);
void model_rollback(ModelTxn *txn);

/* The table that it sees by a name, or 0. It does not count as a read. */
txval_table model_table(const Model *model, const ModelTxn *txn, int name);
txval_status model_find(const Model *model, ModelTxn *txn, int name, txval_table *table);
txval_status model_create(Model *model, ModelTxn *txn, int name, txval_table id);
txval_status model_drop(Model *model, ModelTxn *txn, txval_table table);

txval_status model_get(const Model *model, ModelTxn *txn, txval_table table, int key,
                       ModelRow *row);
txval_status model_put(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row);
txval_status model_delete(Model *model, ModelTxn *txn, txval_table table, int key);
/* Sets all the rows that it sees, by key, and adds the read as the transaction's last. */
txval_status model_select(const Model *model, ModelTxn *txn, ModelRead read, ModelRow *rows);

#endif
