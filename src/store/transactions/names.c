#include "store/transactions/names.h"

#include <inttypes.h>

#include "store/transactions/database.h"
#include "store/transactions/reclaim.h"

/* ---- what a transaction sees ---- */

static NameChange *own_change(const Txn *txn, Name name) {
    TreapNode *const changes = txn->extras.changes_by_name;
    NameEntry *const entry = changes ? name_index_find(changes, name, 0) : NULL;
    return entry ? CONTAINER_OF(entry, NameChange, own) : NULL;
}

const NameChange *names_change_of(const Txn *txn, const Table *table) {
    return txn->extras.name_changes ? own_change(txn, table_name(table)) : NULL;
}

static bool is_in_snapshot(const Txn *txn, const Table *table) {
    return table_created(table) <= txn->snapshot && table_dropped(table) > txn->snapshot;
}

bool txn_sees_table(const Txn *txn, const Table *table) {
    const NameChange *const change = names_change_of(txn, table);
    return change ? change_table(change) == table : is_in_snapshot(txn, table);
}

Table *names_shape(const Txn *txn, Table *table) {
    Table *const successor = txn_successor(txn, table);
    if (successor) return successor;
    /* One with priority may have reshaped a table that this has changed or dropped. */
    const bool may_be_passed = txn->mode == MODE_READ_COMMITTED && txn->extras.name_changes;
    for (Table *shape = table; may_be_passed && shape; shape = table_older(shape)) {
        const NameChange *const change = names_change_of(txn, shape);
        if (change && (change->dropped == shape || change->altered == shape))
            return change->altered;
    }
    table = table_shape_at(table, txn->snapshot);
    return txn_sees_table(txn, table) ? table : NULL;
}

Table *names_table(Txn *txn, txval_table id) {
    Table *const newest = catalog_table(&txn->db->catalog, id);
    const bool is_plain = newest && !txn->extras.name_changes && is_in_snapshot(txn, newest);
    Table *const table = is_plain || !newest ? newest : names_shape(txn, newest);
    if (table) return txn->last_table = table;
    report(TXVAL_INVALID, "the transaction sees no table with the id %" PRIu64, id);
    return NULL;
}

Table *names_find(const Txn *txn, Name name) {
    const NameChange *const change = own_change(txn, name);
    if (change) return change_table(change);
    Catalog *const catalog = &txn->db->catalog;
    catalog_lock(catalog);
    Table *const table = catalog_named(catalog, name, txn->snapshot);
    catalog_unlock(catalog);
    return table && table_dropped(table) > txn->snapshot ? table : NULL;
}

/* ---- conflicts ---- */

txval_status conflict_over_table(Txn *txn, const Table *table, const char *what) {
    txn_tally(txn, TALLY_TABLE, 1);
    txn->retrying.cause = TALLY_TABLE;
    txn->retrying.table = table->id;
    return report(TXVAL_CONFLICT, "table %s: %s", table->name, what);
}

txval_status conflict_table_changed(Txn *txn, const Table *table) {
    table = table_shared_shape(table);
    if (table_dropped(table) != NEVER)
        return conflict_over_table(
            txn, table,
            table->data->is_dropped
                ? "dropped since this transaction began"
                : "renamed, or its columns have changed, since this transaction began");
    return conflict_over_table(
        txn, table,
        table_created(table) > txn->began
            ? (table_older(table)
                   ? "renamed, or its columns have changed, since this transaction began"
                   : "created since this transaction began")
            : "its indexes have changed since this transaction began");
}

/* This and the next are with the catalog's lock. */
static txval_status check_unchanged(Txn *txn, Name name, Stamp since) {
    const Table *const newest = catalog_named(&txn->db->catalog, name, NEVER);
    return newest && (table_created(newest) > since || table_was_redefined(newest, since))
               ? conflict_table_changed(txn, newest)
               : TXVAL_OK;
}

/* For a name that it does not hold itself. */
static txval_status check_unheld(Txn *txn, Name name) {
    NameEntry *const hold =
        txn->has_priority ? NULL : name_index_find(txn->db->catalog.holds, name, 0);
    return hold ? conflict_over_table(txn, CONTAINER_OF(hold, NameChange, hold)->first,
                                      "its name is held by another transaction")
                : TXVAL_OK;
}

/* ---- reading and writing ---- */

bool names_read(Txn *txn, const char *name) {
    NameRead *const last = txn->extras.name_reads;
    if (!txn_checks_reads(txn) || (last && strcmp(last->name, name) == 0)) return true;
    const size_t bytes = strlen(name) + 1;
    NameRead *const read = arena_alloc(&txn->arena, sizeof *read + bytes);
    if (!read) return false;
    read->next = last;
    memcpy(read->name, name, bytes);
    txn_extras(txn)->name_reads = read;
    return true;
}

static bool holds_names(const Txn *txn) {
    return txn->mode != MODE_OCC;
}

/* With the catalog's lock. */
static txval_status write_name(Txn *txn, Table *table, bool is_new, NameChange **written) {
    Catalog *const catalog = &txn->db->catalog;
    const Name name = table_name(table);
    NameChange *change = own_change(txn, name);
    const bool is_first = change == NULL;
    if (is_first && holds_names(txn) &&
        (check_unheld(txn, name) != TXVAL_OK ||
         check_unchanged(txn, name, txn->snapshot) != TXVAL_OK))
        return TXVAL_CONFLICT;
    if (is_first) change = arena_alloc(&txn->arena, sizeof *change);
    if (!change || (is_new && !catalog_add(catalog, table))) return report_no_memory();
    if (is_first) {
        TxnExtras *const extras = txn_extras(txn);
        *change =
            (NameChange){.next = extras->name_changes, .first = table, .since = txn->snapshot};
        extras->name_changes = change;
        name_index_add(&extras->changes_by_name, &change->own, name, 0);
        if (holds_names(txn)) name_index_add(&catalog->holds, &change->hold, name, 0);
    }
    txn->has_written = true;
    txn->last_table = NULL;
    *written = change;
    return TXVAL_OK;
}

txval_status names_create(Txn *txn, Table *table) {
    NameChange *change = NULL;
    catalog_lock(&txn->db->catalog);
    const txval_status status = write_name(txn, table, true, &change);
    catalog_unlock(&txn->db->catalog);
    if (change) change->created = table;
    return status;
}

/* A set that it replaces stays until it ends, for its cursors and selects. */
static void set_indexes(Txn *txn, NameChange *change, IndexSet *set) {
    if (change->indexes) reclaim_index_set_later(txn, change->indexes);
    change->indexes = set;
    txn->extras.has_changed_indexes |= set != NULL;
}

static void discard_indexes(Txn *txn, NameChange *change) {
    for (uint32_t i = 0; i < index_count(change->indexes); i++)
        if (index_is_private(&change->indexes->indexes[i]))
            reclaim_index_later(txn, change->indexes->indexes[i].tree);
    set_indexes(txn, change, NULL);
}

/* One of its own has its data to itself unless it is a successor. */
static void reclaim_own(Txn *txn, Table *table) {
    (table_older(table) ? reclaim_shape_later : reclaim_table_later)(txn, table);
}

static void vacate(Txn *txn, NameChange *change, Table *table) {
    if (change->created)
        reclaim_own(txn, table);
    else
        change->dropped = table;
    change->created = change->altered = NULL;
    txn->extras.has_dropped = true;
}

static txval_status write_old_name(Txn *txn, Table *table, NameChange **change) {
    catalog_lock(&txn->db->catalog);
    const txval_status status = write_name(txn, table, false, change);
    catalog_unlock(&txn->db->catalog);
    return status;
}

txval_status names_drop(Txn *txn, Table *table) {
    NameChange *change = NULL;
    const txval_status status = write_old_name(txn, table, &change);
    if (!change) return status;
    if (txn_successor(txn, table)) key_map_set(&txn->extras.successors, table->id, 0, NULL);
    discard_indexes(txn, change);
    vacate(txn, change, table);
    return TXVAL_OK;
}

txval_status names_change_indexes(Txn *txn, Table *table, const Index *added,
                                  const Index *dropped) {
    Catalog *const catalog = &txn->db->catalog;
    IndexSet *const set = index_set_change(&txn->db->pages, txn_indexes(txn, table), table->id,
                                           table->layout, added, dropped ? dropped->tree : NULL);
    if (!set) return report_no_memory();
    NameChange *change = NULL;
    catalog_lock(catalog);
    txval_status status = write_name(txn, table, false, &change);
    if (change && added && !catalog_add_index(catalog, added->tree)) status = report_no_memory();
    catalog_unlock(catalog);
    if (!change || status != TXVAL_OK) {
        pages_free(&txn->db->pages, set);
        return status;
    }
    if (!change->created) change->altered = table;
    set_indexes(txn, change, set);
    if (dropped && index_is_private(dropped)) reclaim_index_later(txn, dropped->tree);
    return TXVAL_OK;
}

txval_status names_succeed(Txn *txn, Table *table, Table *successor) {
    Pages *const pages = &txn->db->pages;
    KeyMap *const successors = &txn_extras(txn)->successors;
    IndexSet *const set =
        index_set_change(pages, txn_indexes(txn, table), table->id, successor->layout, NULL, NULL);
    NameChange *left = NULL;
    NameChange *taken = NULL;
    txval_status status = set && key_map_reserve(successors, pages, successors->count + 1)
                              ? write_old_name(txn, table, &left)
                              : report_no_memory();
    if (left) status = write_old_name(txn, successor, &taken);
    if (!left || !taken) {
        pages_free(pages, set);
        table_free_shape(pages, successor);
        return status;
    }
    successor->older = left->created && table_older(table) ? table_older(table) : table;
    set_indexes(txn, left, NULL);
    vacate(txn, left, table);
    taken->created = successor;
    set_indexes(txn, taken, set);
    key_map_set(successors, table->id, 0, successor);
    return TXVAL_OK;
}

/* ---- committing ---- */

static txval_status check_name_now(Txn *txn, Name name, Stamp since, bool must_be_free) {
    catalog_lock(&txn->db->catalog);
    txval_status status = check_unchanged(txn, name, since);
    if (status == TXVAL_OK && must_be_free) status = check_unheld(txn, name);
    catalog_unlock(&txn->db->catalog);
    return status;
}

txval_status names_check(Txn *txn) {
    const TxnExtras *const extras = &txn->extras;
    const bool has_any_changed = txn->db->clock.tables_changed > txn->began;
    if (!has_any_changed && holds_names(txn)) return TXVAL_OK;
    txval_status status = TXVAL_OK;
    for (const NameChange *change = extras->name_changes; change && status == TXVAL_OK;
         change = change->next)
        status = check_name_now(txn, table_name(change->first), change->since, !holds_names(txn));
    if (status != TXVAL_OK || !has_any_changed) return status;
    for (const NameRead *read = extras->name_reads; read && status == TXVAL_OK; read = read->next)
        status = check_name_now(txn, name_of(read->name), txn->began, false);
    return status == TXVAL_OK && extras->has_listed_tables
               ? conflict_table_changed(txn, txn->db->catalog.last_changed)
               : status;
}

void names_publish_layouts(Txn *txn, Stamp stamp) {
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next) {
        Table *const table = change->created;
        if (!table || !table->owns_layout) continue;
        /* No row has the first layout of a table that is new, so that goes with its shape. */
        const bool is_new = !change_shared_table(change);
        if (is_new) {
            table_older(table)->owns_layout = true;
            table->data->layouts.newest = NULL;
        }
        layout_publish(&table->data->layouts, table->layout, is_new ? 0 : stamp);
        table->owns_layout = false;
    }
}

/* A table that has never had an index gets no set, which would slow its writes. */
static void publish_indexes(Txn *txn, NameChange *change, Stamp stamp) {
    TableData *const data = change_table(change)->data;
    IndexSet *const old = table_newest_indexes(data);
    if (change->created && !old && change->indexes->count == 0) return;
    for (uint32_t i = 0; i < index_count(old); i++) {
        IndexTree *const index = old->indexes[i].tree;
        if (index_set_find(change->indexes, index)) continue;
        index->dropped = stamp;
        reclaim_index_later(txn, index);
    }
    table_publish_indexes(data, change->indexes, stamp);
    change->indexes = NULL;
    if (!old) return;
    old->until = stamp;
    reclaim_index_set_later(txn, old);
}

void names_apply(Txn *txn, Stamp stamp) {
    Catalog *const catalog = &txn->db->catalog;
    for (NameChange *change = txn->extras.name_changes; change; change = change->next) {
        if (!change->dropped && !change_table(change)) continue;
        catalog_lock(catalog);
        if (change->dropped) {
            change->dropped->data->is_dropped = !txn_successor(txn, change->dropped);
            atomic_store_explicit(&change->dropped->dropped, stamp, memory_order_release);
        }
        if (change->indexes) publish_indexes(txn, change, stamp);
        if (change->created) catalog_commit(catalog, change->created, stamp);
        catalog_unlock(catalog);
        catalog->last_changed = change_table(change) ? change_table(change) : change->dropped;
        txn->db->clock.tables_changed = stamp;
    }
    txn->extras.has_applied_names = true;
}

void names_release(Txn *txn) {
    Catalog *const catalog = &txn->db->catalog;
    for (NameChange *change = txn->extras.name_changes; change; change = change->next) {
        discard_indexes(txn, change);
        if (!txn->extras.has_applied_names && change->created) reclaim_own(txn, change->created);
        if (txn->extras.has_applied_names && change->dropped)
            (txn_successor(txn, change->dropped) ? reclaim_shape_later
                                                 : reclaim_table_later)(txn, change->dropped);
        if (!holds_names(txn)) continue;
        catalog_lock(catalog);
        name_index_remove(&catalog->holds, &change->hold);
        catalog_unlock(catalog);
    }
}
