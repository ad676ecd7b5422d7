#include "store/transactions/change_log.h"

#include "search/validator.h"
#include "store/transactions/database.h"

/* Rows are appended a tile at a time, or fewer if they are wide. */
enum { STAGED_ROWS = TILE_ROWS, STAGED_VALUES = 8 * TXVAL_MAX_COLUMNS };

/* A History of one relation. */
struct TableLog {
    TableLog *next;
    Table *table;
    Stamp newest; /* of its rows */
    History history;
    Validator *validator; /* made when it is first needed */
    const Select *select; /* that is being checked */
    int64_t matched_key;
};

static int64_t logged_value(const TableLog *log, uint64_t row, uint32_t column) {
    return (int64_t)flip_sign(row_log_value(&log->history.relations[0]->log, row, column));
}

static bool passes_the_rest(void *context, Query query, uint64_t row) {
    (void)query;
    TableLog *const log = context;
    for (size_t i = 0; i < log->select->count; i++) {
        const txval_predicate predicate = log->select->predicates[i];
        if (predicate.op == TXVAL_DIVISIBLE &&
            !value_passes(predicate, logged_value(log, row, predicate.column)))
            return false;
    }
    log->matched_key = logged_value(log, row, 0);
    return true;
}

/* ---- the tables' logs ---- */

/* NULL if memory ran out. */
static TableLog *log_of(ChangeLog *changes, Table *table, Stamp horizon) {
    if (table->log) return table->log;
    TableLog *const log = heap_alloc(&changes->heap, USE_RELATIONS, sizeof *log);
    if (!log) return NULL;
    *log = (TableLog){.next = changes->tables, .table = table};
    changes->tables = table->log = log;
    atomic_store_explicit(&changes->has_tables, true, memory_order_relaxed);
    if (!history_init(&log->history, &changes->heap, kernels_for(ISA_AUTO), &table->width, 1) ||
        !history_relation(&log->history, 0))
        return NULL;
    log->history.relations[0]->filter = (RowFilter){passes_the_rest, log};
    history_forget(&log->history, horizon + 1);
    return log;
}

/* Takes it off the list at `link`. */
static void free_log(ChangeLog *changes, TableLog **link) {
    TableLog *const log = *link;
    *link = log->next;
    log->table->log = NULL;
    validator_destroy(log->validator);
    history_free(&log->history);
    heap_free(&changes->heap, log);
    atomic_store_explicit(&changes->has_tables, changes->tables != NULL, memory_order_relaxed);
}

static void discard_all(ChangeLog *changes) {
    while (changes->tables) free_log(changes, &changes->tables);
    changes->fed_to = 0;
}

/* No validator runs without the lock, so every free that was deferred is due. */
static void unlock(ChangeLog *changes) {
    heap_finish_epoch(&changes->heap, UINT64_MAX);
    pthread_mutex_unlock(&changes->lock);
}

void change_log_destroy(ChangeLog *log) {
    discard_all(log);
    heap_destroy(&log->heap);
}

void change_log_forget(txval_db *db) {
    ChangeLog *const changes = &db->change_log;
    if (!atomic_load_explicit(&changes->has_tables, memory_order_relaxed) ||
        pthread_mutex_trylock(&changes->lock) != 0)
        return;
    const Stamp horizon = horizon_pinned(&db->horizon);
    for (TableLog **link = &changes->tables; *link;) {
        if ((*link)->newest <= horizon) {
            free_log(changes, link);
            continue;
        }
        history_forget(&(*link)->history, horizon + 1);
        link = &(*link)->next;
    }
    unlock(changes);
}

void change_log_drop_table(ChangeLog *log, const Table *table) {
    pthread_mutex_lock(&log->lock);
    TableLog **link = &log->tables;
    while (table->log && *link != table->log) link = &(*link)->next;
    if (table->log) free_log(log, link);
    unlock(log);
}

/* ---- feeding ---- */

/* Rows of one table, on their way to its log. */
typedef struct {
    TableLog *log;
    uint32_t count;
    const uint8_t *rows[STAGED_ROWS];
    Timestamp times[STAGED_ROWS];
    uint64_t values[STAGED_VALUES];
} Stage;

typedef struct {
    ChangeLog *changes;
    Stamp horizon;
    Stage *stage;
} Feed;

static bool append_stage(const Feed *feed) {
    Stage *const stage = feed->stage;
    const RowList rows = {stage->rows, stage->count};
    if (rows.count == 0) return true;
    stage->count = 0;
    stage->log->newest = stage->times[rows.count - 1];
    feed->changes->rows_fed += rows.count;
    return history_append(&stage->log->history, 0, rows, stage->times);
}

static bool stage_row(const Feed *feed, Table *table, Stamp stamp, const int64_t *values,
                      size_t width) {
    Stage *const stage = feed->stage;
    TableLog *const log = log_of(feed->changes, table, feed->horizon);
    const bool fits = log == stage->log && stage->count < STAGED_ROWS &&
                      (stage->count + 1) * width <= STAGED_VALUES;
    if (!log || (!fits && !append_stage(feed))) return false;
    stage->log = log;
    uint64_t *const row = stage->values + stage->count * width;
    for (size_t column = 0; column < width; column++)
        row[column] = flip_sign((uint64_t)values[column]);
    stage->rows[stage->count] = (const uint8_t *)row;
    stage->times[stage->count++] = stamp;
    return true;
}

static bool stage_commit(const Feed *feed, const Commit *commit) {
    int64_t values[TXVAL_MAX_COLUMNS];
    Version *version = commit_first_version(commit);
    for (size_t i = 0; i < commit->count; i++, version = version_after(version)) {
        Table *const table = version->table;
        Image image = {values, table->width, 0};
        if ((!version->is_absent &&
             !stage_row(feed, table, commit->stamp, version->values, version->count)) ||
            (commit_new_row(commit, version, &image) &&
             !stage_row(feed, table, commit->stamp, values, image.width)))
            return false;
    }
    return true;
}

/* Logs the commits after the horizon that are not logged yet. False if memory ran out. */
static bool feed_all(ChangeLog *changes, const CommitClock *clock, Stamp horizon) {
    const Stamp since = max_u64(changes->fed_to, horizon);
    Buffer list = {.pages = &changes->heap.pages}; /* newest first */
    for (const Commit *commit = newest_commit_after(clock, since); commit && !list.failed;
         commit = previous_commit_after(commit, since))
        buffer_append(&list, &commit, sizeof(const Commit *));
    const Feed feed = {changes, horizon,
                       heap_alloc_zeroed(&changes->heap, USE_VALIDATORS, sizeof(Stage))};
    bool ok = feed.stage && !list.failed;
    const Commit *const *const commits = (const void *)list.data;
    for (size_t i = list.size / sizeof(const Commit *); ok && i > 0; i--) {
        ok = stage_commit(&feed, commits[i - 1]);
        changes->fed_to = commits[i - 1]->stamp;
    }
    ok = ok && append_stage(&feed);
    heap_free(&changes->heap, feed.stage);
    buffer_free(&list);
    return ok;
}

/* ---- checking ---- */

static void add_predicate(void *query, Predicate predicate) {
    buffer_append(query, &predicate, PREDICATE_BYTES);
}

/* False if memory ran out. */
static bool pack_query(const Select *select, Buffer *query) {
    query->size = 0;
    buffer_put_u64(query, 0);
    select_as_query(select, add_predicate, query);
    if (!buffer_reserve(query, QUERY_READ_AHEAD) || query->size / PREDICATE_BYTES > UINT32_MAX)
        return false;
    store_u32(query->data + sizeof(uint32_t), (uint32_t)(query->size / PREDICATE_BYTES));
    return true;
}

static uint64_t rows_tested_by(const Validator *validator) {
    const uint64_t *const counters = validator_counters(validator);
    return counters[COUNTER_ROWS_WALKED] + counters[COUNTER_ROWS_SCANNED];
}

/* False if memory ran out. */
static bool find_match(ChangeLog *changes, const Select *select, Stamp since, Match *match) {
    Buffer query = {.pages = &changes->heap.pages};
    bool ok = true;
    for (; ok && select && !match->select; select = select->next) {
        TableLog *const log = select->table->log;
        if (!log || log->newest <= since) continue;
        if (!log->validator) log->validator = validator_create(&log->history, NULL);
        ok = log->validator && pack_query(select, &query);
        if (!ok) break;
        Validation validation = {{since + 1, changes->fed_to + 1, log->history.floor},
                                 {{query.data, query.size}, 1},
                                 false};
        log->select = select;
        changes->rows_tested -= rows_tested_by(log->validator);
        validator_run(log->validator, &validation, 1);
        changes->rows_tested += rows_tested_by(log->validator);
        if (has_conflict(&validation)) *match = (Match){select, log->matched_key};
    }
    buffer_free(&query);
    return ok;
}

Match change_log_check(Txn *txn, Stamp *checked) {
    txval_db *const db = txn->db;
    ChangeLog *const changes = &db->change_log;
    Match match = {0};
    pthread_mutex_lock(&changes->lock);
    const bool is_fed =
        feed_all(changes, &db->clock, horizon_pin_commits(&db->horizon, &txn->seat));
    horizon_unpin(&txn->seat);
    if (is_fed && find_match(changes, txn->selects, *checked, &match))
        *checked = max_u64(*checked, changes->fed_to);
    else
        discard_all(changes);
    unlock(changes);
    return match;
}
