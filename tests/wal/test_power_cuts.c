/* Power cuts, deaths and failures at every file call, on a simulated disk. */
#include <pthread.h>
#include <stdatomic.h>

#include "../support/disk.h"
#include "../support/ledger.h"
#include "../support/store_helpers.h"
#include "wal/format.h"

enum { WRITERS = 3, COMMITS_EACH = 5, COMMITS_PER_COMPACTION = 4 };

/* Of the index that is built on the ledger's table "meta", beside its writers. */
typedef enum { INDEX_UNKNOWN, INDEX_PRESENT, INDEX_ABSENT } IndexState;

/* What users have been told, and so what a recovery must have. */
typedef struct {
    _Atomic int64_t durable; /* the number of a commit */
    _Atomic int64_t written; /* one that survives the process */
    _Atomic int64_t backed_up;
    _Atomic int64_t last_id;
    atomic_bool is_closed;
    _Atomic IndexState index; /* as `written` is */
} Promises;

typedef struct {
    Disk *disk;
    txval_db *db;
    bool no_sync;
    bool may_fail;
    int depth; /* how many crashes lie behind it */
    Promises promises;
    Random random;
} Life;

static struct {
    _Atomic uint64_t moments;
    _Atomic uint64_t recoveries;
    _Atomic uint64_t failed_commits;
    _Atomic uint64_t lost_headers;
} counts;

#define insist(condition) ((condition) ? (void)0 : broken(#condition, __LINE__))

static _Noreturn void broken(const char *condition, int line) {
    fprintf(stderr, "line %d: %s; the last message: %s\n", line, condition, txval_message());
    abort();
}

static void raise_to(_Atomic int64_t *promise, int64_t number) {
    for (int64_t old = *promise;
         old < number && !atomic_compare_exchange_weak(promise, &old, number);)
        continue;
}

/* Returns whether it is OK. */
static bool went_well(const Life *life, txval_status status) {
    if (status != TXVAL_IO || !life->may_fail) ok(status);
    return status == TXVAL_OK;
}

static void was_told_of(Life *life, int64_t number) {
    raise_to(&life->promises.written, number);
    if (!life->no_sync) raise_to(&life->promises.durable, number);
}

static txval_status take_step(void *context, txval_txn txn) {
    Life *const life = ((void **)context)[0];
    LedgerStep *const step = ((void **)context)[1];
    const txval_status status = ledger_step(step, txn);
    raise_to(&life->promises.last_id, (int64_t)step->created);
    return status;
}

static bool commit_one(Life *life) {
    LedgerStep step = {0};
    const txval_status status =
        txval_transact(life->db, TXVAL_SERIALIZABLE, take_step, (void *[]){life, &step});
    if (went_well(life, status)) was_told_of(life, step.number);
    if (status == TXVAL_IO) insist(strstr(txval_message(), "until the database is opened again"));
    counts.failed_commits += status == TXVAL_IO;
    /* So checkpoints, backups and the next commits meet cold rows. */
    if (step.number % COMMITS_PER_COMPACTION == 0) ok(txval_compact(life->db));
    return status == TXVAL_OK;
}

static void read_once(Life *life) {
    int64_t number;
    const int64_t least = life->promises.written;
    if (went_well(life, ledger_check(life->db, &number))) was_told_of(life, number);
    insist(number >= least);
}

static void open_database(Life *life) {
    const txval_options options = {.no_sync = life->no_sync};
    life->promises.is_closed = false;
    /* Only one call of a life fails. */
    if (!went_well(life, txval_open(disk_path(life->disk, MAIN_FOLDER), &options, &life->db)))
        ok(txval_open(disk_path(life->disk, MAIN_FOLDER), &options, &life->db));
    read_once(life);
}

static void close_database(Life *life) {
    if (went_well(life, txval_close(life->db)))
        raise_to(&life->promises.durable, life->promises.written);
}

/* ---- after a crash ---- */

/* NOLINTBEGIN(misc-no-recursion): no deeper than two crashes */

static void crash_now(void *context, const Disk *disk);

static void check_backup(const Life *life) {
    txval_db *db;
    int64_t number = 0;
    const txval_status status = txval_open_with(disk_path(life->disk, BACKUP_FOLDER), NULL,
                                                &(txval_recovery){.salvage = true}, &db);
    if (status == TXVAL_OK) ok(ledger_check(db, &number));
    insist(number >= life->promises.backed_up && !(life->promises.backed_up && txval_damage(db)));
    ok(txval_close(db));
}

static void check_read_only(const Life *life) {
    txval_db *db;
    int64_t number = 0;
    const txval_status status = txval_open_with(disk_path(life->disk, MAIN_FOLDER), NULL,
                                                &(txval_recovery){.read_only = true}, &db);
    if (status != TXVAL_NOT_FOUND) ok(status ? status : ledger_check(db, &number));
    ok(txval_close(db));
    insist(number >= life->promises.written && disk_settings(life->disk)->changes == 0);
}

static void check_closed_cleanly(Disk *disk) {
    const char *name;
    bool is_marked = false;
    Header header;
    for (size_t i = 0; disk_file(disk, i, &name); i++) {
        const Buffer *const file = disk_file(disk, i, &name);
        is_marked |= file->size >= HEADER_BYTES &&
                     header_decode(file->data, &header) == HEADER_OK && header.kind == KIND_LOG &&
                     header.size == file->size;
    }
    insist(is_marked);
}

static IndexState index_state(txval_db *db) {
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    txval_table meta;
    const bool is_present = txval_find_table(txn, "meta", &meta) == TXVAL_OK &&
                            txval_find_index(txn, meta, "beside", &(txval_index){0}) == TXVAL_OK;
    ok(txval_rollback(txn));
    return is_present ? INDEX_PRESENT : INDEX_ABSENT;
}

/* Makes it what a library of the first version sees. False if a header makes that refuse it. */
static bool hide_later_versions(Disk *disk, bool *had_any) {
    const char *name;
    Buffer *file;
    for (size_t i = 0; (file = disk_file(disk, i, &name)); i++) {
        Header header;
        if (strstr(name, ".new") || file->size < HEADER_BYTES ||
            header_decode(file->data, &header) != HEADER_OK)
            continue;
        if (header.version > FIRST_VERSION) return false;
        for (size_t at = HEADER_BYTES; at + FRAME_BYTES <= file->size; at += RECORD_ALIGNMENT) {
            if (frame_version(file->data + at) <= FIRST_VERSION ||
                !frame_decode(&header, at, file->data + at, &(Frame){0}))
                continue;
            file->data[at] |= RECORD_ALIGNMENT - 1;
            *had_any = true;
        }
    }
    return true;
}

/* An older library refuses the files as newer, or finds all that was promised and nothing new. */
static void check_older_library(const Disk *disk, int64_t promised) {
    Disk *const copy = disk_after_kill(disk);
    bool had_any = false;
    txval_db *db;
    int64_t number;
    if (hide_later_versions(copy, &had_any)) {
        ok(txval_open(disk_path(copy, MAIN_FOLDER), NULL, &db));
        ok(ledger_check(db, &number));
        insist(number >= promised && ledger_is_plain(number) && index_state(db) == INDEX_ABSENT);
        ok(txval_close(db));
        counts.lost_headers += had_any;
    }
    disk_destroy(copy);
}

/* With `goes_on`, it also commits, and may crash again at any point. */
static void recover(Life *before, Disk *disk, bool has_lost_power, bool goes_on) {
    const Promises *const promised = &before->promises;
    Life life = {.disk = disk,
                 .depth = before->depth + 1,
                 .promises = {promised->durable,
                              has_lost_power ? promised->durable : promised->written,
                              promised->backed_up, promised->last_id, false, INDEX_UNKNOWN},
                 .random = {random_next(&before->random)}};
    if (promised->is_closed) check_closed_cleanly(disk);
    if (life.promises.backed_up) check_backup(&life);
    const IndexState index = has_lost_power && before->no_sync ? INDEX_UNKNOWN : promised->index;
    if (before->depth == 0) check_read_only(&life);
    if (before->depth == 0) check_older_library(disk, life.promises.written);
    if (goes_on) *disk_settings(disk) = (DiskSettings){.observe = crash_now, .context = &life};
    open_database(&life);
    insist(index == INDEX_UNKNOWN || index == index_state(life.db));
    const txval_txn txn = begin(life.db, TXVAL_OCC);
    txval_table id = 0;
    if (!goes_on) ok(create_in(txn, "new", &id));
    insist(goes_on || (int64_t)id > life.promises.last_id);
    ok(txval_rollback(txn));
    if (goes_on) commit_one(&life);
    close_database(&life);
    disk_destroy(disk);
    counts.recoveries++;
}

static void crash_now(void *context, const Disk *disk) {
    Life *const life = context;
    const bool is_first = life->depth == 0;
    /* A second crash at each call of the recovery takes long, so only a longer run always has one.
     */
    const bool goes_on = is_first && random_index(&life->random, runs_or(0)     ? 1
                                                                 : IS_SANITIZED ? 24
                                                                                : 2) == 0;
    counts.moments++;
    recover(life, disk_after_power_cut(disk, &life->random, 0), true, false);
    recover(life, disk_after_power_cut(disk, &life->random, 60 * PERCENT), true,
            goes_on && counts.moments % 4 == 0);
    if (is_first)
        recover(life, disk_after_power_cut(disk, &life->random, 90 * PERCENT), true, false);
    if (is_first) recover(life, disk_after_kill(disk), false, goes_on);
}

/* NOLINTEND(misc-no-recursion) */

/* ---- a run ---- */

static void *write_some(void *life) {
    bool has_failed = false;
    for (int i = 0; i < COMMITS_EACH; i++) {
        const bool is_committed = commit_one(life);
        insist(!has_failed || !is_committed);
        has_failed = !is_committed;
        read_once(life);
    }
    return NULL;
}

static void take_checkpoint(Life *life) {
    const int64_t written = life->promises.written;
    if (went_well(life, txval_checkpoint(life->db))) raise_to(&life->promises.durable, written);
}

static txval_status flip_index(void *context, txval_txn txn) {
    Life *const life = context;
    txval_table meta;
    txval_index index = 0;
    txval_status status = txval_find_table(txn, "meta", &meta);
    if (status != TXVAL_OK) return status;
    if (txval_find_index(txn, meta, "beside", &index) == TXVAL_OK)
        return txval_drop_index(txn, index);
    status = txval_create_index(txn, meta, "beside", (uint32_t[]){1}, 1, TXVAL_UNIQUE, &index);
    raise_to(&life->promises.last_id, (int64_t)index);
    return status;
}

/* Creates it if it is absent, and otherwise drops it. */
static void change_index(Life *life) {
    if (!life->promises.written) return;
    life->promises.index = INDEX_UNKNOWN;
    if (went_well(life, txval_transact(life->db, TXVAL_SNAPSHOT, flip_index, life)))
        life->promises.index = index_state(life->db);
}

/* Two sessions, each with concurrent commits, drops and checkpoints. */
static void live(Life *life) {
    for (int session = 0; session < 2; session++) {
        open_database(life);
        commit_one(life);
        pthread_t writers[WRITERS];
        for (size_t i = 0; i < WRITERS; i++)
            insist(!pthread_create(&writers[i], NULL, write_some, life));
        if (session) change_index(life);
        take_checkpoint(life);
        const int64_t written = life->promises.written;
        if (session &&
            went_well(life, txval_backup(life->db, disk_path(life->disk, BACKUP_FOLDER))))
            life->promises.backed_up = written;
        if (session) change_index(life);
        take_checkpoint(life);
        for (size_t i = 0; i < WRITERS; i++) pthread_join(writers[i], NULL);
        commit_one(life);
        close_database(life);
        life->promises.is_closed = !life->may_fail;
        if (disk_settings(life->disk)->observe) crash_now(life, life->disk);
    }
}

TEST(a_crash_at_any_call_leaves_a_prefix_with_every_acknowledged_commit) {
    for (uint64_t seed = 0; seed < runs_or(2); seed++) {
        Life life = {.disk = disk_create(), .no_sync = seed % 2, .random = {seed}};
        *disk_settings(life.disk) = (DiskSettings){.observe = crash_now, .context = &life};
        live(&life);
        assert_int_equal(life.promises.durable, 2 * (2 + WRITERS * COMMITS_EACH));
        disk_destroy(life.disk);
    }
    print_message("%llu recoveries from %llu moments\n", (unsigned long long)counts.recoveries,
                  (unsigned long long)counts.moments);
}

TEST(any_call_may_fail_and_nothing_acknowledged_is_lost) {
    uint64_t failures = 0;
    for (uint64_t seed = 0; seed < runs_or(2); seed++) {
        for (uint64_t call = 1, calls = 1; call <= calls;
             call += IS_SANITIZED ? 3 : 1, failures++) {
            Life life = {.disk = disk_create(),
                         .no_sync = seed % 2,
                         .may_fail = true,
                         .depth = 1,
                         .random = {call}};
            disk_settings(life.disk)->failing_call = call;
            live(&life);
            calls = disk_settings(life.disk)->calls;
            crash_now(&life, life.disk);
            recover(&life, disk_after_kill(life.disk), false, !IS_SANITIZED && call % 4 == 0);
            disk_destroy(life.disk);
        }
    }
    print_message("%llu calls failed in turn\n", (unsigned long long)failures);
    assert_true(failures > 50 && counts.failed_commits > 50);
}

TEST(after_a_failed_sync_readers_see_only_what_is_durable_and_a_reopening_repairs_the_rest) {
    Life life = {.disk = disk_create(), .may_fail = true, .depth = 1};
    open_database(&life);
    commit_one(&life);
    DiskSettings *const settings = disk_settings(life.disk);
    settings->failing_call = settings->calls + 2;
    assert_false(commit_one(&life));
    assert_contains(txval_message(), "cannot sync 0/0/log-000001.txval: ");
    assert_contains(txval_message(), "the outcome of the commit is unknown");
    ok(txval_maintain(life.db));
    int64_t number;
    ok(ledger_check(life.db, &number));
    assert_int_equal(number, 1);
    const uint64_t changes = settings->changes;
    assert_false(commit_one(&life));
    expect(txval_checkpoint(life.db), IO);
    ok(txval_close(life.db));
    assert_int_equal(settings->changes, changes);
    recover(&life, life.disk, false, true);
}

/* ---- from the first version to the second ---- */

static void commit_all_that_are_plain(Life *life) {
    open_database(life);
    while (ledger_is_plain(life->promises.written + 1)) commit_one(life);
    close_database(life);
    open_database(life);
}

/* Once a sync has covered them, and so users may have seen them. */
static void assert_later_records_are_announced(const Disk *disk) {
    Disk *const cut = disk_after_power_cut(disk, &(Random){0}, 0);
    bool had_any = false;
    (void)hide_later_versions(cut, &had_any);
    assert_false(had_any);
    disk_destroy(cut);
}

TEST(records_that_outlive_the_header_of_their_version_are_a_torn_end_to_an_older_library) {
    enum { UNSYNCED_COMMITS = 3, CUTS = 40 };
    Life life = {.disk = disk_create(), .no_sync = true};
    commit_all_that_are_plain(&life);
    for (int i = 0; i < UNSYNCED_COMMITS; i++) commit_one(&life);
    counts.lost_headers = 0;
    for (int i = 0; i < CUTS; i++) {
        Life next = {.disk = disk_after_power_cut(life.disk, &life.random, 80 * PERCENT)};
        check_older_library(next.disk, life.promises.durable);
        open_database(&next);
        assert_later_records_are_announced(next.disk);
        check_older_library(next.disk, next.promises.written);
        close_database(&next);
        disk_destroy(next.disk);
    }
    assert_true(counts.lost_headers > 0);
    close_database(&life);
    disk_destroy(life.disk);
}

/* A failed sync leaves the header in the cache only, where the next opening reads it. */
TEST(a_version_reaches_the_disk_with_its_records_whichever_two_calls_fail) {
    enum { COMMIT_CALLS = 6, REOPENING_CALLS = 16 };
    Life plain = {.disk = disk_create()};
    commit_all_that_are_plain(&plain);
    close_database(&plain);
    for (uint64_t first = 1; first <= COMMIT_CALLS; first++) {
        for (uint64_t second = 1; second <= REOPENING_CALLS; second++) {
            Life life = {.disk = disk_after_kill(plain.disk), .may_fail = true};
            DiskSettings *const settings = disk_settings(life.disk);
            open_database(&life);
            settings->failing_call = settings->calls + first;
            commit_one(&life);
            close_database(&life);
            settings->failing_call = settings->calls + second;
            open_database(&life);
            require(second < REOPENING_CALLS || settings->calls < settings->failing_call);
            settings->failing_call = 0;
            assert_later_records_are_announced(life.disk);
            assert_true(commit_one(&life));
            assert_later_records_are_announced(life.disk);
            close_database(&life);
            disk_destroy(life.disk);
        }
    }
    disk_destroy(plain.disk);
}
