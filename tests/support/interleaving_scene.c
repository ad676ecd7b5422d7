/* What phases share, and what comes before and after each. */
#include "interleaving_scene.h"

txval_table scene_table(const Scene *scene) {
    return scene->run->model.tables[scene->name].shape.id;
}

int pick_scene_key(const Scene *scene) {
    return scene->first_key + pick(scene->run, scene->key_count);
}

/* ---- old transactions ---- */

static void begin_elder(const Scene *scene, int number) {
    Run *const run = scene->run;
    Client *const elder = scene->elders[number];
    const int mode = number % MODEL_MODES;
    if (elder->txn.is_open || !(scene->modes >> mode & 1)) return;
    /* A lock on a key of the phase would stop it, so it takes one at an end of the table. */
    const ModelWrite lock = {.table = scene_table(scene),
                             .key = number == mode ? 0 : MODEL_KEYS - 1};
    if (mode == MODEL_LOCKED)
        call_begin_locked(run, elder, &lock, 1);
    else
        call_begin(run, elder, (txval_mode)mode);
}

void begin_elders(const Scene *scene, int first) {
    for (int number = first; number < first + MODEL_MODES; number++) begin_elder(scene, number);
}

ModelWrite pick_target(const Scene *scene, const Client *client) {
    const ModelTxn *const txn = &client->txn;
    if (!txn->is_open) return (ModelWrite){0};
    if (txn->mode == MODEL_LOCKED) return txn->writes[0];
    return (ModelWrite){.table = model_table(&scene->run->model, txn, scene->name),
                        .key = pick_scene_key(scene)};
}

void scan_scene(const Scene *scene, Client *client, txval_order order) {
    Run *const run = scene->run;
    const ModelWrite target = pick_target(scene, client);
    Selection selection = {.read.table = target.table, .order = order, .limit = pick(run, 3)};
    selection.read.count = pick(run, 3) == 1;
    selection.read.where[0] =
        (txval_predicate){0, order == TXVAL_ASCENDING ? TXVAL_GE : TXVAL_LE, model_key(target.key)};
    if (pick(run, 4) == 1) selection.manner = pick(run, 4) ? VISITOR_TIDIES : VISITOR_MEDDLES;
    if (pick(run, 8) == 1) call_summarize(run, client, selection.read, COLUMN_X);
    call_select(run, client, selection);
}

/* It goes on with one that it has, so an elder's lasts for much of the phase. */
static void read_scene_by_cursor(const Scene *scene, Client *client, txval_table table) {
    Run *const run = scene->run;
    Reader *const reader = pick_reader(run, client);
    for (int rows = 1 + pick(run, 3); reader && rows > 0; rows--) {
        if (call_next(run, client, reader)) continue;
        call_close_cursor(run, client, reader);
        break;
    }
    if (reader && reader->client == client && reader->txn == client->txn.serial) return;
    const txval_index id = pick(run, 4) ? pick_index(run, client, table) : 0;
    call_open_cursor(run, client, (ModelRead){.table = table}, id, (txval_order)pick(run, 2));
}

void look_at_scene(const Scene *scene, Client *client) {
    Run *const run = scene->run;
    const ModelWrite target = pick_target(scene, client);
    const int choice = pick(run, 10);
    if (!client->txn.is_open) return;
    if (choice < 4) call_get(run, client, target.table, target.key);
    if (choice >= 4 && choice < 7) scan_scene(scene, client, (txval_order)pick(run, 2));
    if (choice == 7) call_find(run, client, scene->name);
    if (choice > 7) read_scene_by_cursor(scene, client, target.table);
}

void retire_elder(const Scene *scene, int number) {
    Run *const run = scene->run;
    Client *const client = scene->elders[number];
    ModelWrite target = pick_target(scene, client);
    if (!client->txn.is_open) return;
    run->reached->old_txns[scene->phase][client->txn.mode] +=
        scene->is_reached && number < LATER_ELDERS;
    /* Some write blindly, since any read of what has changed would decide the commit. */
    if (pick(run, 4)) {
        call_get(run, client, target.table, target.key);
        scan_scene(scene, client, TXVAL_ASCENDING);
        scan_scene(scene, client, TXVAL_DESCENDING);
    }
    if (client->txn.mode != MODEL_LOCKED && pick(run, 2)) target.key = pick(run, MODEL_KEYS);
    if (pick(run, 3))
        call_put(run, client, target.table, target.key, pick_row(run, target.key));
    else
        call_delete(run, client, target.table, target.key);
    look_at_scene(scene, client);
    call_commit(run, client);
}

/* ---- the writer ---- */

txval_index add_scene_index(const Scene *scene, ModelIndex index) {
    Run *const run = scene->run;
    begin_writing(scene);
    const ModelShape *const shape = shape_seen(run, scene->writer, scene_table(scene));
    const ModelIndex *const namesake = shape ? shape_index_named(shape, index.name) : NULL;
    if (namesake) call_drop_index(run, scene->writer, namesake->id);
    const bool is_made = call_create_index(run, scene->writer, scene_table(scene), index);
    const txval_index id = run->last_index;
    return call_commit(run, scene->writer) && is_made ? id : 0;
}

void begin_writing(const Scene *scene) {
    call_begin(scene->run, scene->writer, pick_writing_mode(scene->run));
}

bool commit_writing(const Scene *scene) {
    Run *const run = scene->run;
    const bool has_committed = call_commit(run, scene->writer);
    if (pick(run, scene->upkeep_odds) == 0) call_upkeep(run);
    if (pick(run, scene->look_odds) == 1) look_at_scene(scene, scene->elders[pick(run, ELDERS)]);
    if (pick(run, 64) == 1) begin_elder(scene, LATER_ELDERS + pick(run, MODEL_MODES));
    return has_committed;
}

bool change_row(const Scene *scene, int key) {
    Run *const run = scene->run;
    const txval_table table = scene_table(scene);
    const int choice = run->model.tables[scene->name].rows[key].is_present ? pick(run, 8) : 0;
    begin_writing(scene);
    const bool has_written = choice < 4
                                 ? call_put(run, scene->writer, table, key, pick_row(run, key))
                             : choice < 7 ? call_update(run, scene->writer, table, key)
                                          : call_delete(run, scene->writer, table, key);
    return commit_writing(scene) && has_written;
}

/* ---- around a phase ---- */

bool may_start_phase(const Run *run) {
    for (int i = 0; i < run->depth; i++)
        if (run->frames[i].attempts >= PRIORITY_ATTEMPT - 1) return false;
    return !run->is_in_phase && run->depth < MAX_DEPTH;
}

static Phase pick_phase(Run *run) {
    Phase kinds[PHASE_COUNT] = {0};
    int count = 0;
    for (Phase phase = 0; phase < PHASE_COUNT; phase++)
        if (run->settings.phase_kinds >> phase & 1) kinds[count++] = phase;
    CHECK(run, count > 0);
    return kinds[pick(run, count)];
}

/* They would refuse most of a phase's rows. */
static void drop_unique_indexes(Run *run, Client *writer, int name) {
    const ModelShape shape = run->model.tables[name].shape;
    for (int i = 0; i < shape.index_count; i++)
        if (shape.indexes[i].is_unique) call_drop_index(run, writer, shape.indexes[i].id);
}

/* Most phases are about their values. */
static void restore_integers(Run *run, Client *writer, int name) {
    const ModelShape shape = run->model.tables[name].shape;
    for (uint32_t column = COLUMN_X; shape.id && column < PLAIN_WIDTH; column++)
        if (!columns_have(shape.columns, column)) call_add_column(run, writer, shape.id, column);
}

static void set_scene(Run *run, Scene *scene) {
    static const int UPKEEP_ODDS[] = {1, 8, 64, UINT8_MAX};
    /* Any mode but READ_ONLY keeps every version, so some phases have none of those. */
    static const unsigned MODES[] = {~0U, ~0U, 1U << TXVAL_READ_ONLY, 0};
    *scene = (Scene){.run = run, .first_key = 1, .key_count = MODEL_KEYS - 2, .look_odds = 8};
    scene->phase = pick_phase(run);
    scene->name = pick(run, MODEL_NAMES);
    scene->upkeep_odds = UPKEEP_ODDS[pick(run, COUNT_OF(UPKEEP_ODDS))];
    scene->modes = MODES[pick(run, COUNT_OF(MODES))];
    if (pick(run, 3) == 1) scene->modes |= 1U << pick(run, MODEL_MODES);
    scene->writer = take_client(run);
    for (int i = 0; i < ELDERS; i++) scene->elders[i] = take_client(run);
    const bool clears_stage = pick(run, 4);
    for (Client *client = run->clients; clears_stage && client < run->clients + MAX_REGULARS;
         client++)
        if (!client->users) call_commit(run, client);
    for (int name = 0; name < MODEL_NAMES; name++) {
        call_begin(run, scene->writer, TXVAL_SERIALIZABLE);
        call_create(run, scene->writer, name);
        drop_unique_indexes(run, scene->writer, name);
        restore_integers(run, scene->writer, name);
        call_commit(run, scene->writer);
    }
    if (run->settings.is_plain || pick(run, 2)) return;
    ModelIndex index = pick_new_index(run, scene->writer, 0);
    index.is_unique = false;
    add_scene_index(scene, index);
}

void run_phase(Run *run) {
    static void (*const PHASES[PHASE_COUNT])(Scene *) = {
        [PHASE_HOT_ROW] = heat_one_row,         [PHASE_LONG_CHAINS] = grow_long_chains,
        [PHASE_DELETED_RUN] = delete_runs,      [PHASE_CROWD] = gather_crowd,
        [PHASE_LONG_CHECKS] = check_many_reads, [PHASE_ONE_NAME] = reuse_one_name,
        [PHASE_MOVED_RUN] = move_runs,          [PHASE_BUILD] = build_beside_writers,
        [PHASE_NEAR_MISSES] = miss_narrowly,    [PHASE_RESHAPING] = reshape_again_and_again};
    if (!may_start_phase(run)) return;
    const int jump_floor = run->jump_floor;
    run->jump_floor = run->depth;
    run->is_in_phase = true;
    run->phases++;
    run->reached->mixes[MIX_NESTED_PHASE] += run->depth > 0;
    Scene scene;
    set_scene(run, &scene);
    if (pick(run, 2)) call_compact(run);
    PHASES[scene.phase](&scene);
    const int first = pick(run, ELDERS);
    for (int i = first; i < first + ELDERS; i++) {
        retire_elder(&scene, i % ELDERS);
        if (pick(run, 2)) call_upkeep(run);
    }
    for (int i = 0; i < ELDERS; i++) scene.elders[i]->users--;
    scene.writer->users--;
    run->is_in_phase = false;
    run->jump_floor = jump_floor;
}
