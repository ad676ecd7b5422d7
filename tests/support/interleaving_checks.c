/* Long commit checks: transactions with hundreds of selects, and thousands of changes that nearly
 * all miss them. They begin at different times and commit in any order, so each meets the table
 * logs that the others have left. */
#include "interleaving_scene.h"

enum {
    MOST_CHECKERS = 5, /* each writes a key of its own, from 1 up */
    LEAST_SELECTS = 100,
    MOST_SELECTS = 300,
    /* The store tests up to 2,048 directly. */
    LEAST_CHANGES = 2100,
    MOST_GETS = 50000,
    /* Values from here up are in no row or predicate that a random step makes. */
    QUIET_VALUES = 2000,
};

typedef struct {
    Client *client;
    int selects;
    int changes_before; /* of the phase, at its begin */
    bool has_many_gets;
} Checker;

/* One commit of rows whose x is odd and whose y is a multiple of ten. Returns how many. */
static int put_quiet_rows(Run *run, Client *writer, txval_table table) {
    int count = 0;
    call_begin(run, writer, TXVAL_READ_COMMITTED);
    for (int key = MAX_HOT_KEYS; key < MODEL_KEYS - 1 && writer->txn.is_open; key++) {
        const ModelRow row = {
            .is_present = true,
            .values = {model_key(key), QUIET_VALUES + 1 + 2 * (key % 9), QUIET_VALUES + 10 * key}};
        if (!model_key_holder(&run->model, NULL, table, key))
            count += call_put(run, writer, table, key, row);
    }
    return call_commit(run, writer) ? count : 0;
}

/* Few of their values are ones that a select asks for, so that many checks find nothing. */
void change_many_rows(Run *run) {
    if (!may_start_phase(run)) return;
    Client *const writer = take_client(run);
    for (int commits = 1 + pick(run, 10); commits > 0 && run->model.tables[0].shape.id; commits--)
        put_quiet_rows(run, writer, run->model.tables[0].shape.id);
    writer->users--;
}

static txval_table pick_mostly_scene_table(const Scene *scene) {
    Run *const run = scene->run;
    return pick(run, 4) ? scene_table(scene) : run->model.tables[pick(run, MODEL_NAMES)].shape.id;
}

/* It lies among the values of put_quiet_rows, and matches none of them. */
static Selection quiet_selection(const Scene *scene, const Client *checker, int number) {
    Run *const run = scene->run;
    Selection selection = {.read.table = pick_mostly_scene_table(scene)};
    ModelRead *const read = &selection.read;
    if (pick(run, 2)) {
        read->where[read->count++] = (txval_predicate){1, TXVAL_EQ, QUIET_VALUES + 2 * number};
    } else {
        read->where[read->count++] = (txval_predicate){2, TXVAL_GT, QUIET_VALUES + 10 * number};
        read->where[read->count++] = (txval_predicate){2, TXVAL_LE, QUIET_VALUES + 10 * number + 5};
    }
    if (pick(run, 2)) {
        const txval_op op = (txval_op)pick(run, TXVAL_DIVISIBLE + 1);
        const int64_t value =
            op == TXVAL_DIVISIBLE ? 3 + pick(run, 3) : model_key(pick(run, MODEL_KEYS));
        read->where[read->count++] = (txval_predicate){0, op, value};
    }
    /* A log that another check has left then has to lead to the texts of its rows. */
    const ModelShape *const shape = shape_seen(run, checker, read->table);
    if (shape && columns_have(shape->columns, COLUMN_S) && read->count < MODEL_PREDICATES &&
        pick(run, 2))
        read->where[read->count++] = (txval_predicate){COLUMN_S, TXVAL_LE, pick_text(run)};
    return selection;
}

/* It is near one select in x and another in y, and may well match either. */
static void put_loud_row(const Scene *scene) {
    Run *const run = scene->run;
    const int key = pick_between(run, MAX_HOT_KEYS, MODEL_KEYS - 2);
    ModelRow row = {.is_present = true, .values = {model_key(key)}};
    row.values[1] = QUIET_VALUES + 2 * pick(run, MOST_SELECTS);
    row.values[2] = QUIET_VALUES + 10 * pick(run, MOST_SELECTS) + 5;
    begin_writing(scene);
    call_put(run, scene->writer, pick_mostly_scene_table(scene), key, row);
    commit_writing(scene);
}

/* It has the value that one of the selects asks for. It is replaced at once, so only a log that
 * goes back to this checker's begin has it. */
static void put_row_aimed_at(const Scene *scene, const Checker *checker) {
    Run *const run = scene->run;
    const ModelTxn *const txn = &checker->client->txn;
    if (!txn->is_open || checker->selects == 0) return;
    const ModelRead read = txn->reads[pick(run, checker->selects)];
    const int key = pick_between(run, MAX_HOT_KEYS, MODEL_KEYS - 2);
    ModelRow row = {.is_present = true, .values = {model_key(key)}};
    row.values[read.where[0].column] = read.where[0].value + (read.where[0].op == TXVAL_GT);
    begin_writing(scene);
    call_put(run, scene->writer, read.table, key, row);
    commit_writing(scene);
    put_quiet_rows(run, scene->writer, read.table);
}

/* Returns how many rows of the scene's table they changed. */
static int make_commits(const Scene *scene, int commits) {
    Run *const run = scene->run;
    int changes = 0;
    for (; commits > 0; commits--) {
        if (pick(run, 30) == 1) put_loud_row(scene);
        const txval_table table = pick_mostly_scene_table(scene);
        const int count = put_quiet_rows(run, scene->writer, table);
        if (table == scene_table(scene)) changes += count;
        if (pick(run, scene->upkeep_odds) == 0) call_upkeep(run);
    }
    return changes;
}

/* Of a row that stays as it is; and then, sometimes, of one that may not. */
static bool get_many_times(const Scene *scene, Client *client) {
    Run *const run = scene->run;
    for (int gets = 0; gets < MOST_GETS && client->txn.is_open; gets++) {
        call_get(run, client, scene_table(scene), MAX_HOT_KEYS - 1);
        if (!client->txn.is_open || !insides_has_many_gets(client->handle)) continue;
        if (pick(run, 3) == 1) call_get(run, client, scene_table(scene), pick(run, MODEL_KEYS));
        return true;
    }
    return false;
}

static Checker begin_checker(const Scene *scene, int changes) {
    Run *const run = scene->run;
    Checker checker = {.client = take_client(run), .changes_before = changes};
    call_begin(run, checker.client, pick(run, 2) ? TXVAL_SERIALIZABLE : TXVAL_OCC);
    for (int number = pick_between(run, LEAST_SELECTS, MOST_SELECTS); number > 0; number--)
        checker.selects +=
            call_select(run, checker.client, quiet_selection(scene, checker.client, number));
    checker.has_many_gets = pick(run, 6) == 1 && get_many_times(scene, checker.client);
    return checker;
}

/* Returns whether its check was a long one. */
static bool commit_checker(const Scene *scene, Checker checker, int key, int changes) {
    Run *const run = scene->run;
    Client *const client = checker.client;
    const bool is_long = call_put(run, client, scene_table(scene), key, pick_row(run, key)) &&
                         checker.selects >= LEAST_SELECTS &&
                         changes - checker.changes_before >= LEAST_CHANGES;
    const LogState log = table_log_state(run, client, scene_table(scene));
    const bool has_passed = call_commit(run, client);
    client->users--;
    run->reached->long_checks[has_passed][log] += is_long;
    run->reached->mixes[has_passed ? MIX_MANY_GETS_PASSED : MIX_MANY_GETS_FAILED] +=
        is_long && checker.has_many_gets;
    return is_long;
}

void check_many_reads(Scene *scene) {
    Run *const run = scene->run;
    Checker checkers[MOST_CHECKERS];
    const int count = pick_between(run, 2, MOST_CHECKERS);
    int changes = 0;
    begin_elders(scene, FIRST_ELDERS);
    for (int i = 0; i < count; i++) {
        checkers[i] = begin_checker(scene, changes);
        if (pick(run, 3) == 1) put_row_aimed_at(scene, &checkers[i]);
        changes += make_commits(scene, 1 + pick(run, 2));
    }
    changes += make_commits(scene, pick_between(run, 5, 9));
    const bool is_newest_first = pick(run, 2); /* so that logs start too late */
    for (int left = count; left > 0; left--) {
        const int next = is_newest_first ? left - 1 : pick(run, left);
        scene->is_reached |= commit_checker(scene, checkers[next], left, changes);
        checkers[next] = checkers[left - 1];
        changes += make_commits(scene, pick(run, 2));
    }
}
