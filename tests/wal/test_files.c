/* Durability on the real file system, with real processes. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../support/directories.h"
#include "workload/random.h"

/* ---- kills ---- */

static _Atomic int64_t *acknowledged; /* shared with the child */

static void *commit_for_ever(void *db) {
    for (;;) {
        const int64_t number = commit_one(db);
        for (int64_t old = *acknowledged;
             old < number && !atomic_compare_exchange_weak(acknowledged, &old, number);)
            continue;
        if (number % 23 == 0) ok(txval_checkpoint(db));
    }
    return NULL;
}

TEST(killed_processes_lose_no_acknowledged_commit) {
    acknowledged =
        mmap(NULL, sizeof *acknowledged, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(acknowledged != MAP_FAILED);
    Random random = {1};
    const uint64_t kills = runs_or(IS_SANITIZED ? 30 : 200);
    for (uint64_t round = 0; round < kills; round++) {
        const int64_t before = *acknowledged;
        const pid_t child = fork();
        if (child == 0) {
            txval_db *const db = open_in("killed", round % 2);
            int64_t number;
            ok(ledger_check(db, &number));
            if (number < before || pthread_create(&(pthread_t){0}, NULL, commit_for_ever, db))
                abort();
            commit_for_ever(db);
        }
        require(child > 0);
        /* One in three is killed at any time, which is often during its recovery. */
        if (round % 3) await(*acknowledged > before || process_status(child).state == 'Z');
        usleep((useconds_t)random_index(&random, 2000));
        int status;
        require(kill(child, SIGKILL) == 0 && waitpid(child, &status, 0) == child);
        assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    }
    assert_true(number_in("killed") >= *acknowledged && *acknowledged >= (int64_t)kills / 2);
}

/* ---- a full disk ---- */

static void fill_the_disk(bool no_sync) {
    const char *const name = no_sync ? "full-mapped" : "full";
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    const rlim_t was = limit.rlim_cur;
    limit.rlim_cur = 40000;
    setrlimit(RLIMIT_FSIZE, &limit);
    txval_db *const db = open_in(name, no_sync);
    LedgerStep step = {0};
    txval_status status;
    /* Each commit logs more than a byte, so the limit comes first. */
    do status = txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &step);
    while (status == TXVAL_OK && (rlim_t)step.number < limit.rlim_cur);
    if (status != TXVAL_IO || !strstr(txval_message(), "File too large; the outcome") ||
        stats_of(db).log_bytes < 38000)
        abort();
    limit.rlim_cur = was;
    setrlimit(RLIMIT_FSIZE, &limit);
    expect(txval_transact(db, TXVAL_OCC, ledger_step, &(LedgerStep){0}), IO);
    ok(txval_close(db));
    if (number_in(name) != step.number - 1) abort();
}

TEST(a_full_disk_is_an_error_and_no_signal) {
    assert_int_equal(in_child(fill_the_disk, false), 0);
    assert_int_equal(in_child(fill_the_disk, true), 0);
}

/* ---- the host's process ---- */

static void open_without_standard_descriptors(bool no_sync) {
    enum { SOME_DESCRIPTORS = 64 };
    bool was_open[SOME_DESCRIPTORS];
    for (int fd = 0; fd < SOME_DESCRIPTORS; fd++)
        was_open[fd] = fd > 2 ? fcntl(fd, F_GETFD) >= 0 : close(fd);
    txval_db *db;
    if (chdir(scratch_path("")) ||
        txval_open("a/relative/path/", &(txval_options){.no_sync = no_sync}, &db) || chdir("/"))
        abort();
    commit_one(db);
    ok(txval_checkpoint(db));
    commit_one(db);
    for (int fd = 0; fd < SOME_DESCRIPTORS; fd++)
        if (!was_open[fd] && fcntl(fd, F_GETFD) >= 0 &&
            (fd <= 2 || fcntl(fd, F_GETFD) != FD_CLOEXEC))
            abort();
    ok(txval_close(db));
    for (int fd = 0; fd < SOME_DESCRIPTORS; fd++)
        if (!was_open[fd] && fcntl(fd, F_GETFD) >= 0) abort();
}

TEST(descriptors_are_close_on_exec_and_above_2_and_the_working_directory_may_change) {
    assert_int_equal(in_child(open_without_standard_descriptors, true), 0);
    assert_int_equal(number_in("a/relative/path"), 2);
}

TEST(a_second_open_is_busy_and_leaves_the_lock_as_it_was) {
    txval_db *const db = open_in("locked", false);
    txval_db *second;
    assert_prints(run("ln -s locked alias"), "");
    expect(txval_open(scratch_path("alias"), NULL, &second), BUSY);
    expect(txval_backup(db, scratch_path("locked")), EXISTS);
    assert_refused(run("txval shell --db locked"), 1, "locked is open already");
    assert_refused(run("txval shell --db locked --salvage"), 1, "locked is open already");
    commit_one(db);
    ok(txval_close(db));
    assert_int_equal(number_in("alias"), 1);
}

/* ---- growth ---- */

static uint64_t bytes_in_folder(const char *name) {
    return strtoull(run("cat %s/* 2>err | wc -c", name).out, NULL, 10);
}

static void note_progress(void *last, uint64_t done, uint64_t total) {
    require(done > *(uint64_t *)last && done <= total);
    *(uint64_t *)last = done;
}

TEST(checkpoints_start_by_themselves_and_the_directory_follows_the_data) {
    enum { ROWS = 40, COMMITS = 600 };
    static uint8_t payload[60000];
    txval_db *db = open_in("flat", true);
    const txval_table table = make_table(db, "t", 0, 0);
    for (int64_t i = 0; i < COMMITS; i++) {
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(txval_put(txn, table,
                     &(txval_row){(int64_t[]){i % ROWS, i}, 2, payload, sizeof payload}));
        ok(txval_commit(txn));
        await(stats_of(db).log_bytes <= 9 << 20);
    }
    assert_true(stats_of(db).checkpoints >= 2);
    ok(txval_close(db));
    assert_in_range(bytes_in_folder("flat"), ROWS * sizeof payload,
                    ROWS * sizeof payload + (1100 << 10));
    uint64_t done = 0;
    ok(txval_open_with(scratch_path("flat"), NULL,
                       &(txval_recovery){.progress = note_progress, .context = &done}, &db));
    assert_true(done > 0 && stats_of(db).rows == ROWS);
    put_alone(db, table, ROWS, 0);
    ok(txval_close(db));
}

static atomic_bool has_all_backups;

static void *commit_beside_backups(void *db) {
    while (!has_all_backups) commit_one(db);
    return NULL;
}

TEST(a_backup_is_consistent_while_writers_go_on_even_from_memory) {
    txval_db *const db = open_with_threads(0);
    pthread_t writer;
    require(pthread_create(&writer, NULL, commit_beside_backups, db) == 0);
    for (char name[] = "copy0"; name[4] < '5'; name[4]++) {
        const int64_t own = commit_one(db);
        int64_t before;
        await(ledger_check(db, &before) == TXVAL_OK && before > own);
        ok(txval_backup(db, scratch_path(name)));
        assert_true(number_in(name) >= before);
    }
    has_all_backups = true;
    pthread_join(writer, NULL);
    expect(txval_backup(db, scratch_path("copy0")), EXISTS);
    expect(txval_backup(db, NULL), INVALID);
    expect(txval_backup(db, ""), INVALID);
    expect(txval_checkpoint(NULL), INVALID);
    ok(txval_checkpoint(db));
    ok(txval_close(db));
}

/* ---- through the shell ---- */

TEST(the_database_of_version_1_opens_whole) {
    assert_prints(
        run("cp -r $ROOT/data/database-v1 v1 && chmod -R u+w v1\n"
            "echo dump | txval shell --db v1 | grep -av ^# | cmp - $ROOT/data/database-v1.dump\n"
            "printf 'put notes 9\\nget notes 9' | txval shell --db v1"),
        "ok\n[9]\n");
}

TEST(the_database_of_version_2_opens_whole) {
    assert_prints(
        run("cp -r $ROOT/data/database-v2 v2 && chmod -R u+w v2\n"
            "echo dump | txval shell --db v2 | grep -av ^# | cmp - $ROOT/data/database-v2.dump\n"
            "printf 'put plain 3 0\\nselect plain by by_n\\nput plain 4 7' | txval shell --db v2 | "
            "cut -d: -f1"),
        "ok\n[2 -7] [3 0] [1 7]\nexists\n");
}

TEST(the_database_with_changes_of_shape_opens_whole) {
    assert_prints(
        run("cp -r $ROOT/data/database-v2-shapes shapes && chmod -R u+w shapes\n"
            "echo dump | txval shell --db shapes | grep -av ^# |"
            " cmp - $ROOT/data/database-v2-shapes.dump\n"
            "printf 'alter people drop column score\\nget people 1' | txval shell --db shapes"),
        "ok\n[1 \"ann\" \"Z\\x00rich\"]\n");
}

TEST(memory_may_run_out_anywhere_in_an_opening_with_text_and_indexes) {
    int call = 1;
    for (;; call += IS_SANITIZED ? 5 : 1) {
        const Ran ran = run("echo 'get plain 1' | FAULT='memory %d' txval-faulty shell --db "
                            "$ROOT/data/database-v2 --read-only",
                            call);
        if (strstr(ran.err, "no fault")) break;
        if (ran.status == 0)
            assert_prints(ran, "[1 7]\n");
        else
            assert_refused(ran, 1, "memory");
    }
    assert_true(call > 1);
}

TEST(a_directory_that_holds_something_else_is_refused_and_left_alone) {
    assert_prints(run("mkdir photos half; touch photos/cat.jpg half/backup.txval.new file"), "");
    assert_refused(run("txval shell --db photos"), 1,
                   "photos is not a txval database, and is not empty: it holds 'cat.jpg'");
    assert_refused(run("echo 'backup \"photos\"' | txval shell"), 1, "photos is not empty");
    assert_refused(run("txval shell --db half"), 1, "half holds a backup that was not finished");
    assert_refused(run("txval shell --db file"), 1, "cannot open file: Not a directory");
    assert_refused(run("txval shell --db nowhere --salvage"), 1, "cannot open nowhere");
    assert_refused(run("mkdir empty; txval shell --db empty --salvage"), 1, "holds no database");
    assert_refused(run("txval shell --db %0300d", 0), 1, "cannot open ...000");
    assert_refused(run("txval shell --salvage"), 2, "--salvage needs --db");
    assert_refused(run("txval shell --db ''"), 2, "--db needs");
    assert_prints(run("ls -A photos empty; test ! -e nowhere"), "empty:\n\nphotos:\ncat.jpg\n");
}

TEST(a_missing_file_is_damage_and_a_salvage_dumps_what_precedes_it) {
    assert_prints(
        run("printf 'create t id\\nput t 1' | txval shell --db young\n"
            "cp -r young old; printf 'checkpoint\\nput t 2' | txval shell --db old\n"
            "cp -r old older; rm young/checkpoint.txval old/log-* older/checkpoint.txval"),
        "ok\nok\nok\nok\n");
    assert_refused(run("txval shell --db old"), 1,
                   "old/log-000002.txval, at offset 0: the file is missing; --salvage");
    assert_refused(run("txval shell --db young"), 1,
                   "young/checkpoint.txval, at offset 0: the file is missing");
    Ran ran = run("printf 'dump\\nbackup \"rescued\"\\nput t 3' | txval shell --db old --salvage");
    assert_string_equal(
        ran.out,
        "# txval dump: begins\nbegin\ncreate t id\nput t 1\ncommit\n# txval dump: ends\nok\n");
    assert_contains(ran.err,
                    "Kept: the checkpoint, and 0 records of the log. Missing: every commit from");
    assert_contains(ran.err,
                    "line 3, column 7: the database was opened for salvage, and is read-only");
    assert_prints(run("echo select t | txval shell --db rescued"), "[1]\n");
    ran = run("printf 'select t\\ncheckpoint' | txval shell --db young --salvage");
    assert_true(strcmp(ran.out, "[1]\n") == 0 && strstr(ran.err, "It held no rows") &&
                strstr(ran.err, "read-only"));
    assert_contains(run("txval shell --db older --salvage").err, "Missing: every row");
    assert_contains(run("txval shell --db rescued --salvage").err, "no damage was found");
}

TEST(a_failed_system_call_or_allocation_is_a_clear_error_and_loses_nothing) {
    static const char *const KINDS[] = {"read", "write", "sync", "rename", "thread", "memory"};
    write_file("script", bytes_in("put t 1\ncheckpoint\nput t 2\nbackup \"copy\"\n"));
    assert_prints(run("printf 'create t id\\nput t 0' | txval shell --db start"), "ok\nok\n");
    for (size_t kind = 0; kind < COUNT_OF(KINDS); kind++) {
        int call = 1;
        for (;; call++) {
            const Ran ran = run("rm -rf db copy; cp -r start db; FAULT='%s %d' txval-faulty shell "
                                "--db db %s script",
                                KINDS[kind], call, call % 2 ? "--no-sync" : "");
            if (strstr(ran.err, "no fault")) break;
            assert_true(ran.status == (ran.err[0] != 0) && !strstr(ran.err, "--salvage"));
            const size_t done = strlen(ran.out) / strlen("ok\n");
            assert_contains(run("echo select t | txval shell --db db").out, done > 2 ? "[0] [1] [2]"
                                                                            : done   ? "[0] [1]"
                                                                                     : "[0]");
        }
        assert_true(call > 1);
    }
}
