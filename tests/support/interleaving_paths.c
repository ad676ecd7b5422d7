/* Counts the calls that take the store's rarer paths, by a look inside before each. */
#include "interleaving_run.h"

/* The store's own threads would free things under the look. */
static bool may_look(const Run *run) {
    return !run->settings.maintenance_threads && !run->settings.directory;
}

void count_get_path(Run *run, const Client *client, txval_table table, int key) {
    if (may_look(run) && client->txn.is_open && model_name(&run->model, &client->txn, table) >= 0)
        run->reached
            ->gets[insides_row_place(client->handle, table, model_key(key))][client->txn.mode]++;
}

bool is_dormant(const Run *run, txval_table table, int key) {
    return may_look(run) && insides_is_dormant(run->db, table, model_key(key));
}

bool is_cold(const Run *run, txval_table table, int key) {
    return may_look(run) && insides_is_cold(run->db, table, model_key(key));
}

bool are_in_two_blocks(const Run *run, txval_table table, int64_t key, int64_t other_key) {
    return may_look(run) && insides_are_in_two_blocks(run->db, table, key, other_key);
}

bool has_crossed_blocks(const Run *run, const ModelScan *scan) {
    return scan->next > 1 &&
           are_in_two_blocks(run, scan->read.table, scan->rows[scan->next - 2].values[COLUMN_KEY],
                             scan->rows[scan->next - 1].values[COLUMN_KEY]);
}

void count_commit_path(Run *run, const Client *client) {
    const ModelTxn *const txn = &client->txn;
    if (!may_look(run) || !txn->is_open || !txn->has_written || txn->mode != TXVAL_OCC) return;
    for (size_t i = 0; i < txn->write_count; i++)
        run->reached->mixes[MIX_DORMANT_AGAIN_AT_COMMIT] +=
            is_dormant(run, txn->writes[i].table, txn->writes[i].key);
}

bool has_dormant_entry(const Run *run, txval_index id, int64_t value) {
    return may_look(run) && insides_has_dormant_entry(run->db, id, value);
}

bool is_archived(const Run *run, const Client *client, txval_table table, int key) {
    return may_look(run) && client->txn.is_open &&
           insides_row_place(client->handle, table, model_key(key)) == ROW_IN_ARCHIVE;
}

LogState table_log_state(const Run *run, const Client *client, txval_table table) {
    return may_look(run) && client->txn.is_open ? insides_table_log(client->handle, table)
                                                : LOG_NONE;
}
