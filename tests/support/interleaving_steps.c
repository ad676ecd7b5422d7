/* The choices of an interleaving, and the call that each step makes. */
#include "interleaving_run.h"

int pick(Run *run, int count) {
    Bytes *const choices = &run->settings.choices;
    const size_t bytes = count > UINT8_MAX + 1 ? 2 : 1;
    if (choices->size < bytes) return (int)random_index(&run->random, (uint64_t)count);
    const int choice = choices->data[0] + (bytes == 2 ? choices->data[1] << 8 : 0);
    bytes_skip(choices, bytes);
    return choice % count;
}

int pick_between(Run *run, int least, int most) {
    return least + pick(run, most - least + 1);
}

int pick_key(Run *run) {
    return pick(run, 8) ? pick(run, run->hot_keys) : pick(run, MODEL_KEYS);
}

int64_t pick_value(Run *run) {
    static const int64_t EDGES[] = {INT64_MIN, INT64_MIN + 1, -1, INT64_MAX, 1000, 1LL << 40};
    return pick(run, 10) ? pick(run, 13) - 6 : EDGES[pick(run, COUNT_OF(EDGES))];
}

ModelRow pick_row(Run *run, int key) {
    ModelRow row = {true, (uint8_t)(pick(run, 4) ? 0 : pick(run, 200)), {model_key(key)}};
    for (int column = 1; column < MODEL_WIDTH; column++) row.values[column] = pick_value(run);
    return row;
}

txval_mode pick_writing_mode(Run *run) {
    static const txval_mode MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT,
                                       TXVAL_OCC, TXVAL_READ_COMMITTED};
    return MODES[pick(run, COUNT_OF(MODES))];
}

/* The last are seldom chosen, so their transactions grow old. */
Client *pick_regular(Run *run) {
    return &run->clients[pick(run, pick(run, 12) ? 1 + run->regulars / 2 : run->regulars)];
}

static int pick_name(Run *run) {
    return pick(run, 3) ? 0 : pick(run, MODEL_NAMES);
}

/* Now and then one that is gone, or that was never there. */
static txval_table pick_table(Run *run, const Client *client) {
    return pick(run, 30) && client->txn.is_open
               ? model_table(&run->model, &client->txn, pick_name(run))
               : run->last_id + 1 - (txval_table)pick(run, 6);
}

static void begin_locked(Run *run, Client *client) {
    ModelWrite keys[MAX_LOCKS];
    size_t count = 0;
    for (int tries = pick(run, MAX_LOCKS + 1); tries > 0; tries--) {
        keys[count].table = pick(run, 50) ? run->model.tables[pick(run, MODEL_NAMES)].id
                                          : run->last_id - (txval_table)pick(run, 6);
        keys[count].key = pick_key(run);
        count += keys[count].table != 0;
    }
    call_begin_locked(run, client, keys, count);
}

static void begin(Run *run, Client *client) {
    if (pick(run, 200) == 1)
        change_many_rows(run);
    else if (pick(run, 6) == 0)
        begin_locked(run, client);
    else
        call_begin(run, client, pick(run, 6) ? pick_writing_mode(run) : TXVAL_READ_ONLY);
}

static Call pick_call(Run *run) {
    static const uint8_t WEIGHTS[CALL_COUNT] = {
        [CALL_GET] = 36,       [CALL_PUT] = 40,      [CALL_INSERT] = 20,   [CALL_DELETE] = 20,
        [CALL_SELECT] = 30,    [CALL_CREATE] = 10,   [CALL_DROP] = 8,      [CALL_FIND] = 2,
        [CALL_DESCRIBE] = 2,   [CALL_LIST] = 2,      [CALL_DEFER] = 10,    [CALL_COMMIT] = 36,
        [CALL_ROLLBACK] = 6,   [CALL_TRANSACT] = 12, [CALL_MAINTAIN] = 12, [CALL_STATS] = 2,
        [CALL_CHECKPOINT] = 1, [CALL_CLOSE] = 1};
    int total = 0;
    for (Call call = 0; call < CALL_COUNT; call++) total += WEIGHTS[call];
    Call call = 0;
    for (int left = pick(run, total); left >= WEIGHTS[call]; call++) left -= WEIGHTS[call];
    return call;
}

static void make_call(Run *run, Client *client, txval_table table, int key) {
    switch (pick_call(run)) {
    case CALL_GET: (pick(run, 3) ? call_get : call_update)(run, client, table, key); break;
    case CALL_PUT: call_put(run, client, table, key, pick_row(run, key)); break;
    case CALL_INSERT: call_insert(run, client, table, key, pick_row(run, key)); break;
    case CALL_DELETE: call_delete(run, client, table, key); break;
    case CALL_SELECT: call_select(run, client, pick_selection(run, table)); break;
    case CALL_CREATE: call_create(run, client, pick(run, MODEL_NAMES)); break;
    case CALL_DROP: /* the first table is mostly spared, so that it fills */
        if (table != run->model.tables[0].id || pick(run, 8) == 0) call_drop(run, client, table);
        break;
    case CALL_FIND: call_find(run, client, pick(run, MODEL_NAMES)); break;
    case CALL_DESCRIBE: call_describe(run, client, table); break;
    case CALL_LIST: call_list(run, client); break;
    case CALL_DEFER: call_defer(run, client); break;
    case CALL_COMMIT: call_commit(run, client); break;
    case CALL_ROLLBACK: call_rollback(run, client); break;
    case CALL_TRANSACT: call_transact(run); break;
    case CALL_MAINTAIN: call_maintain(run); break;
    case CALL_STATS: call_stats(run); break;
    case CALL_CHECKPOINT: call_checkpoint(run); break;
    default: call_close(run); break;
    }
}

static bool is_time_for_phase(Run *run) {
    const Interleaving *const settings = &run->settings;
    return run->phases < settings->phases &&
           pick(run, 1 + (int)(settings->steps / settings->phases)) == 1;
}

void take_step(Run *run, Client *client) {
    if (run->depth > MAX_DEPTH || is_priority_in_doubt(run)) return;
    if (is_time_for_phase(run)) run_phase(run);
    const ModelTxn *const txn = &client->txn;
    if (!txn->is_open && !client->users && pick(run, 10)) {
        begin(run, client);
    } else if (txn->is_open && txn->mode == MODEL_LOCKED && txn->write_count && pick(run, 5)) {
        const ModelWrite *const lock = &txn->writes[pick(run, (int)txn->write_count)];
        make_call(run, client, lock->table, lock->key);
    } else {
        const txval_table table = pick_table(run, client);
        make_call(run, client, table, pick_key(run));
    }
}

void take_inner_steps(Run *run, int most) {
    for (int steps = pick(run, most + 1); steps > 0; steps--) {
        const int whose = pick(run, 8);
        const int frame = whose ? run->depth - 1 : pick(run, run->depth);
        take_step(run, whose < 5 ? run->frames[frame].client : pick_regular(run));
    }
}
