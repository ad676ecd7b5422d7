/* A phase of near misses. The validator sees only a part of each text, and only the first column of
 * where a cursor stopped. So a checker makes such reads, the writer puts random rows but for those
 * that the model says it has read, and then perhaps one of those. */
#include "interleaving_scene.h"

enum {
    READS = 12,
    READ_ROWS = 3, /* at most, by a cursor that stops */
    /* With so many selects the store tests a few changes directly, and more in a log. With the
     * most, it makes an index of them. */
    SOME_SELECTS = 60,
    MOST_SELECTS = 2100,
    CHANGES = 400,
    TRIES_TO_HIT = 200,
};

/* A cursor may stop; and one that goes to its end, or a select, has tests that few rows pass. */
static void read_a_little(const Scene *scene, Client *checker) {
    Run *const run = scene->run;
    const txval_table table = scene_table(scene);
    const ModelRead read = pick_read(run, checker, table);
    const txval_index id = pick_index(run, checker, table);
    if (read.count == MODEL_PREDICATES && pick(run, 2)) {
        call_select(run, checker, (Selection){.read = read});
    } else if (pick(run, 4) == 0) {
        call_get_by(run, checker, id, pick_likeness(run, table), 1);
    } else {
        Reader *const reader = call_open_cursor(run, checker, read, id, (txval_order)pick(run, 2));
        for (int rows = 1 + pick(run, READ_ROWS); reader && rows > 0; rows--)
            if (!call_next(run, checker, reader)) break;
    }
}

/* Of a key that is between two of the model's. */
static void select_nothing(const Scene *scene, Client *checker) {
    const int64_t key = model_key(pick_scene_key(scene)) + 1;
    const ModelRead read = {scene_table(scene), 1, .where = {{COLUMN_KEY, TXVAL_EQ, key}}};
    call_select(scene->run, checker, (Selection){.read = read});
}

/* Puts a random row, if it is one that the checker has read or not, as is asked. */
static bool try_row(const Scene *scene, const ModelTxn *reads, bool is_hit) {
    Run *const run = scene->run;
    const int key = pick_scene_key(scene);
    const txval_table table = scene_table(scene);
    const ModelRow row = pick_row(run, key);
    ModelRow old = run->model.tables[scene->name].rows[key];
    old.values[COLUMN_KEY] = model_key(key);
    return !model_has_read(reads, table, &old) && model_has_read(reads, table, &row) == is_hit &&
           !model_key_holder(&run->model, &scene->writer->txn, table, key) &&
           call_put(run, scene->writer, table, key, row);
}

static void commit_checker(Scene *scene, Client *checker) {
    Run *const run = scene->run;
    const uint64_t logged = insides_rows_logged(run->db);
    const uint64_t visited = insides_selects_visited(run->db);
    const txval_table other = run->model.tables[(scene->name + 1) % MODEL_NAMES].shape.id;
    scene->is_reached = call_put(run, checker, other, 1, pick_row(run, 1));
    const bool has_passed = call_commit(run, checker);
    const CheckWay way = insides_rows_logged(run->db) > logged        ? CHECKED_IN_LOG
                         : insides_selects_visited(run->db) > visited ? CHECKED_BY_INDEX
                                                                      : CHECKED_DIRECTLY;
    run->reached->near_misses[has_passed][way] += scene->is_reached;
}

void miss_narrowly(Scene *scene) {
    static const int PADDINGS[] = {0, SOME_SELECTS, SOME_SELECTS, MOST_SELECTS};
    Run *const run = scene->run;
    Client *const checker = take_client(run);
    begin_writing(scene);
    for (int rows = 0; rows < CHANGES; rows++) try_row(scene, &(ModelTxn){0}, false);
    commit_writing(scene);
    call_begin(run, checker, TXVAL_READ_ONLY);
    ModelIndex index = pick_new_index(run, checker, scene_table(scene));
    index.is_unique = false;
    call_commit(run, checker);
    add_scene_index(scene, index);
    begin_elders(scene, FIRST_ELDERS);

    call_begin(run, checker, pick(run, 2) ? TXVAL_SERIALIZABLE : TXVAL_OCC);
    for (int reads = 1 + pick(run, READS); reads > 0; reads--) read_a_little(scene, checker);
    const size_t read_count = checker->txn.read_count;
    for (int left = PADDINGS[pick(run, COUNT_OF(PADDINGS))]; left > 0; left--)
        select_nothing(scene, checker);
    /* Only the first of its reads can match. */
    const ModelTxn reads = {.reads = checker->txn.reads,
                            .read_count = checker->txn.is_open ? read_count : 0};
    begin_writing(scene);
    for (int tries = 0; tries < 2 * CHANGES; tries++) try_row(scene, &reads, false);
    for (int tries = pick(run, 2) * TRIES_TO_HIT; tries > 0; tries--)
        if (try_row(scene, &reads, true)) break;
    commit_writing(scene);
    commit_checker(scene, checker);
    checker->users--;
}
