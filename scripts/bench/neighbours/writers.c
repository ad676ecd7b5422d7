/* The neighbours that write much at once: large commits, checkpoints, backups and a new index. */
#include <dirent.h>
#include <errno.h>
#include <unistd.h>

#include "neighbours.h"
#include "stream.h"

/* ---- commits with many selects ---- */

enum { TALLY_KEY = -1 }; /* counts these commits, which would go unchecked if they wrote nothing */

static txval_table selected_table;
static int64_t selecting_commits;

/* Gives each range one row. A commit for each, so that loading does not set the peak of memory. */
static void fill_ranges(const Scene *scene, txval_table table) {
    selected_table = table;
    for (int64_t i = 0; i < scene->size; i++) {
        const txval_txn txn = begin(scene->db, TXVAL_SERIALIZABLE);
        put_count(txn, table, KEY_STRIDE * i + KEY_STRIDE / 2, i);
        must(txval_commit(txn));
    }
}

static void fill_other_table(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_SERIALIZABLE);
    const txval_table table = create_table(txn, "other");
    must(txval_commit(txn));
    fill_ranges(scene, table);
}

static void fill_stream_table(const Scene *scene) {
    fill_ranges(scene, scene->table);
}

static void select_and_commit(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_SERIALIZABLE);
    for (int64_t i = 0; i < scene->size; i++) {
        const txval_predicate range[] = {{KEY, TXVAL_GT, KEY_STRIDE * i},
                                         {KEY, TXVAL_LT, KEY_STRIDE * (i + 1)}};
        const Census census = take_census(txn, selected_table, range, 2);
        expect(census.rows == 1 && census.total == i, "a select did not find its one row");
    }
    put_count(txn, selected_table, TALLY_KEY, ++selecting_commits);
    must(txval_commit(txn));
}

static void verify_tally(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_READ_ONLY);
    expect(get_count(txn, selected_table, TALLY_KEY) == selecting_commits, "a commit was lost");
    must(txval_commit(txn));
}

const Neighbour SELECTS_ELSEWHERE = {
    .prepare = fill_other_table, .work = select_and_commit, .verify = verify_tally};
const Neighbour SELECTS_BETWEEN = {
    .prepare = fill_stream_table, .work = select_and_commit, .verify = verify_tally};

/* ---- checkpoints ---- */

static uint64_t checkpoints;

static void checkpoint(const Scene *scene) {
    must(txval_checkpoint(scene->db));
    checkpoints++;
}

static void verify_checkpoints(const Scene *scene) {
    txval_stats stats;
    must(txval_get_stats(scene->db, &stats));
    expect(stats.checkpoints >= checkpoints && stats.failed_checkpoints == 0,
           "a checkpoint was not written");
}

const Neighbour CHECKPOINTS = {.work = checkpoint, .verify = verify_checkpoints};

/* ---- backups ---- */

static int64_t commits_before_backup, commits_after_backup;

static void remove_files_in(const char *path) {
    DIR *const directory = opendir(path);
    if (!directory) {
        expect(errno == ENOENT, "cannot list the last backup");
        return;
    }
    for (const struct dirent *entry; (entry = readdir(directory));)
        expect(entry->d_name[0] == '.' || unlinkat(dirfd(directory), entry->d_name, 0) == 0,
               "cannot remove the last backup");
    closedir(directory);
}

static void back_up(const Scene *scene) {
    remove_files_in(scene->backup_directory);
    commits_before_backup = stream_commits();
    must(txval_backup(scene->db, scene->backup_directory));
    commits_after_backup = stream_commits() + 1; /* one may be visible, and not yet counted */
}

static void verify_last_backup(const Scene *scene) {
    txval_db *const backup = open_database(scene->backup_directory);
    const txval_txn txn = begin(backup, TXVAL_READ_ONLY);
    stream_check(txn, commits_before_backup, commits_after_backup);
    must(txval_commit(txn));
    must(txval_close(backup));
}

const Neighbour BACKUPS = {.work = back_up, .verify = verify_last_backup};

/* ---- a load ---- */

static txval_table loaded_table;

static void load(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_SERIALIZABLE);
    loaded_table = create_table(txn, LOADED_TABLE);
    for (int64_t key = 1 - scene->size; key <= 0; key++) put_count(txn, loaded_table, key, 1);
    must(txval_commit(txn));
}

static void verify_load(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_READ_ONLY);
    const Census census = take_census(txn, loaded_table, NULL, 0);
    expect(census.rows == scene->size && census.total == scene->size, "the load lost rows");
    must(txval_commit(txn));
}

const Neighbour LOADER = {.work = load, .works_once = true, .verify = verify_load};

/* ---- building an index ---- */

static txval_index built_index;

static void build_index(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_SERIALIZABLE);
    must(txval_create_index(txn, scene->table, "by_count", (const uint32_t[]){COUNT}, 1, 0,
                            &built_index));
    stream_excuse_conflict();
    must(txval_commit(txn));
}

static void verify_index(const Scene *scene) {
    const txval_txn txn = begin(scene->db, TXVAL_READ_ONLY);
    txval_cursor cursor;
    txval_row row;
    Census census = {0};
    must(txval_open_cursor(txn, scene->table, built_index, NULL, 0, TXVAL_ASCENDING, &cursor));
    for (int64_t last = INT64_MIN; txval_next(cursor, &row) == TXVAL_OK; last = row.values[COUNT]) {
        expect(row.values[COUNT] >= last, "the index is out of order");
        census.rows++;
        census.total += row.values[COUNT];
    }
    expect(census.rows == scene->size && census.total == stream_commits(),
           "the index does not have the stream's rows");
    must(txval_commit(txn));
}

const Neighbour INDEXER = {.work = build_index, .works_once = true, .verify = verify_index};
