#include "store/transactions/table_check.h"

#include "store/transactions/brake.h"
#include "store/transactions/database.h"

enum {
    /* A log with fewer takes more room than its rows do, and is quickly made again. */
    MIN_LASTING_ROWS = 2 * MAX_DIRECT_CHANGES,
    /* Fewer take some milliseconds, whatever the selects are. */
    MIN_TESTS_TO_BRAKE = 1 << 20,
};

/* A log that starts too late is made again, for twice the window. So transactions that commit
 * newest first still log each change only a few times. */
bool table_check_start(TableCheck *check, Txn *txn, Stamp since) {
    txval_db *const db = txn->db;
    check->changes.pages = check->queries.pages = &db->pages;
    check->wants_after = since;
    check->log = change_log_take(&db->change_log, check->table, since);
    if (check->log && check->log->since > since) {
        const Stamp window = check->log->until - since;
        const Stamp start =
            max_u64(excess(since, window), horizon_pin_commits(&db->horizon, &txn->seat));
        table_log_destroy(check->log);
        check->log = table_log_create(&db->change_log.heap, check->table, start);
    }
    if (check->log) check->wants_after = check->log->until;
    return check->log != NULL;
}

void table_check_order(TableCheck *check) {
    RowChange *const changes = (void *)check->changes.data;
    for (size_t first = check->ordered, end = table_check_changes(check); first + 1 < end;
         first++, end--) {
        const RowChange change = changes[first];
        changes[first] = changes[end - 1];
        changes[end - 1] = change;
    }
    check->ordered = table_check_changes(check);
}

static Match test_row(const TableCheck *check, const int64_t *values) {
    const Select *select = check->selects;
    while (select && !select_matches(select, values)) select = select->next_of_table;
    return (Match){select, values[0]};
}

static Match test_directly(const TableCheck *check) {
    const RowChange *const changes = (const void *)check->changes.data;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = {values, check->table->width, 0};
    Match match = {0};
    for (size_t i = 0; i < check->ordered && !match.select; i++) {
        if (!changes[i].version->is_absent) match = test_row(check, changes[i].version->values);
        if (!match.select && change_new_row(changes[i], &image)) match = test_row(check, values);
    }
    return match;
}

static bool test_in_log(TableCheck *check, ChangeLog *shared, Stamp since, Stamp until,
                        Match *match) {
    if (!check->log) check->log = table_log_create(&shared->heap, check->table, since);
    TableLog *const log = check->log;
    if (!log) return false;
    TreapNode epoch;
    change_log_enter(shared, &epoch);
    const uint64_t rows_before = log->rows;
    uint64_t rows_tested = 0;
    log->until = max_u64(log->until, until);
    const bool ok = table_log_append(log, (const void *)check->changes.data, check->ordered) &&
                    (check->queries.size || table_log_pack(check->selects, &check->queries)) &&
                    table_log_search(log, &check->queries, since, &rows_tested);
    if (ok) *match = log->match;
    atomic_fetch_add_explicit(&shared->rows_fed, log->rows - rows_before, memory_order_relaxed);
    atomic_fetch_add_explicit(&shared->rows_tested, rows_tested, memory_order_relaxed);
    if (!ok || log->rows < MIN_LASTING_ROWS) {
        table_log_destroy(log);
        check->log = NULL;
    }
    change_log_leave(shared, &epoch);
    return ok;
}

bool table_check_run(TableCheck *check, txval_db *db, Stamp since, Stamp until, Match *match) {
    const size_t changes = check->ordered;
    const uint64_t tests = changes * check->select_count;
    /* A log that another check has left has more. This is only a guess at how many. */
    const uint64_t untested = check->log && check->wants_after > since
                                  ? max_u64(changes, min_u64(check->log->rows, until - since))
                                  : changes;
    if (!check->is_braking && untested * check->select_count >= MIN_TESTS_TO_BRAKE) {
        brake_set(db, check->table);
        check->is_braking = true;
    }
    if (check->is_braking) brake_give_credit(check->table, untested);
    bool ok = true;
    if (check->log || changes > MAX_DIRECT_CHANGES || tests > MAX_DIRECT_TESTS)
        ok = test_in_log(check, &db->change_log, since, until, match);
    else
        *match = test_directly(check);
    check->changes.size = check->ordered = 0;
    return ok;
}

void table_check_finish(TableCheck *check, txval_db *db, Stamp checked) {
    if (check->is_braking) brake_release(db, check->table);
    buffer_free(&check->changes);
    buffer_free(&check->queries);
    if (!check->log) return;
    if (!check->is_due) check->log->until = max_u64(check->log->until, checked);
    change_log_share(&db->change_log, check->log);
}
