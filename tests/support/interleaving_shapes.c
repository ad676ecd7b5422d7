/* Changes of columns and names, and a phase in which a full table has many. */
#include "interleaving_scene.h"

enum { LEAST_CHANGES = 4, MOST_CHANGES = 16 };

bool add_some_column(Run *run, Client *client, txval_table table) {
    const ModelColumns columns = columns_seen(run, client, table);
    const int choices = run->settings.is_plain ? PLAIN_WIDTH : MODEL_WIDTH;
    uint32_t column = (uint32_t)pick(run, choices);
    for (int tries = pick(run, 8) ? choices : 0; tries > 0 && columns_have(columns, column);
         tries--)
        column = (column + 1) % (uint32_t)choices;
    return call_add_column(run, client, table, column);
}

/* The column often comes back at once, and must then have lost its values. */
bool drop_some_column(Run *run, Client *client, txval_table table) {
    const uint32_t column = pick_column(run, shape_seen(run, client, table));
    return call_drop_column(run, client, table, column) &&
           (pick(run, 2) || call_add_column(run, client, table, column));
}

void rename_somehow(Run *run, Client *client, txval_table table) {
    const ModelTxn *const txn = &client->txn;
    const int old_name = txn->is_open ? model_name(&run->model, txn, table) : -1;
    const int name = pick(run, MODEL_NAMES);
    const int third = MODEL_NAMES * (MODEL_NAMES - 1) / 2 - old_name - name;
    const bool has_two_names = old_name >= 0 && name != old_name;
    const txval_table other = has_two_names ? model_table(&run->model, txn, name) : 0;
    if (other && pick(run, 4)) {
        if (pick(run, 2)) call_drop(run, client, model_table(&run->model, txn, third));
        run->reached->mixes[MIX_NAMES_SWAPPED] += call_rename(run, client, other, third) &&
                                                  call_rename(run, client, table, name) &&
                                                  call_rename(run, client, other, old_name);
    } else if (call_rename(run, client, table, name) && pick(run, 2)) {
        call_rename(run, client, table, old_name);
    }
}

void commit_beside_rival(Run *run, Client *client, txval_table table) {
    const uint64_t failures = run->model.conflicts[RULE_READ_CHANGED];
    client->users++;
    const bool has_read =
        call_select(run, client, (Selection){.read = pick_read(run, client, table)});
    Client *const rival = take_client(run);
    const int key = pick_key(run);
    const bool has_rival = call_begin(run, rival, pick_writing_mode(run)) &&
                           call_put(run, rival, table, key, pick_row(run, key)) &&
                           call_commit(run, rival);
    call_rollback(run, rival);
    rival->users--;
    const bool is_checked =
        has_read && has_rival &&
        (client->txn.mode == TXVAL_SERIALIZABLE || client->txn.mode == TXVAL_OCC);
    const bool has_passed = call_commit(run, client);
    client->users--;
    run->reached->mixes[MIX_CHANGE_PASSED_OTHERS_ROWS] += is_checked && has_passed;
    run->reached->mixes[MIX_CHANGE_FAILED_ON_OTHERS_ROWS] +=
        is_checked && run->model.conflicts[RULE_READ_CHANGED] > failures;
}

/* ---- the phase ---- */

/* One in `odds` of the scene's keys, but for those that are held. */
static void write_some_rows(const Scene *scene, Client *client, int odds) {
    Run *const run = scene->run;
    for (int key = scene->first_key; key < scene->first_key + scene->key_count; key++) {
        if (pick(run, odds) || model_key_holder(&run->model, NULL, scene_table(scene), key))
            continue;
        const int choice = pick(run, 8);
        if (choice == 1)
            call_delete(run, client, scene_table(scene), key);
        else if (choice == 2)
            call_update(run, client, scene_table(scene), key);
        else
            call_put(run, client, scene_table(scene), key, pick_row(run, key));
    }
}

static void commit_some_rows(const Scene *scene, int odds) {
    begin_writing(scene);
    write_some_rows(scene, scene->writer, odds);
    commit_writing(scene);
}

/* With enough selects, the rows that others commit meanwhile are checked in a log. */
static void read_much(const Scene *scene, Client *client) {
    Run *const run = scene->run;
    for (int selects = pick(run, 2) ? 1 : 40; selects > 0; selects--) {
        ModelRead read = pick_read(run, client, scene_table(scene));
        if (selects > 1) {
            read.count = max_u64(read.count, 2);
            read.where[1] =
                (txval_predicate){COLUMN_KEY, TXVAL_EQ, model_key(pick_scene_key(scene)) + 1};
        }
        call_select(run, client, (Selection){.read = read});
    }
}

/* Returns whether it committed a change. */
static bool reshape_beside_writer(const Scene *scene, Client *changer) {
    Run *const run = scene->run;
    const txval_table table = scene_table(scene);
    bool has_changed = false;
    call_begin(run, changer, pick_writing_mode(run));
    for (int steps = 1 + pick(run, 4); steps > 0; steps--) {
        if (pick(run, 3) == 1) write_some_rows(scene, changer, 60);
        if (pick(run, 3) == 1) look_at_scene(scene, changer);
        has_changed |= (pick(run, 2) ? add_some_column : drop_some_column)(run, changer, table);
        if (pick(run, 6) == 1) read_much(scene, changer);
        if (pick(run, 8) == 1) {
            ModelIndex index = pick_new_index(run, changer, table);
            index.is_unique = false;
            call_create_index(run, changer, table, index);
        }
        if (pick(run, 4) == 1) call_drop_index(run, changer, pick_index(run, changer, table));
        if (pick(run, 4) == 1) commit_some_rows(scene, pick(run, 2) ? 2 : 100);
    }
    if (pick(run, 8) == 1) call_rollback(run, changer);
    return call_commit(run, changer) && has_changed;
}

void reshape_again_and_again(Scene *scene) {
    Run *const run = scene->run;
    Client *const changer = take_client(run);
    int changes = 0;
    commit_some_rows(scene, 1);
    if (pick(run, 4)) call_compact(run);
    begin_elders(scene, FIRST_ELDERS);
    for (int left = MOST_CHANGES; left > 0; left--) {
        changes += reshape_beside_writer(scene, changer);
        if (pick(run, 2)) commit_some_rows(scene, 20);
        if (pick(run, 2)) call_upkeep(run);
        if (pick(run, 4) == 1) begin_elders(scene, LATER_ELDERS);
        if (pick(run, 4) == 1) retire_elder(scene, LATER_ELDERS + pick(run, MODEL_MODES));
        for (int looks = 0; looks < 4; looks++)
            look_at_scene(scene, scene->elders[pick(run, ELDERS)]);
    }
    changer->users--;
    scene->is_reached = changes >= LEAST_CHANGES;
}
