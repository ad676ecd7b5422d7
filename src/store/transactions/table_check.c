#include "store/transactions/table_check.h"

#include "store/transactions/brake.h"
#include "store/transactions/database.h"

enum {
    /* A log with fewer takes more room than its rows do, and is quickly made again. */
    MIN_LASTING_ROWS = 2 * MAX_DIRECT_CHANGES,
    /* Fewer take some milliseconds, whatever the selects are. */
    MIN_TESTS_TO_BRAKE = 1 << 20,
    /* The validator takes some 250 ns for a select and 50 for a change; the index, the reverse. */
    MIN_INDEXED_SELECTS = 2048,
    /* A search visits about log2(selects) entries, and four times that says they overlap. */
    MAX_VISITS_PER_CHANGE = 128,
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
    const Stamp newest = atomic_load_explicit(&db->clock.newest_stamp, memory_order_acquire);
    check->is_quiet = !table_may_have_changed(check->table->data, check->wants_after);
    if (check->is_quiet) check->wants_after = max_u64(check->wants_after, newest);
    return check->needs_log = check->keeps_log = check->log != NULL;
}

bool table_check_note_search(TableCheck *check, uint64_t changes_each) {
    if (check->is_quiet || changes_each < MIN_LASTING_ROWS ||
        table_check_changes(check) >= MIN_LASTING_ROWS)
        return false;
    return check->needs_log = check->keeps_log = true;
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

static Match test_row(TableCheck *check, Row row, bool uses_index) {
    if (uses_index)
        return (Match){select_index_match(&check->index, check->table, row), row.values[0]};
    const Select *select = check->selects;
    while (select && !select_matches(select, row)) select = select->next_of_table;
    return (Match){select, row.values[0]};
}

/* False if the index turned out to be of no use. */
static bool test_each(TableCheck *check, bool uses_index, Match *match) {
    const RowChange *const changes = (const void *)check->changes.data;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(check->table, values);
    check->index.visits = 0;
    for (size_t i = 0; i < check->ordered && !match->select; i++) {
        const Version *const old = changes[i].version;
        if (check->index.visits > 4 * check->select_count + MAX_VISITS_PER_CHANGE * i) return false;
        if (!old->is_absent)
            *match = test_row(check, version_row_in(old, image.layout, values), uses_index);
        if (!match->select && change_new_row(changes[i], &image))
            *match = test_row(check, image_row(image), uses_index);
    }
    return true;
}

static bool test_by_index(TableCheck *check, txval_db *db, Match *match) {
    if (check->has_index_failed ||
        check->select_count < max_u64(check->ordered, MIN_INDEXED_SELECTS))
        return false;
    check->has_index_failed = (!check->index.ends.size &&
                               !select_index_build(&check->index, &db->pages, check->selects)) ||
                              !test_each(check, true, match);
    atomic_fetch_add_explicit(&db->change_log.entries_visited, check->index.visits,
                              memory_order_relaxed);
    return !check->has_index_failed;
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
    bool ok = table_log_append(log, (const void *)check->changes.data, check->ordered);
    if (ok && log->rows) {
        ok = (check->queries.size || table_log_pack(check->selects, &check->queries)) &&
             table_log_search(log, &check->queries, since, &rows_tested);
        if (ok) *match = log->match;
    }
    atomic_fetch_add_explicit(&shared->rows_fed, log->rows - rows_before, memory_order_relaxed);
    atomic_fetch_add_explicit(&shared->rows_tested, rows_tested, memory_order_relaxed);
    if (!ok || (log->rows < MIN_LASTING_ROWS && !check->keeps_log)) {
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
    const uint64_t untested = check->needs_log && check->log
                                  ? max_u64(changes, min_u64(check->log->rows, until - since))
                                  : changes;
    if (!check->is_braking && untested * check->select_count >= MIN_TESTS_TO_BRAKE) {
        brake_set(db, check->table);
        check->is_braking = true;
    }
    if (check->is_braking) brake_give_credit(check->table, untested);
    const bool is_few = changes <= MAX_DIRECT_CHANGES && tests <= MAX_DIRECT_TESTS;
    const bool is_done = !check->needs_log && (is_few ? test_each(check, false, match)
                                                      : test_by_index(check, db, match));
    const bool ok = is_done || test_in_log(check, &db->change_log, since, until, match);
    if (is_done && check->log) {
        /* It has now missed some changes, but is good as far as it goes. */
        change_log_share(&db->change_log, check->log);
        check->log = NULL;
    }
    check->needs_log = false;
    check->changes.size = check->ordered = 0;
    return ok;
}

void table_check_finish(TableCheck *check, txval_db *db, Stamp checked) {
    if (check->is_braking) brake_release(db, check->table);
    buffer_free(&check->changes);
    buffer_free(&check->queries);
    select_index_free(&check->index);
    if (!check->log) return;
    if (!check->is_due) check->log->until = max_u64(check->log->until, checked);
    change_log_share(&db->change_log, check->log);
}
