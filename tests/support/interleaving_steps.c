/* The call that each step of an interleaving makes. */
#include "interleaving_run.h"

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
        keys[count].table = pick(run, 50) ? run->model.tables[pick(run, MODEL_NAMES)].shape.id
                                          : run->last_id - (txval_table)pick(run, 6);
        keys[count].key = pick_key(run);
        count += keys[count].table != 0;
    }
    call_begin_locked(run, client, keys, count);
}

static void begin(Run *run, Client *client) {
    if (pick(run, 200) == 1 && !run->settings.is_small)
        change_many_rows(run);
    else if (pick(run, 6) == 0)
        begin_locked(run, client);
    else
        call_begin(run, client, pick(run, 6) ? pick_writing_mode(run) : TXVAL_READ_ONLY);
}

static Call pick_call(Run *run) {
    static const uint8_t WEIGHTS[CALL_COUNT] = {
        [CALL_GET] = 32,         [CALL_PUT] = 44,         [CALL_INSERT] = 20,
        [CALL_DELETE] = 18,      [CALL_SELECT] = 30,      [CALL_CREATE] = 10,
        [CALL_DROP] = 8,         [CALL_FIND] = 3,         [CALL_DESCRIBE] = 3,
        [CALL_LIST] = 3,         [CALL_TEXT_OF] = 3,      [CALL_CREATE_INDEX] = 8,
        [CALL_DROP_INDEX] = 4,   [CALL_FIND_INDEX] = 3,   [CALL_LIST_INDEXES] = 3,
        [CALL_GET_BY] = 10,      [CALL_OPEN_CURSOR] = 14, [CALL_NEXT] = 18,
        [CALL_CLOSE_CURSOR] = 3, [CALL_DEFER] = 10,       [CALL_COMMIT] = 42,
        [CALL_ROLLBACK] = 6,     [CALL_TRANSACT] = 14,    [CALL_MAINTAIN] = 12,
        [CALL_STATS] = 3,        [CALL_CHECKPOINT] = 1,   [CALL_CLOSE] = 2,
        [CALL_SUMMARIZE] = 10,   [CALL_COMPACT] = 8,      [CALL_ADD_COLUMN] = 6,
        [CALL_DROP_COLUMN] = 4,  [CALL_RENAME] = 4};
    int total = 0;
    for (Call call = 0; call < CALL_COUNT; call++) total += WEIGHTS[call];
    Call call = 0;
    for (int left = pick(run, total); left >= WEIGHTS[call]; call++) left -= WEIGHTS[call];
    return call;
}

/* Often with the values that another has just put, so that they race for a unique index. */
static ModelRow pick_row_to_put(Run *run, txval_table table, int key) {
    const ModelTxn *const rival = &pick_regular(run)->txn;
    const ModelWrite *const last =
        rival->is_open && rival->write_count ? &rival->writes[rival->write_count - 1] : NULL;
    ModelRow row = last && last->table == table && last->row.is_present && pick(run, 2) ? last->row
                   : pick(run, 6) ? pick_row(run, key)
                                  : pick_likeness(run, table);
    row.values[COLUMN_KEY] = model_key(key);
    row.columns = columns_first((size_t)(pick(run, 100) == 1 ? 1 + pick(run, PLAIN_WIDTH) : 0));
    return row;
}

/* In a transaction of another's, and under any key. */
static void commit_rival_row(Run *run, txval_table table, ModelRow row) {
    Client *const rival = take_client(run);
    const int key = pick_key(run);
    row.values[COLUMN_KEY] = model_key(key);
    if (call_begin(run, rival, pick_writing_mode(run)) && call_put(run, rival, table, key, row))
        call_commit(run, rival);
    call_rollback(run, rival);
    rival->users--;
}

/* Under a unique index, another may at once take the same values. */
static void put(Run *run, Client *client, txval_table table, int key) {
    const ModelRow row = pick_row_to_put(run, table, key);
    if (call_put(run, client, table, key, row) &&
        shape_has_unique_index(shape_seen(run, client, table)) && pick(run, 6) == 1)
        commit_rival_row(run, table, row);
}

/* Another may at once commit a row that breaks it. */
static void create_index(Run *run, Client *client, txval_table table) {
    if (run->settings.is_plain) return;
    const ModelIndex index = pick_new_index(run, client, table);
    if (call_create_index(run, client, table, index) && index.is_unique && pick(run, 2))
        commit_rival_row(run, table, pick_likeness(run, table));
}

static void get_by(Run *run, Client *client, txval_table table) {
    const txval_index id = pick_index(run, client, table);
    const ModelShape *const shape = shape_seen(run, client, table);
    const ModelIndex *const index = shape ? shape_index(shape, id) : NULL;
    const int count = index && pick(run, 2) ? index->count : pick(run, MODEL_INDEX_COLUMNS + 1);
    call_get_by(run, client, id, pick_likeness(run, table), (size_t)count);
}

static void summarize(Run *run, Client *client, txval_table table) {
    const ModelRead read = pick_read(run, client, table);
    call_summarize(run, client, read, pick_column(run, shape_seen(run, client, table)));
}

static void meddle_under_cursor(Run *run, Client *client, const Reader *reader) {
    const txval_table table = reader->scan.read.table;
    const int own_key = model_key_number(reader->last.row.values[COLUMN_KEY]);
    const int choice = pick(run, 12);
    if (choice == 1) call_delete(run, client, table, own_key);
    if (choice == 2) call_delete(run, client, table, pick_key(run));
    if (choice >= 3 && choice < 7)
        call_put_back(run, client, table, choice < 5 ? own_key : pick_key(run), &reader->last);
    if (choice == 7 && reader->scan.read.index.id)
        call_drop_index(run, client, reader->scan.read.index.id);
    if (choice == 8 && table != run->model.tables[0].shape.id) call_drop(run, client, table);
    if (choice == 9) call_compact(run);
    if (choice == 10 && pick(run, 2))
        (pick(run, 2) ? add_some_column : drop_some_column)(run, client, table);
}

static void use_cursor(Run *run, Client *client, Reader *reader) {
    for (int rows = pick(run, 4); reader && rows > 0 && call_next(run, client, reader); rows--) {
        meddle_under_cursor(run, client, reader);
        /* A conflict may have run actions, which open cursors of their own. */
        if (!client->txn.is_open || reader->txn != client->txn.serial) return;
    }
}

static void open_cursor(Run *run, Client *client, txval_table table) {
    const ModelRead read = pick_read(run, client, table);
    const txval_index id = pick(run, 3) ? pick_index(run, client, table) : 0;
    const ModelShape *const shape = shape_seen(run, client, table);
    const bool has_none = shape && !shape->index_count && pick(run, 10);
    use_cursor(run, client,
               call_open_cursor(run, client, read, has_none ? 0 : id, (txval_order)pick(run, 2)));
}

static void get_again_and_again(Run *run, Client *client, txval_table table) {
    const int key = pick_key(run);
    make_long_texts(client);
    for (int left = 2 + pick(run, 3); left > 0; left--)
        (pick(run, 3) ? call_get : call_update)(run, client, table, key);
}

static void make_call_by_value(Run *run, Client *client, Call call, txval_table table) {
    switch (call) {
    case CALL_CREATE_INDEX: create_index(run, client, table); break;
    case CALL_DROP_INDEX: call_drop_index(run, client, pick_index(run, client, table)); break;
    case CALL_FIND_INDEX: call_find_index(run, client, table, pick(run, MODEL_INDEXES)); break;
    case CALL_LIST_INDEXES: call_list_indexes(run, client, table); break;
    case CALL_SUMMARIZE: summarize(run, client, table); break;
    case CALL_GET_BY: get_by(run, client, table); break;
    case CALL_OPEN_CURSOR: open_cursor(run, client, table); break;
    case CALL_NEXT: use_cursor(run, client, pick_reader(run, client)); break;
    case CALL_CLOSE_CURSOR: call_close_cursor(run, client, pick_reader(run, client)); break;
    default:
        if (pick(run, 8) == 1 && !run->settings.is_small) get_again_and_again(run, client, table);
        call_text_of(run, client);
        break;
    }
}

static void make_call(Run *run, Client *client, txval_table table, int key) {
    const Call call = pick_call(run);
    switch (call) {
    case CALL_GET: (pick(run, 3) ? call_get : call_update)(run, client, table, key); break;
    case CALL_PUT: put(run, client, table, key); break;
    case CALL_INSERT: call_insert(run, client, table, key, pick_row_to_put(run, table, key)); break;
    case CALL_DELETE: call_delete(run, client, table, key); break;
    case CALL_SELECT: call_select(run, client, pick_selection(run, client, table)); break;
    case CALL_CREATE: call_create(run, client, pick(run, MODEL_NAMES)); break;
    case CALL_DROP: /* the first table is mostly spared, so that it fills */
        if (table != run->model.tables[0].shape.id || pick(run, 8) == 0)
            call_drop(run, client, table);
        break;
    case CALL_ADD_COLUMN:
    case CALL_DROP_COLUMN:
        if ((call == CALL_ADD_COLUMN ? add_some_column : drop_some_column)(run, client, table) &&
            !client->users && pick(run, 3) == 1)
            commit_beside_rival(run, client, table);
        break;
    case CALL_RENAME: rename_somehow(run, client, table); break;
    case CALL_FIND: call_find(run, client, pick(run, MODEL_NAMES)); break;
    case CALL_DESCRIBE: call_describe(run, client, table); break;
    case CALL_LIST: call_list(run, client); break;
    case CALL_DEFER: call_defer(run, client); break;
    case CALL_COMMIT: call_commit(run, client); break;
    case CALL_ROLLBACK: call_rollback(run, client); break;
    case CALL_TRANSACT: call_transact(run); break;
    case CALL_MAINTAIN: call_maintain(run); break;
    case CALL_COMPACT: call_compact(run); break;
    case CALL_STATS: call_stats(run); break;
    case CALL_CHECKPOINT: call_checkpoint(run); break;
    case CALL_CLOSE: call_close(run); break;
    default: make_call_by_value(run, client, call, table); break;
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
