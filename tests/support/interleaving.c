#include "interleaving.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "store/transactions/database.h"
#include "store_model.h"
#include "workload/random.h"

enum { KEPT_ROWS = 16, MAX_ACTIONS = 256, MAX_DEPTH = 3, MAX_PAYLOAD = 700 };

static const char *const NAMES[MODEL_NAMES] = {"a", "ab", "b"};
static const char *const COLUMNS[MODEL_WIDTH] = {"key", "x", "y"};

typedef struct {
    txval_txn handle;
    uint64_t serial; /* of the driver's own */
    uint32_t visits;
    struct {
        txval_table table;
        int key;
    } visited[MAX_DEPTH];
    size_t gets;
    txval_row got[KEPT_ROWS];
    ModelRow expected[KEPT_ROWS];
} Client;

typedef struct {
    uint64_t owner; /* the serial of its transaction */
    bool is_committed;
    uint64_t blockers[MODEL_TXNS];
    _Atomic uint32_t runs;
} Deferral;

typedef struct {
    Interleaving settings;
    Reached *reached;
    Random random;
    uint64_t step;
    uint64_t serial;
    uint32_t depth;
    int hot_keys;
    txval_table last_id;
    txval_db *db;
    Model model;
    Client clients[MODEL_TXNS];
    size_t deferral_count;
    Deferral deferrals[MAX_ACTIONS];
} Run;

#define CHECK(run, condition) ((condition) ? (void)0 : fail(run, #condition, __LINE__))

static _Noreturn void fail(const Run *run, const char *condition, int line) {
    fprintf(stderr, "interleaving: seed %" PRIu64 ", step %" PRIu64 ", line %d: %s\nmessage: %s\n",
            run->settings.seed, run->step, line, condition, txval_message());
    abort();
}

/* ---- choices ---- */

static int pick(Run *run, int count) {
    Bytes *const choices = &run->settings.choices;
    if (choices->size == 0) return (int)random_index(&run->random, (uint64_t)count);
    bytes_skip(choices, 1);
    return choices->data[-1] % count;
}

static int pick_key(Run *run) {
    return pick(run, 8) ? pick(run, run->hot_keys) : pick(run, MODEL_KEYS);
}

static int64_t pick_value(Run *run) {
    static const int64_t EDGES[] = {INT64_MIN, INT64_MIN + 1, -1, INT64_MAX, 1000, 1LL << 40};
    return pick(run, 10) ? pick(run, 13) - 6 : EDGES[pick(run, COUNT_OF(EDGES))];
}

/* Now and then one that is gone, or that was never there. */
static txval_table pick_table(Run *run, int t) {
    const int name = pick(run, 3) ? 0 : pick(run, MODEL_NAMES);
    return pick(run, 30) && run->model.txns[t].is_open
               ? model_table(&run->model, &run->model.txns[t], name)
               : run->last_id + 1 - (txval_table)pick(run, 6);
}

static txval_row row_for(const ModelRow *row, uint8_t *payload) {
    const size_t size = row->payload ? 1 + row->payload * 37U % MAX_PAYLOAD : 0;
    for (size_t i = 0; i < size; i++) payload[i] = (uint8_t)(row->payload + i);
    return (txval_row){row->values, MODEL_WIDTH, size ? payload : NULL, size};
}

static bool rows_agree(const txval_row *row, const ModelRow *expected) {
    uint8_t payload[MAX_PAYLOAD];
    const txval_row want = row_for(expected, payload);
    return row->count == MODEL_WIDTH &&
           memcmp(row->values, want.values, sizeof expected->values) == 0 &&
           row->payload_size == want.payload_size &&
           (want.payload ? memcmp(row->payload, payload, want.payload_size) == 0 : !row->payload);
}

/* ---- comparing ---- */

/* Whether the model should now make the same call. */
static bool follows(Run *run, int t, txval_status status) {
    ModelTxn *const txn = &run->model.txns[t];
    run->reached->statuses[status]++;
    CHECK(run, status == TXVAL_OK || *txval_message());
    if (!txn->is_open) {
        CHECK(run, status == (run->clients[t].handle.opaque ? TXVAL_FINISHED : TXVAL_INVALID));
        return false;
    }
    if (status == TXVAL_NO_MEMORY && run->settings.may_lack_memory) model_rollback(txn);
    return txn->is_open;
}

static void check_kept_rows(Run *run, int t) {
    const Client *const client = &run->clients[t];
    for (size_t i = 0; run->model.txns[t].is_open && i < min_u64(client->gets, KEPT_ROWS); i++)
        CHECK(run, rows_agree(&client->got[i], &client->expected[i]));
}

static void count_run(void *context, txval_txn txn) {
    if (txval_put(txn, 1, &(txval_row){(int64_t[]){0}, 1, NULL, 0}) != TXVAL_INVALID) abort();
    ((Deferral *)context)->runs++;
}

static void check_deferrals(Run *run, bool is_prompt) {
    for (const Deferral *d = run->deferrals; d < run->deferrals + run->deferral_count; d++) {
        bool is_due = d->is_committed;
        for (int t = 0; t < MODEL_TXNS; t++)
            is_due &= !run->model.txns[t].is_open || run->clients[t].serial != d->blockers[t];
        CHECK(run, is_prompt ? d->runs == is_due : d->runs <= is_due);
    }
}

/* ---- one call each ---- */

static void begin_locked(Run *run, int t) {
    enum { MAX_LOCKS = 5 };
    ModelTxn *const txn = &run->model.txns[t];
    txval_key keys[MAX_LOCKS] = {{0}};
    int numbers[MAX_LOCKS];
    size_t count = 0;
    for (int tries = pick(run, MAX_LOCKS + 1); tries > 0; tries--) {
        numbers[count] = pick_key(run);
        keys[count] = (txval_key){run->model.tables[pick(run, 2)].id, model_key(numbers[count])};
        count += keys[count].table != 0;
    }
    const txval_status status = txval_begin_locked(run->db, keys, count, &run->clients[t].handle);
    model_begin(&run->model, txn, MODEL_LOCKED);
    if (!follows(run, t, status)) return;
    txval_status expected = TXVAL_OK;
    for (size_t i = 0; i < count && expected == TXVAL_OK; i++)
        expected = model_lock(&run->model, txn, keys[i].table, numbers[i]);
    CHECK(run, status == expected);
}

static void begin(Run *run, int t, int mode) {
    Client *const client = &run->clients[t];
    client->serial = ++run->serial;
    client->gets = 0;
    if (mode == MODEL_LOCKED) {
        begin_locked(run, t);
        return;
    }
    const txval_status status = txval_begin(run->db, (txval_mode)mode, &client->handle);
    model_begin(&run->model, &run->model.txns[t], mode);
    if (follows(run, t, status)) CHECK(run, status == TXVAL_OK);
}

static void commit(Run *run, int t) {
    check_kept_rows(run, t);
    const txval_status status = txval_commit(run->clients[t].handle);
    if (!follows(run, t, status)) return;
    CHECK(run, status == model_commit(&run->model, &run->model.txns[t]));
    for (Deferral *d = run->deferrals; d < run->deferrals + run->deferral_count; d++) {
        if (d->owner != run->clients[t].serial || status != TXVAL_OK) continue;
        d->is_committed = true;
        for (int other = 0; other < MODEL_TXNS; other++)
            d->blockers[other] = run->clients[other].serial;
    }
}

static void rollback(Run *run, int t) {
    check_kept_rows(run, t);
    const txval_status status = txval_rollback(run->clients[t].handle);
    if (follows(run, t, status)) CHECK(run, status == TXVAL_OK);
    model_rollback(&run->model.txns[t]);
}

static void defer(Run *run, int t) {
    if (run->deferral_count == MAX_ACTIONS) return;
    Deferral *const deferral = &run->deferrals[run->deferral_count++];
    deferral->owner = run->model.txns[t].is_open ? run->clients[t].serial : 0;
    const txval_status status = txval_defer(run->clients[t].handle, count_run, deferral);
    if (follows(run, t, status)) CHECK(run, status == TXVAL_OK);
}

static void get(Run *run, int t, txval_table table, int key) {
    Client *const client = &run->clients[t];
    txval_row row;
    ModelRow expected;
    const txval_status status = txval_get(client->handle, table, model_key(key), &row);
    if (!follows(run, t, status)) return;
    CHECK(run, status == model_get(&run->model, &run->model.txns[t], table, key, &expected));
    if (status != TXVAL_OK) return;
    CHECK(run, rows_agree(&row, &expected));
    client->got[client->gets % KEPT_ROWS] = row;
    client->expected[client->gets++ % KEPT_ROWS] = expected;
}

/* A key of -1 stands for the whole table. */
static bool visitor_may_write(const Client *client, txval_table table, int key) {
    for (uint32_t i = 0; i < client->visits; i++)
        if (client->visited[i].table == table && client->visited[i].key != key) return false;
    return true;
}

static void write_row(Run *run, int t, txval_table table, int key, bool deletes) {
    const ModelRow row = {true,
                          {model_key(key), pick_value(run), pick_value(run)},
                          pick(run, 4) ? 0 : (uint32_t)pick(run, 200)};
    uint8_t payload[MAX_PAYLOAD];
    const txval_row put = row_for(&row, payload);
    const Client *const client = &run->clients[t];
    ModelTxn *const txn = &run->model.txns[t];
    const txval_status status = deletes ? txval_delete(client->handle, table, model_key(key))
                                        : txval_put(client->handle, table, &put);
    if (!follows(run, t, status)) return;
    CHECK(run, status == (!visitor_may_write(client, table, key) ? TXVAL_INVALID
                          : deletes ? model_delete(&run->model, txn, table, key)
                                    : model_put(&run->model, txn, table, key, row)));
}

/* Puts the row back with other values and the very payload that it came with, which is then shared.
 */
static void update_row(Run *run, int t, txval_table table, int key) {
    Client *const client = &run->clients[t];
    const size_t gets = client->gets;
    get(run, t, table, key);
    if (client->gets == gets || client->visits) return;
    ModelRow row = client->expected[gets % KEPT_ROWS];
    txval_row put = client->got[gets % KEPT_ROWS];
    row.values[1] = pick_value(run);
    put.values = row.values;
    const txval_status status = txval_put(client->handle, table, &put);
    if (follows(run, t, status))
        CHECK(run, status == model_put(&run->model, &run->model.txns[t], table, key, row));
}

static void create(Run *run, int t, int name) {
    txval_table id = 0;
    const txval_status status =
        txval_create_table(run->clients[t].handle, NAMES[name], COLUMNS, MODEL_WIDTH, &id);
    if (!follows(run, t, status)) return;
    CHECK(run, status == model_create(&run->model, &run->model.txns[t], name, id));
    if (status != TXVAL_OK) return;
    CHECK(run, id > run->last_id);
    run->last_id = id;
}

static void drop(Run *run, int t, txval_table table) {
    const txval_status status = txval_drop_table(run->clients[t].handle, table);
    if (!follows(run, t, status)) return;
    CHECK(run, status == (visitor_may_write(&run->clients[t], table, -1)
                              ? model_drop(&run->model, &run->model.txns[t], table)
                              : TXVAL_INVALID));
}

static void find(Run *run, int t, int name) {
    txval_table id;
    txval_table expected;
    const txval_status status = txval_find_table(run->clients[t].handle, NAMES[name], &id);
    if (!follows(run, t, status)) return;
    CHECK(run, status == model_find(&run->model, &run->model.txns[t], name, &expected));
    CHECK(run, id == expected);
}

static void list(Run *run, int t) {
    const txval_table_info *tables;
    size_t count;
    const txval_status status = txval_list_tables(run->clients[t].handle, &tables, &count);
    if (!follows(run, t, status)) return;
    size_t listed = 0;
    for (int name = 0; name < MODEL_NAMES; name++) {
        txval_table id;
        if (model_find(&run->model, &run->model.txns[t], name, &id) != TXVAL_OK) continue;
        CHECK(run, listed < count && tables[listed].table == id);
        CHECK(run, strcmp(tables[listed++].name, NAMES[name]) == 0);
    }
    CHECK(run, status == TXVAL_OK && listed == count);
}

/* ---- selects, whose visitors take further steps ---- */

/* NOLINTBEGIN(misc-no-recursion): no deeper than MAX_DEPTH */

static void take_step(Run *run, int t);

typedef struct {
    Run *run;
    int t;
    ModelRead read;
    size_t read_number;
    int direction;
    int key; /* the next to look at */
    int limit;
    bool meddles;
    ModelRow rows[MODEL_KEYS];
} Visiting;

/* False if the model has no more. */
static bool find_next_row(Visiting *v) {
    for (; v->key >= 0 && v->key < MODEL_KEYS; v->key += v->direction)
        if (model_row_passes(&v->rows[v->key], v->read.where, v->read.count)) return true;
    return false;
}

static bool visit(void *context, const txval_row *row) {
    Visiting *const v = context;
    Run *const run = v->run;
    Client *const client = &run->clients[v->t];
    ModelTxn *const txn = &run->model.txns[v->t];
    CHECK(run, txn->is_open && v->limit > 0 && find_next_row(v));
    const int key = v->key;
    v->key += v->direction;
    client->visited[client->visits].table = v->read.table;
    client->visited[client->visits++].key = key;
    if (v->meddles && pick(run, 2)) write_row(run, v->t, v->read.table, key, pick(run, 2));
    if (v->meddles && pick(run, 2)) take_step(run, pick(run, 2) ? v->t : pick(run, MODEL_TXNS));
    client->visits--;
    CHECK(run, rows_agree(row, &v->rows[key]));
    if (--v->limit > 0) return true;
    if (txn->is_open && v->direction > 0) txn->reads[v->read_number].last_key = key;
    if (txn->is_open && v->direction < 0) txn->reads[v->read_number].first_key = key;
    return false;
}

static void select_rows(Run *run, int t, txval_table table) {
    ModelTxn *const txn = &run->model.txns[t];
    Visiting v = {
        run,   t,    {.table = table, .last_key = MODEL_KEYS - 1}, txn->read_count, 1, 0, 0,
        false, {{0}}};
    v.read.count = (size_t)(pick(run, 8) ? 1 + pick(run, MODEL_PREDICATES) : 0);
    for (txval_predicate *p = v.read.where; p < v.read.where + v.read.count; p++) {
        p->column = (uint32_t)pick(run, MODEL_WIDTH);
        p->op = pick(run, 3) ? (txval_op)pick(run, TXVAL_DIVISIBLE + 1) : TXVAL_EQ;
        p->value = p->column || pick(run, 2) ? pick_value(run) : model_key(pick_key(run));
    }
    if (pick(run, 2)) v.direction = -1, v.key = MODEL_KEYS - 1;
    v.limit = pick(run, 2) ? MODEL_KEYS + 1 : 1 + pick(run, 3);
    v.meddles = run->depth < MAX_DEPTH - 1 && v.limit <= 3 && pick(run, 2);
    const bool was_open = txn->is_open;
    const txval_status expected =
        was_open ? model_select(&run->model, txn, v.read, v.rows) : TXVAL_OK;
    run->depth++;
    const txval_status status =
        txval_select(run->clients[t].handle, table, v.read.where, v.read.count,
                     v.direction > 0 ? TXVAL_ASCENDING : TXVAL_DESCENDING, visit, &v);
    run->depth--;
    if (was_open && !txn->is_open)
        CHECK(run,
              status == TXVAL_CONFLICT || status == TXVAL_FINISHED || status == TXVAL_NO_MEMORY);
    else if (follows(run, t, status))
        CHECK(run, status == expected && (status != TXVAL_OK || !v.limit || !find_next_row(&v)));
}

/* Enough changes that the selects of open transactions are checked through the change log. Few of
 * their values are ones that a select asks for, so that many of those checks find nothing. */
static void change_many_rows(Run *run, int t) {
    const txval_table table = run->model.tables[0].id;
    for (int commits = 1 + pick(run, 8); commits > 0 && table; commits--) {
        begin(run, t, TXVAL_READ_COMMITTED);
        for (int key = run->hot_keys; key < MODEL_KEYS - 1 && run->model.txns[t].is_open; key++) {
            const ModelRow row = {true, {model_key(key), 7 + 2 * (key % 9), 1001 + 2 * key}, 0};
            const txval_row put = row_for(&row, NULL);
            const txval_status status = txval_put(run->clients[t].handle, table, &put);
            if (follows(run, t, status))
                CHECK(run, status == model_put(&run->model, &run->model.txns[t], table, key, row));
        }
        commit(run, t);
    }
}

static void take_step_when_ended(Run *run, int t) {
    static const int MODES[] = {TXVAL_SERIALIZABLE,   TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_OCC,
                                TXVAL_READ_COMMITTED, TXVAL_READ_ONLY,    MODEL_LOCKED};
    if (pick(run, 40))
        begin(run, t, MODES[pick(run, COUNT_OF(MODES))]);
    else
        change_many_rows(run, t);
}

static void take_step(Run *run, int t) {
    const ModelTxn *const txn = &run->model.txns[t];
    if (!txn->is_open && !run->clients[t].visits && pick(run, 10)) {
        take_step_when_ended(run, t);
        return;
    }
    txval_table table = pick_table(run, t);
    int key = pick_key(run);
    if (txn->is_open && txn->mode == MODEL_LOCKED && txn->write_count && pick(run, 5)) {
        const ModelWrite *const lock = &txn->writes[pick(run, (int)txn->write_count)];
        table = lock->table;
        key = lock->key;
    }
    const int choice = pick(run, 100);
    if (choice < 20) (choice < 14 ? get : update_row)(run, t, table, key);
    if (choice >= 20 && choice < 55) write_row(run, t, table, key, choice < 30);
    if (choice >= 55 && choice < 70 && run->depth < MAX_DEPTH) select_rows(run, t, table);
    if (choice >= 70 && choice < 88) commit(run, t);
    if (choice >= 88 && choice < 91) rollback(run, t);
    if (choice >= 91 && choice < 95) create(run, t, pick(run, MODEL_NAMES));
    if (choice == 95 && (table != run->model.tables[0].id || !pick(run, 4))) drop(run, t, table);
    if (choice == 96) find(run, t, pick(run, MODEL_NAMES));
    if (choice == 97) list(run, t);
    if (choice >= 98) defer(run, t);
}

/* NOLINTEND(misc-no-recursion) */

/* ---- the whole ---- */

static void maintain(Run *run) {
    const txval_status status = txval_maintain(run->db);
    CHECK(run, status == TXVAL_OK || run->settings.may_lack_memory);
    check_deferrals(run, status == TXVAL_OK);
}

/* With any tombstones and placeholders that were left behind. */
static uint64_t indexed_keys(const txval_db *db) {
    uint64_t count = 0;
    BTreeScan tables = {.low = INT64_MIN, .high = INT64_MAX};
    while (btree_scan_step(&db->catalog.by_id, &tables))
        for (size_t i = 0; i < tables.count; i++) {
            BTreeScan scan = {.low = INT64_MIN, .high = INT64_MAX};
            while (btree_scan_step(&((const Table *)tables.values[i])->index, &scan))
                count += scan.count;
        }
    return count;
}

static void finish(Run *run) {
    for (int t = 0; t < MODEL_TXNS; t++) (t % 2 ? commit : rollback)(run, t);
    txval_stats stats;
    const bool is_clean = txval_maintain(run->db) == TXVAL_OK;
    CHECK(run, txval_get_stats(run->db, &stats) == TXVAL_OK && stats.open_transactions == 0);
    CHECK(run, stats.commits == run->model.commits);
    CHECK(run, is_clean ? stats.rows == model_rows(&run->model) && !stats.versions &&
                              !stats.actions_waiting
                        : run->settings.may_lack_memory);
    CHECK(run, !is_clean || run->settings.may_lack_memory || indexed_keys(run->db) == stats.rows);
    txval_stats *const sum = &run->reached->stats;
    sum->commits += stats.commits;
    sum->conflicts_held += stats.conflicts_held;
    sum->conflicts_changed += stats.conflicts_changed;
    sum->conflicts_get += stats.conflicts_get;
    sum->conflicts_select += stats.conflicts_select;
    sum->conflicts_table += stats.conflicts_table;
    run->reached->rows_logged += run->db->change_log.rows_fed;
    CHECK(run, txval_close(run->db) == TXVAL_OK);
    check_deferrals(run, true);
    for (size_t i = 0; i < run->deferral_count; i++)
        run->reached->actions += run->deferrals[i].runs;
}

void interleave(Interleaving interleaving, Reached *reached) {
    Run *const run = calloc(1, sizeof *run);
    if (!run) abort();
    run->settings = interleaving;
    run->reached = reached;
    run->random.state = interleaving.seed;
    const int clients = 2 + pick(run, MODEL_TXNS - 1);
    run->hot_keys = 2 + pick(run, 12);
    const txval_options options = {.maintenance_threads = interleaving.maintenance_threads,
                                   .record_path = interleaving.record_path};
    const txval_status status = txval_open(NULL, &options, &run->db);
    CHECK(run, status == TXVAL_OK || (status == TXVAL_NO_MEMORY && interleaving.may_lack_memory));
    for (; run->db && run->step < interleaving.steps; run->step++) {
        /* The last clients are seldom chosen, so their transactions grow old. */
        take_step(run, pick(run, 12) ? pick(run, 1 + clients / 2) : pick(run, clients));
        if (pick(run, 16) == 0) maintain(run);
        check_deferrals(run, !options.maintenance_threads && !interleaving.may_lack_memory);
    }
    if (run->db) finish(run);
    model_free(&run->model);
    free(run);
}
