/* Phases: long runs of calls that make deep chains of versions, long runs of tombstones, crowds of
 * readers and many tables of one name. */
#include "interleaving_scene.h"

enum {
    LEAST_VERSIONS = 400,
    MOST_VERSIONS = 900,
    /* The store makes shortcuts once its upkeep is 16,384 commits behind. */
    COMMITS_TO_SHORTCUTS = 17000,
    SHORTEST_RUN = 20,
    LONG_RUN = 300,
    LONGEST_RUN = MODEL_KEYS - 2,
    LEAST_CROWD = 20,
    LEAST_TABLES = 30,
    MOST_TABLES = 120,
};

/* ---- chains of versions ---- */

/* Returns how many of the commits succeeded. */
static int change_rows(const Scene *scene, int commits) {
    int versions = 0;
    for (; commits > 0; commits--) versions += change_row(scene, pick_scene_key(scene));
    return versions;
}

static int change_rows_for_a_while(const Scene *scene) {
    return change_rows(scene, pick_between(scene->run, LEAST_VERSIONS, MOST_VERSIONS));
}

void heat_one_row(Scene *scene) {
    Run *const run = scene->run;
    scene->first_key = 1 + pick(run, MODEL_KEYS - 2);
    scene->key_count = 1;
    if (pick(run, 4)) change_row(scene, scene->first_key);
    begin_elders(scene, FIRST_ELDERS);
    scene->is_reached = change_rows_for_a_while(scene) >= LEAST_VERSIONS;
}

/* As the elders go, one by one, the versions that shortcuts lead to are archived or freed. */
void grow_long_chains(Scene *scene) {
    Run *const run = scene->run;
    const int look_odds = scene->look_odds;
    scene->key_count = 1 + pick(run, 3);
    scene->first_key = 1 + pick(run, MODEL_KEYS - 1 - scene->key_count);
    scene->modes = ~0U;
    change_rows(scene, scene->key_count);
    begin_elders(scene, FIRST_ELDERS);
    scene->look_odds = UINT8_MAX; /* each look may walk a whole chain */
    scene->is_reached = change_rows(scene, COMMITS_TO_SHORTCUTS) == COMMITS_TO_SHORTCUTS;
    scene->look_odds = look_odds;
    call_maintain(run);
    change_rows_for_a_while(scene);
    const int first = pick(run, ELDERS);
    for (int i = first; i < first + ELDERS; i++) {
        if (i % MODEL_MODES != TXVAL_READ_ONLY) retire_elder(scene, i % ELDERS);
        change_rows(scene, pick(run, LEAST_VERSIONS));
    }
    call_maintain(run);
    for (int i = TXVAL_READ_ONLY; i < ELDERS; i += MODEL_MODES)
        call_get(run, scene->elders[i], scene_table(scene), pick_scene_key(scene));
}

/* ---- runs of tombstones ---- */

/* Puts or deletes the keys that nobody holds, `batch` to a commit. Returns how many it changed. */
static int write_keys(const Scene *scene, int first, int count, int batch, bool deletes) {
    Run *const run = scene->run;
    const bool is_descending = pick(run, 2);
    int changed = 0;
    for (int done = 0; done < count;) {
        int written = 0;
        begin_writing(scene);
        for (int left = batch; left > 0 && done < count; left--, done++) {
            const int key = first + (is_descending ? count - 1 - done : done);
            if (model_key_holder(&run->model, NULL, scene_table(scene), key)) continue;
            written +=
                deletes ? call_delete(run, scene->writer, scene_table(scene), key)
                        : call_put(run, scene->writer, scene_table(scene), key, pick_row(run, key));
        }
        if (commit_writing(scene)) changed += written;
    }
    return changed;
}

/* By a transaction that changes nothing, so that it makes all that it can dormant. */
static void scan_all(const Scene *scene) {
    Run *const run = scene->run;
    Client *const reader = take_client(run);
    call_begin(run, reader, TXVAL_READ_ONLY);
    const txval_order order = (txval_order)pick(run, 2);
    call_select(run, reader, (Selection){.read.table = scene_table(scene), .order = order});
    call_commit(run, reader);
    reader->users--;
}

/* Others scan between its calls, and must see the row from its commit on. */
static void put_among_tombstones(const Scene *scene, Client *client) {
    Run *const run = scene->run;
    const ModelWrite target = {.table = scene_table(scene), .key = pick_scene_key(scene)};
    if (pick(run, 4))
        call_begin(run, client, pick_writing_mode(run));
    else
        call_begin_locked(run, client, &target, 1);
    if (pick(run, 2)) scan_all(scene);
    call_put(run, client, target.table, target.key, pick_row(run, target.key));
    if (pick(run, 4)) change_row(scene, pick_scene_key(scene));
    if (pick(run, 4)) scan_all(scene);
    if (pick(run, 2)) scan_scene(scene, client, (txval_order)pick(run, 2));
    if (pick(run, 4)) call_commit(run, client);
    call_rollback(run, client);
    scan_all(scene);
}

/* By new transactions, while others write. */
static void scan_afresh(const Scene *scene) {
    Run *const run = scene->run;
    Client *const client = take_client(run);
    for (int scans = 1 + pick(run, 4); scans > 0; scans--) {
        call_begin(run, client, pick(run, 2) ? TXVAL_READ_ONLY : pick_writing_mode(run));
        scan_scene(scene, client, (txval_order)pick(run, 2));
        if (pick(run, 4) == 1) change_row(scene, pick_scene_key(scene));
        scan_scene(scene, client, (txval_order)pick(run, 2));
        call_commit(run, client);
        if (pick(run, 2)) put_among_tombstones(scene, client);
        look_at_scene(scene, scene->elders[pick(run, ELDERS)]);
    }
    client->users--;
}

static void count_dormant_run(const Scene *scene) {
    int dormant = 0;
    for (int key = 0; key < MODEL_KEYS; key++)
        dormant += is_dormant(scene->run, scene_table(scene), key);
    scene->run->reached->mixes[MIX_LONG_DORMANT_RUN] += dormant >= LONG_RUN;
}

void delete_runs(Scene *scene) {
    Run *const run = scene->run;
    const int count = scene->key_count =
        pick_between(run, pick(run, 2) ? LONG_RUN : SHORTEST_RUN, LONGEST_RUN);
    const int first = scene->first_key = 1 + pick(run, MODEL_KEYS - 1 - count);
    const int batch = pick(run, 2) ? count : 1 + pick(run, 8);
    const int margin = pick(run, 2); /* rows on both sides, at which a visitor can be busy */
    write_keys(scene, first - margin, count + 2 * margin, MODEL_KEYS, false);
    begin_elders(scene, FIRST_ELDERS);
    for (int rounds = 1 + pick(run, 3); rounds > 0; rounds--) {
        int deleted = 0;
        for (int done = 0; done < count;) { /* as a queue is drained, or all at once */
            const int part = pick(run, 2) ? count - done : 1 + pick(run, count - done);
            deleted += write_keys(scene, first + done, part, batch, true);
            done += part;
            if (pick(run, 2)) scan_all(scene);
            count_dormant_run(scene);
            scan_afresh(scene);
        }
        scene->is_reached |= deleted >= SHORTEST_RUN;
        if (pick(run, 2)) begin_elders(scene, LATER_ELDERS);
        if (rounds == 1 && pick(run, 3) == 0) break;
        write_keys(scene, first, count, batch, false);
        scan_afresh(scene);
    }
}

/* ---- crowds ---- */

void gather_crowd(Scene *scene) {
    Run *const run = scene->run;
    Client *crowd[MAX_CROWD];
    const int size = pick_between(run, LEAST_CROWD, MAX_CROWD);
    int snapshots = 0;
    scene->key_count = 1 + pick(run, 6);
    begin_elders(scene, FIRST_ELDERS);
    for (int i = 0; i < size; i++) {
        crowd[i] = take_client(run);
        call_begin(run, crowd[i], TXVAL_READ_ONLY);
        bool has_changed = false;
        for (int changes = pick(run, 4); changes > 0; changes--)
            has_changed |= change_row(scene, pick_scene_key(scene));
        snapshots += has_changed;
        look_at_scene(scene, crowd[pick(run, i + 1)]);
        check_upkeep(run);
    }
    const int order = pick(run, 3); /* oldest first, newest first, or any */
    for (int left = size; left > 0; left--) {
        const int next = order == 0 ? 0 : order == 1 ? left - 1 : pick(run, left);
        Client *const reader = crowd[next];
        memmove(crowd + next, crowd + next + 1, (size_t)(left - 1 - next) * sizeof(Client *));
        look_at_scene(scene, reader);
        call_commit(run, reader);
        reader->users--;
        if (pick(run, 2)) change_row(scene, pick_scene_key(scene));
        if (left > 1) look_at_scene(scene, crowd[pick(run, left - 1)]);
    }
    scene->is_reached = snapshots >= LEAST_CROWD;
}

/* ---- tables ---- */

void reuse_one_name(Scene *scene) {
    Run *const run = scene->run;
    Client *const writer = scene->writer;
    int tables = 0;
    scene->key_count = 3;
    begin_elders(scene, FIRST_ELDERS);
    for (int left = 2 * pick_between(run, LEAST_TABLES, MOST_TABLES); left > 0; left--) {
        const txval_table before = scene_table(scene);
        begin_writing(scene);
        for (int turns = 1 + pick(run, 3); turns > 0 && writer->txn.is_open; turns--) {
            const ModelWrite target = pick_target(scene, writer);
            if (target.table) {
                call_drop(run, writer, target.table);
            } else if (call_create(run, writer, scene->name)) {
                call_put(run, writer, run->last_id, target.key, pick_row(run, target.key));
            }
        }
        if (pick(run, 10) == 1) call_rollback(run, writer);
        commit_writing(scene);
        tables += scene_table(scene) && scene_table(scene) != before;
    }
    scene->is_reached = tables >= LEAST_TABLES;
}
