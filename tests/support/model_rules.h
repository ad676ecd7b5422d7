/* What the model's own files offer each other. */
#ifndef TXVAL_TESTS_SUPPORT_MODEL_RULES_H
#define TXVAL_TESTS_SUPPORT_MODEL_RULES_H

#include "store_model.h"

/* ---- store_model.c ---- */

/* Adds an item to an array, which doubles at each power of two. */
void *append(void *array, size_t *count, const void *item, size_t size);
void add_read(ModelTxn *txn, ModelRead read);
void add_write(ModelTxn *txn, ModelWrite write);
/* Ends the transaction, and returns CONFLICT. */
txval_status conflict(Model *model, ModelTxn *txn, ModelRule rule);

/* The commits that it sees: their tables, and the number of the last. */
const ModelTable *tables_for(const Model *model, const ModelTxn *txn);
uint64_t last_commit_seen(const Model *model, const ModelTxn *txn);
/* NULL if it is not among them. */
const ModelTable *find_table(const ModelTable *tables, txval_table table);
/* Gives its own rows of a table that shape. */
void reshape_writes(ModelTxn *txn, const ModelShape *shape);
ModelWrite *find_write(const ModelTxn *txn, txval_table table, int key);
/* The rows of a table that it sees, as they would be with its writes over these tables. */
void overlay(const Model *model, const ModelTxn *txn, const ModelTable *tables, txval_table table,
             ModelRow rows[static MODEL_KEYS]);

/* Whether its mode minds what has changed since its begin, in a key, a name or a dropped table. */
bool minds_key(const Model *model, const ModelTxn *txn, txval_table table, int key);
bool minds_name(const Model *model, const ModelTxn *txn, int name);
bool minds_rows(const Model *model, const ModelTxn *txn, txval_table table);
bool has_changed(const Model *model, const ModelTxn *txn, const ModelRead *read);
/* Whether the table was dropped, or its shape written, after that commit. */
bool was_redefined(const Model *model, txval_table table, uint64_t since);
bool gives_way(const Model *model, const ModelTxn *txn);

/* ---- model_schema.c ---- */

/* The unique test of a put: OK or EXISTS. */
txval_status test_unique(const Model *model, ModelTxn *txn, txval_table table, const ModelRow *row);
/* What its commit would break, by its rows or by a new index; or RULE_NONE. */
ModelRule check_unique(const Model *model, const ModelTxn *txn);

/* ---- model_queries.c ---- */

/* Of the values that a row has in an index's first columns. */
ModelRead read_of_equalities(const ModelShape *shape, const ModelIndex *index, const ModelRow *row,
                             size_t count);

#endif
