#include "store/transactions/read_check.h"

#include "io/clock.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

enum {
    /* A round like the last may be in the critical section if that took no longer than this; */
    SHORT_ROUND_NS = 500 * 1000,
    /* or than this, once they have stopped getting shorter. */
    LONG_ROUND_NS = 20 * 1000 * 1000,
    /* Enough to halve any backlog. Only a crowd of writers gets past the brake. */
    MAX_ROUNDS = 40,
};

static txval_status conflict_get(Txn *txn, const Table *table, int64_t key) {
    return txn_conflict(txn, TALLY_GET, table, key, "read, and " CHANGED_TEXT);
}

/* ---- directly ---- */

txval_status check_gets(Txn *txn) {
    for (const Read *read = txn->reads; read; read = read->next) {
        /* A key's record may have come or gone since. One that changed has stayed. */
        const Record *const record = record_if_current(read->record)
                                         ? read->record
                                         : btree_find(&read->table->data->records, read->values[0]);
        if (record && stamp_of(record_state(record)) > txn->began)
            return conflict_get(txn, read->table, read->values[0]);
    }
    return TXVAL_OK;
}

static txval_status check_selects_directly(ReadCheck *check) {
    Txn *const txn = check->txn;
    const Stamp since = check->checked;
    const Commit *commit = txn->selects ? newest_commit_after(&txn->db->clock, since) : NULL;
    if (commit) check->checked = commit->stamp;
    for (; commit; commit = previous_commit_after(commit, since)) {
        Version *version = commit_first_version(commit);
        for (size_t i = 0; i < commit->count; i++, version = version_after(version))
            for (const Select *select = txn->selects; select; select = select->next)
                if (select_matches_change(select, (RowChange){version, commit->stamp}))
                    return select_conflict(txn, (Match){select, version->values[0]});
    }
    return TXVAL_OK;
}

static bool has_many_gets(const Txn *txn) {
    return txn->reads && txn->arena.bytes > MANY_GETS_BYTES;
}

/* Whether the direct way is the quicker for what is left. O(1). */
static bool is_short(const ReadCheck *check) {
    const Txn *const txn = check->txn;
    const size_t changes = count_changes_after(&txn->db->clock, check->checked, MAX_DIRECT_CHANGES);
    if (changes && has_many_gets(txn)) return false;
    return changes <= MAX_DIRECT_CHANGES && changes * txn->select_count <= MAX_DIRECT_TESTS;
}

/* ---- preparing for rounds; each returns false if memory ran out ---- */

static bool group_selects(ReadCheck *check) {
    Txn *const txn = check->txn;
    for (Select *select = txn->selects; select; select = select->next) {
        TableCheck *const first = key_map_find(&check->by_table, select->table->id, 0);
        TableCheck *table = first;
        while (table && table->table != select->table) table = table->other_shape;
        if (!table) {
            table = arena_alloc(&txn->arena, sizeof *table);
            if (!table ||
                !key_map_reserve(&check->by_table, &txn->db->pages, check->by_table.count + 1))
                return false;
            *table =
                (TableCheck){.next = check->tables, .table = select->table, .other_shape = first};
            key_map_set(&check->by_table, select->table->id, 0, check->tables = table);
        }
        select->next_of_table = table->selects;
        table->selects = select;
        table->select_count++;
    }
    return true;
}

static bool map_gets(ReadCheck *check) {
    size_t count = 0;
    for (const Read *read = check->txn->reads; read; read = read->next) count++;
    if (!key_map_reserve(&check->gets, &check->txn->db->pages, count)) return false;
    for (Read *read = check->txn->reads; read; read = read->next)
        key_map_set(&check->gets, read->table->id, read->values[0], read);
    return true;
}

static void make_due(ReadCheck *check, TableCheck *table) {
    if (table->is_due) return;
    table->is_due = true;
    table->next_due = check->due;
    check->due = table;
}

static bool start_rounds(ReadCheck *check) {
    Txn *const txn = check->txn;
    check->method = CHECK_IN_ROUNDS;
    if ((has_many_gets(txn) && !map_gets(check)) || !group_selects(check)) return false;
    check->gathered = check->gets.count ? check->checked : NEVER;
    for (TableCheck *table = check->tables; table; table = table->next) {
        if (table_check_start(table, txn, check->checked)) make_due(check, table);
        check->gathered = min_u64(check->gathered, table->wants_after);
    }
    return true;
}

void read_check_free(ReadCheck *check) {
    if (check->method != CHECK_IN_ROUNDS) return;
    txval_db *const db = check->txn->db;
    for (TableCheck *table = check->tables; table; table = table->next)
        table_check_finish(table, db, check->checked);
    atomic_fetch_add_explicit(&db->change_log.changes_searched, check->searched,
                              memory_order_relaxed);
    key_map_free(&check->by_table, &db->pages);
    key_map_free(&check->gets, &db->pages);
    check->method = CHECK_WITHOUT_MEMORY;
}

/* ---- rounds; each returns OK, CONFLICT or, with no message, NO_MEMORY ---- */

/* False if memory ran out. */
static bool hand_over(ReadCheck *check, TableCheck *table, RowChange change) {
    for (; table; table = table->other_shape) {
        if (change.stamp <= table->wants_after) continue;
        make_due(check, table);
        if (!buffer_append(&table->changes, &change, sizeof change)) return false;
    }
    return true;
}

/* Hands the new changes to their tables. Those of many gets are settled here. */
static txval_status gather(ReadCheck *check) {
    Txn *const txn = check->txn;
    const Stamp since = check->gathered;
    const Commit *commit = newest_commit_after(&txn->db->clock, since);
    if (commit) check->gathered = commit->stamp;
    const TableData *last = NULL;
    TableCheck *first = NULL;
    for (; commit; commit = previous_commit_after(commit, since)) {
        Version *version = commit_first_version(commit);
        check->searched += commit->count;
        for (size_t i = 0; i < commit->count; i++, version = version_after(version)) {
            const Read *const read =
                commit->stamp > txn->began
                    ? key_map_find(&check->gets, version->data->id, version->values[0])
                    : NULL;
            if (read) return conflict_get(txn, read->table, version->values[0]);
            if (version->data != last) first = key_map_find(&check->by_table, version->data->id, 0);
            last = version->data;
            if (!hand_over(check, first, (RowChange){version, commit->stamp}))
                return TXVAL_NO_MEMORY;
        }
    }
    for (TableCheck *table = check->due; table; table = table->next_due) table_check_order(table);
    return TXVAL_OK;
}

static uint64_t tests_due(const ReadCheck *check) {
    uint64_t tests = 0;
    for (const TableCheck *table = check->due; table; table = table->next_due)
        tests += table_check_changes(table) * table->select_count;
    return tests;
}

static txval_status test(ReadCheck *check) {
    const uint64_t start = clock_ns();
    check->last_tests = tests_due(check);
    for (TableCheck *table; (table = check->due); check->due = table->next_due) {
        Match match = {0};
        racy_point();
        if (!table_check_run(table, check->txn->db, check->checked, check->gathered, &match))
            return TXVAL_NO_MEMORY;
        if (match.select) return select_conflict(check->txn, match);
        table->is_due = false;
    }
    check->checked = max_u64(check->checked, check->gathered);
    check->last_ns = clock_ns() - start;
    check->rounds++;
    return TXVAL_OK;
}

/* Whether what has been gathered may be tested in the critical section. */
static bool is_last_round(const ReadCheck *check) {
    const uint64_t tests = tests_due(check);
    if (tests <= MAX_DIRECT_TESTS || check->rounds >= MAX_ROUNDS) return true;
    const bool is_shrinking = tests < check->last_tests - check->last_tests / 4;
    return tests / 2 <= check->last_tests &&
           check->last_ns <= (is_shrinking ? SHORT_ROUND_NS : LONG_ROUND_NS);
}

static txval_status run_rounds(ReadCheck *check) {
    txval_status status = gather(check);
    for (TableCheck *table = check->rounds ? NULL : check->tables; table; table = table->next)
        if (table_check_note_search(table, check->searched / check->by_table.count))
            make_due(check, table);
    do {
        if (status == TXVAL_OK) status = test(check);
        if (status == TXVAL_OK) status = gather(check);
    } while (status == TXVAL_OK && !is_last_round(check));
    return status;
}

/* ---- the whole ---- */

txval_status read_check_catch_up(ReadCheck *check) {
    txval_status status = TXVAL_OK;
    if (check->method == CHECK_DIRECT && !is_short(check) && !start_rounds(check))
        status = TXVAL_NO_MEMORY;
    if (status == TXVAL_OK && check->method == CHECK_IN_ROUNDS) status = run_rounds(check);
    if (status == TXVAL_NO_MEMORY) read_check_free(check);
    if (check->method == CHECK_IN_ROUNDS) return status;
    /* Changes that were passed over here would be missing from the rounds of many gets. */
    return check->method == CHECK_DIRECT && has_many_gets(check->txn)
               ? TXVAL_OK
               : check_selects_directly(check);
}

static txval_status finish_rounds(ReadCheck *check, bool *is_done) {
    txval_status status = gather(check);
    *is_done = status != TXVAL_OK || is_last_round(check);
    if (status != TXVAL_OK || !*is_done) return status;
    atomic_fetch_add_explicit(&check->txn->db->change_log.latched_tests, tests_due(check),
                              memory_order_relaxed);
    return test(check);
}

txval_status read_check_finish(ReadCheck *check, bool *is_done) {
    txval_status status = TXVAL_NO_MEMORY;
    if (check->method == CHECK_IN_ROUNDS) {
        status = finish_rounds(check, is_done);
        if (!*is_done || (status == TXVAL_OK && check->gets.count)) return status;
    } else {
        *is_done = check->method == CHECK_WITHOUT_MEMORY || is_short(check);
        if (!*is_done) return TXVAL_OK;
    }
    if (status == TXVAL_NO_MEMORY) status = check_selects_directly(check);
    return status == TXVAL_OK && newest_commit_after(&check->txn->db->clock, check->txn->began)
               ? check_gets(check->txn)
               : status;
}
