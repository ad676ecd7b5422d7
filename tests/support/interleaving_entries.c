/* Phases about the entries of indexes: long runs of stale ones, and builds that must catch up. */
#include "interleaving_scene.h"

enum {
    SHORTEST_RUN = 150, /* of entries; at least one whole leaf */
    LONGEST_RUN = MODEL_KEYS - 2,
    /* Each round has its own values of x, one for each key. No random step makes them. */
    FIRST_VALUE = 100000,
    ROUND_VALUES = 1000,
    /* The store catches up with 1,024 in the critical section, and with more in rounds. */
    LONG_BUILD_CHANGES = 1100,
};

static int64_t value_in_round(int round, int key) {
    return FIRST_VALUE + (int64_t)round * ROUND_VALUES + key;
}

/* Its x and its s are those of no other row of any round. */
static ModelRow distinct_row(Run *run, int round, int key) {
    ModelRow row = pick_row(run, key);
    row.values[COLUMN_X] = value_in_round(round, key);
    row.values[COLUMN_S] =
        model_text((Stem)(key % STEM_LONGEST), FIRST_TAIL_OF_FIVE + round * MODEL_KEYS + key);
    return row;
}

static bool is_free(const Scene *scene, int key) {
    return !model_key_holder(&scene->run->model, NULL, scene_table(scene), key);
}

/* Gives the scene's rows the values of a round, and deletes a few. Returns how many it changed. */
static int move_rows(const Scene *scene, int round) {
    Run *const run = scene->run;
    const int batch = pick(run, 2) ? scene->key_count : 1 + pick(run, 40);
    const int end = scene->first_key + scene->key_count;
    int changed = 0;
    for (int key = scene->first_key; key < end;) {
        int written = 0;
        begin_writing(scene);
        for (int left = batch; left > 0 && key < end; left--, key++) {
            if (!is_free(scene, key)) continue;
            written += pick(run, 20) ? call_put(run, scene->writer, scene_table(scene), key,
                                                distinct_row(run, round, key))
                                     : call_delete(run, scene->writer, scene_table(scene), key);
        }
        if (commit_writing(scene)) changed += written;
    }
    return changed;
}

/* From a value of the round: all the rest of the table, or so many values that a select may or may
 * not give up scanning by key. */
static void look_through(const Scene *scene, Client *client, txval_index id, int round) {
    Run *const run = scene->run;
    const int64_t low = value_in_round(round, pick(run, 2) ? 0 : pick_scene_key(scene));
    const txval_order order = (txval_order)pick(run, 2);
    ModelRead read = {.table = scene_table(scene), .count = 1 + (size_t)pick(run, 2)};
    read.where[0] = (txval_predicate){COLUMN_X, TXVAL_GE, low};
    read.where[1] = (txval_predicate){COLUMN_X, TXVAL_LT, low + pick(run, 70)};
    if (pick(run, 3) == 0) {
        call_select(run, client,
                    (Selection){read, order, pick(run, 2) * pick(run, 30),
                                pick(run, 4) ? VISITOR_LOOKS : VISITOR_TIDIES});
        return;
    }
    Reader *const reader = call_open_cursor(run, client, read, pick(run, 4) ? id : 0, order);
    for (int rows = pick(run, 2) ? pick(run, 4) : MODEL_KEYS; reader && rows > 0; rows--)
        if (!call_next(run, client, reader)) break;
}

/* ---- runs of stale entries ---- */

static void read_whole_index(const Scene *scene, Client *client, txval_index id) {
    Run *const run = scene->run;
    Reader *const reader = call_open_cursor(run, client, (ModelRead){.table = scene_table(scene)},
                                            id, (txval_order)pick(run, 2));
    while (reader && call_next(run, client, reader)) continue;
}

/* By a transaction that changes nothing, so that it makes all that it can dormant. */
static void scan_index(const Scene *scene, txval_index id) {
    Run *const run = scene->run;
    Client *const client = take_client(run);
    call_begin(run, client, TXVAL_READ_ONLY);
    read_whole_index(scene, client, id);
    call_commit(run, client);
    client->users--;
}

/* Others scan between its calls, and must find the row from its commit on. */
static void put_among_stale_entries(const Scene *scene, txval_index id, int round) {
    Run *const run = scene->run;
    Client *const client = take_client(run);
    const ModelWrite target = {.table = scene_table(scene), .key = pick_scene_key(scene)};
    const ModelRow row = distinct_row(run, round, target.key);
    if (pick(run, 4))
        call_begin(run, client, pick_writing_mode(run));
    else
        call_begin_locked(run, client, &target, 1);
    const bool is_dormant_entry = has_dormant_entry(run, id, row.values[COLUMN_X]);
    if (call_put(run, client, target.table, target.key, row))
        run->reached->entry_revivals[client->txn.mode] += is_dormant_entry;
    if (pick(run, 2)) scan_index(scene, id);
    if (pick(run, 4) == 1) change_row(scene, target.key);
    if (pick(run, 2)) look_through(scene, client, id, round);
    if (pick(run, 4)) call_commit(run, client);
    call_rollback(run, client);
    client->users--;
    scan_index(scene, id);
}

void move_runs(Scene *scene) {
    Run *const run = scene->run;
    scene->key_count = pick_between(run, SHORTEST_RUN, LONGEST_RUN);
    scene->first_key = 1 + pick(run, MODEL_KEYS - 1 - scene->key_count);
    ModelIndex index = {.name = pick(run, MODEL_INDEXES), .columns = {COLUMN_X, COLUMN_Y}};
    index.is_unique = pick(run, 3) == 1;
    index.count = (uint8_t)(1 + pick(run, 2));
    if (columns_have(run->model.tables[scene->name].shape.columns, COLUMN_S))
        index.columns[1] = COLUMN_S;
    move_rows(scene, 0);
    const txval_index id = add_scene_index(scene, index);
    if (pick(run, 3) == 1) scene->modes = 1U << TXVAL_READ_ONLY; /* so that rows are archived */
    begin_elders(scene, FIRST_ELDERS);
    for (int round = 0, rounds = 1 + pick(run, 2); round < rounds; round++) {
        for (int i = 0; i < ELDERS; i++) look_at_scene(scene, scene->elders[i]);
        scene->is_reached |= move_rows(scene, round + 1) >= SHORTEST_RUN && id;
        if (pick(run, 4)) call_maintain(run);
        for (int gets = 0; gets < SHORTEST_RUN; gets++)
            call_get(run, scene->elders[TXVAL_READ_ONLY], scene_table(scene),
                     pick_scene_key(scene));
        read_whole_index(scene, scene->elders[TXVAL_READ_ONLY], id);
        scan_index(scene, id);
        run->reached->mixes[MIX_DORMANT_ENTRIES] +=
            has_dormant_entry(run, id, value_in_round(round, pick_scene_key(scene)));
        for (int puts = 1 + pick(run, 3); puts > 0; puts--)
            put_among_stale_entries(scene, id, round);
        for (int i = 0; i < ELDERS; i++)
            look_through(scene, scene->elders[i], id, round + pick(run, 2));
    }
}

/* ---- builds ---- */

/* Gives a row the values that another has in a round. */
static void put_duplicate(const Scene *scene, Client *client, int round) {
    Run *const run = scene->run;
    const int key = pick_scene_key(scene);
    ModelRow row = distinct_row(run, round, pick_scene_key(scene));
    row.values[COLUMN_KEY] = model_key(key);
    call_put(run, client, scene_table(scene), key, row);
}

static void delete_other_rows(const Scene *scene) {
    const ModelRow *const rows = scene->run->model.tables[scene->name].rows;
    begin_writing(scene);
    for (int key = 0; key < MODEL_KEYS; key++)
        if (rows[key].is_present && is_free(scene, key))
            call_delete(scene->run, scene->writer, scene_table(scene), key);
    commit_writing(scene);
}

void build_beside_writers(Scene *scene) {
    Run *const run = scene->run;
    const bool has_texts = columns_have(run->model.tables[scene->name].shape.columns, COLUMN_S);
    ModelIndex index = {.name = pick(run, MODEL_INDEXES), .count = 1};
    index.is_unique = pick(run, 4);
    index.columns[0] = has_texts && pick(run, 2) ? COLUMN_S : COLUMN_X;
    delete_other_rows(scene);
    move_rows(scene, 0);
    begin_elders(scene, FIRST_ELDERS);
    Client *const builder = take_client(run);
    call_begin(run, builder, pick_writing_mode(run));
    const ModelShape *const shape = shape_seen(run, builder, scene_table(scene));
    const ModelIndex *const namesake = shape ? shape_index_named(shape, index.name) : NULL;
    if (namesake) call_drop_index(run, builder, namesake->id);
    const bool is_made = call_create_index(run, builder, scene_table(scene), index);
    const txval_index id = run->last_index;
    int round = 0;
    int changes = 0;
    for (const int rounds = pick_between(run, 2, 4); round < rounds;) {
        /* In the modes that check reads, a look or a put would nearly always decide the commit. */
        const bool is_free_to_read =
            builder->txn.mode == TXVAL_SNAPSHOT || builder->txn.mode == TXVAL_READ_COMMITTED;
        if (is_free_to_read && pick(run, 2)) look_through(scene, builder, id, round);
        if (is_free_to_read && pick(run, 4) == 1) put_duplicate(scene, builder, round + 1);
        changes += move_rows(scene, ++round);
    }
    if (pick(run, 2)) {
        begin_writing(scene);
        put_duplicate(scene, scene->writer, round);
        commit_writing(scene);
    }
    const uint64_t broken = run->model.conflicts[RULE_NEW_INDEX_BROKEN];
    scene->is_reached = is_made && builder->txn.is_open && changes >= LONG_BUILD_CHANGES;
    const bool has_passed = call_commit(run, builder);
    builder->users--;
    run->reached->mixes[MIX_LONG_BUILD_PASSED] += scene->is_reached && has_passed;
    run->reached->mixes[MIX_LONG_BUILD_BROKEN] +=
        scene->is_reached && run->model.conflicts[RULE_NEW_INDEX_BROKEN] > broken;
    scan_index(scene, id);
}
