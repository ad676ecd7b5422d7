#include "store/transactions/cooling.h"

#include "io/clock.h"
#include "store/transactions/database.h"

enum {
    /* A row that is written more often than this would thaw before freezing it had paid. */
    PASS_INTERVAL_MS = 2000,
    /* A pass looks at so many records in some tens of µs, so it takes a few percent of a core. */
    RECORDS_PER_MS = 4096,
    /* The same share of what inserts take. */
    GROWTH_BYTES_PER_RECORD = 16,
    /* A smaller table is in the caches, where records are quicker, and takes little memory. */
    MIN_TABLE_ROWS = 4096,
    /* Beyond these in all, small tables and modest ones freeze as large ones do. */
    MOST_SMALL_BYTES = GROWTH_BYTES / 2,
    MOST_MODEST_BYTES = 2 * GROWTH_BYTES,
    /* Freezing a record takes less than a step for so many of its bytes. */
    BYTES_PER_OWED_STEP = 64,
};

/* ---- going through the tables ---- */

/* The first that has that id or a later one, or NULL. */
static Table *table_from(const Txn *txn, txval_table id) {
    void *table = NULL;
    return btree_nearest(&txn->db->catalog.by_id, (int64_t)id, false, &table, 1) ? table : NULL;
}

/* Whether there is room for so many bytes more. */
static bool spare(uint64_t *spared, uint64_t bytes, uint64_t most) {
    if (*spared + bytes > most) return false;
    *spared += bytes;
    return true;
}

static void start_table(Compaction *compaction, const Table *table) {
    Freezing *const freezing = &compaction->freezing;
    const uint64_t rows = btree_most_keys(&table->data->records);
    const uint64_t bytes = rows * hot_row_bytes(table);
    const bool may_be_spared =
        freezing->aim != FREEZE_ALL && !table_cold_rows(table->data) && bytes < GROWTH_BYTES;
    compaction->table = table->id;
    freezing->next = INT64_MIN;
    freezing->is_done = rows < MIN_TABLE_ROWS && may_be_spared &&
                        spare(&compaction->small_bytes, bytes, MOST_SMALL_BYTES);
    freezing->quiet_until[0] = !freezing->is_done && may_be_spared &&
                                       spare(&compaction->modest_bytes, bytes, MOST_MODEST_BYTES)
                                   ? compaction->modest_quiet_until
                                   : compaction->quiet_until;
}

Compaction compaction_start(Stamp quiet_until, FreezingAim aim) {
    Compaction compaction = {.freezing = freezing_start(quiet_until, aim),
                             .quiet_until = quiet_until,
                             .modest_quiet_until = quiet_until};
    compaction.freezing.is_done = true;
    return compaction;
}

txval_status compaction_step(Txn *txn, Compaction *compaction) {
    Freezing *const freezing = &compaction->freezing;
    for (const size_t end = txn->extras.action_result.steps + SLICE_STEPS;
         txn->extras.action_result.steps < end; txn_add_steps(txn, 1)) {
        Table *const table = table_from(txn, compaction->table + freezing->is_done);
        if (!table) return TXVAL_NOT_FOUND;
        if (table->id != compaction->table) start_table(compaction, table);
        if (freezing->is_done || table_created(table) == NEVER || table->data->is_dropped)
            freezing->is_done = true;
        else if (!freezing->quiet_until[0])
            freezing->is_done = freezing->has_met_changes = true;
        else if (!freeze_slice(txn, table->data, freezing, end))
            return TXVAL_NO_MEMORY;
    }
    return TXVAL_OK;
}

uint64_t compaction_growth_limit(const Compaction *compaction) {
    return max_u64(GROWTH_BYTES, compaction->freezing.left_alone * GROWTH_BYTES_PER_RECORD);
}

void cooling_trim(txval_db *db) {
    pool_trim(&db->pool);
    pages_trim(&db->pages);
    pool_trim(&db->record_pool);
    pages_trim(&db->record_pages);
    pages_trim(&db->cold_space.heap.pages);
}

/* ---- passes ---- */

static void start_pass(Action *action, void *runner);

/* With the lock. */
static void set_alarm(txval_db *db, uint64_t after_ms) {
    Cooling *const cooling = &db->cooling;
    const bool has_grown = cooling->grown_bytes >= cooling->growth_limit;
    if (cooling->is_awake && !has_grown) return;
    const uint64_t due_ms = has_grown ? 0 : coarse_clock_ms() + after_ms;
    if (cooling->is_awake) {
        maintenance_hasten_alarm(&db->maintenance);
        return;
    }
    cooling->is_awake = true;
    cooling->pass = (Action){.run = start_pass};
    maintenance_set_alarm(&db->maintenance, &cooling->pass, due_ms);
}

/* After the garbage of its rounds. While tables grow, what that has freed is soon used again. */
static void finish_pass(Action *action, void *runner) {
    txval_db *const db = ((Txn *)runner)->db;
    Cooling *const cooling = (Cooling *)action;
    const Freezing *const freezing = &cooling->compaction.freezing;
    if (!cooling->is_for_growth) cooling_trim(db);
    pthread_mutex_lock(&cooling->lock);
    cooling->is_awake = false;
    cooling->growth_limit = compaction_growth_limit(&cooling->compaction);
    if (cooling->has_changes || freezing->has_met_changes || cooling->is_for_growth)
        set_alarm(db, max_u64(PASS_INTERVAL_MS, freezing->left_alone / RECORDS_PER_MS));
    pthread_mutex_unlock(&cooling->lock);
}

static bool pay_slice(Cooling *cooling) {
    pthread_mutex_lock(&cooling->lock);
    cooling->owed_steps = excess(cooling->owed_steps, SLICE_STEPS);
    const bool owes_more = cooling->owed_steps > 0;
    pthread_mutex_unlock(&cooling->lock);
    return owes_more;
}

/* It goes to the back of the queue, so as not to hold up other actions, unless it is behind.
 * Without memory it ends, for nothing depends on it. */
static void continue_pass(Action *action, void *runner) {
    Txn *const txn = runner;
    Cooling *const cooling = (Cooling *)action;
    const txval_status status = compaction_step(txn, &cooling->compaction);
    cooling->compaction.freezing.has_met_changes |= status == TXVAL_NO_MEMORY;
    action->run = continue_pass;
    if (status == TXVAL_OK && pay_slice(cooling))
        txn_extras(txn)->action_result.ending = ACTION_UNFINISHED;
    else
        txn_defer_upkeep(txn, action, status == TXVAL_OK ? continue_pass : finish_pass);
}

static void start_pass(Action *action, void *runner) {
    const Txn *const txn = runner;
    Cooling *const cooling = (Cooling *)action;
    pthread_mutex_lock(&cooling->lock);
    cooling->is_for_growth = cooling->grown_bytes >= cooling->growth_limit;
    cooling->has_changes = false;
    cooling->grown_bytes = cooling->owed_steps = 0;
    pthread_mutex_unlock(&cooling->lock);
    cooling->compaction = compaction_start(0, FREEZE_WHAT_PAYS);
    const Stamp floor = horizon_floor(&txn->db->horizon);
    for (uint32_t heat = 0; heat < HEAT_LEVELS; heat++) {
        if (cooling->passes % (1U << heat) == 0) {
            cooling->older_marks[heat] = cooling->marks[heat];
            cooling->marks[heat] = txn->began;
        }
        cooling->compaction.freezing.quiet_until[heat] = min_u64(cooling->older_marks[heat], floor);
    }
    cooling->compaction.quiet_until = cooling->compaction.freezing.quiet_until[0];
    const uint64_t now_ms = coarse_clock_ms();
    if (!cooling->is_for_growth || now_ms >= cooling->timely_ms + PASS_INTERVAL_MS) {
        cooling->compaction.modest_quiet_until = min_u64(cooling->timely_mark, floor);
        cooling->timely_mark = txn->began;
        cooling->timely_ms = now_ms;
    }
    cooling->passes++;
    continue_pass(action, runner);
}

void cooling_init(Cooling *cooling) {
    *cooling = (Cooling){.lock = PTHREAD_MUTEX_INITIALIZER,
                         .growth_limit = GROWTH_BYTES,
                         .freezer = PTHREAD_MUTEX_INITIALIZER};
}

void cooling_note_changes(txval_db *db, uint64_t inserted_bytes) {
    Cooling *const cooling = &db->cooling;
    pthread_mutex_lock(&cooling->lock);
    cooling->has_changes = true;
    cooling->grown_bytes += inserted_bytes;
    cooling->owed_steps += inserted_bytes / BYTES_PER_OWED_STEP;
    set_alarm(db, PASS_INTERVAL_MS);
    pthread_mutex_unlock(&cooling->lock);
}
