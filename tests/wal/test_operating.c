/* A directory among other users, processes and mistakes, on the real file system. */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdatomic.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "../support/directories.h"
#include "store/persistence/durability.h"
#include "store/persistence/redo.h"
#include "wal/crc32c.h"

enum { NOBODY = 65534 };

static const txval_recovery READ_ONLY = {.read_only = true};

static void *shared_memory(size_t size) {
    void *const memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(memory != MAP_FAILED);
    return memory;
}

/* In a child: goes to the scratch folder, and is no longer root, whom no permission stops. */
static void become_ordinary(void) {
    require(chdir(scratch_path("")) == 0 && chmod(".", 0777) == 0);
    require(geteuid() != 0 || (setgid(NOBODY) == 0 && setuid(NOBODY) == 0));
}

/* ---- owners and modes ---- */

TEST(new_files_have_the_owner_and_mode_of_the_old) {
    assert_prints(
        run("echo 'create t id' | txval shell --db own; chmod 600 own/log-*; "
            "chmod 664 own/checkpoint.txval\n"
            "[ $(id -u) != 0 ] || chown 1234:5678 own/*\n"
            "stat -c '%%a %%u %%g' own/* >before; umask 027\n"
            "printf 'put t 1\\ncheckpoint\\nput t 2\\ncheckpoint' | txval shell --db own\n"
            "stat -c '%%a %%u %%g' own/* | cmp - before; ls own"),
        "ok\nok\nok\nok\nok\ncheckpoint.txval\nlog-000003.txval\n");
    assert_prints(run("chmod 400 own/checkpoint.txval; umask 022\n"
                      "echo 'backup \"copy\"' | txval shell --db own; stat -c %%a copy/*"),
                  "ok\n600\n600\n");
    assert_prints(
        run("umask 022; chmod 644 own/*; for mode in 755 750; do chmod $mode own\n"
            "echo \"backup \\\"$mode\\\"\" | txval shell --db own; stat -c %%a $mode/c*; done"),
        "ok\n644\nok\n600\n");
}

TEST(they_have_its_acl_too_where_there_are_any) {
    /* Its version; and the owner, one other user, the group, the mask and the rest. */
    static const uint32_t ACL[] = {2,          0x60001, UINT32_MAX, 0x60002, 4321,      0x04,
                                   UINT32_MAX, 0x60010, UINT32_MAX, 0x20,    UINT32_MAX};
    static const char NAME[] = "system.posix_acl_access";
    txval_db *const db = open_in("listed", false);
    const bool has_acls =
        setxattr(scratch_path("listed/checkpoint.txval"), NAME, ACL, sizeof ACL, 0) == 0;
    require(has_acls || errno == EOPNOTSUPP || errno == EINVAL);
    commit_one(db);
    ok(txval_checkpoint(db));
    ok(txval_close(db));
    uint32_t acl[COUNT_OF(ACL)];
    assert_int_equal(getxattr(scratch_path("listed/checkpoint.txval"), NAME, acl, sizeof acl),
                     has_acls ? (ssize_t)sizeof ACL : -1);
    if (has_acls) assert_memory_equal(acl, ACL, sizeof ACL);
}

static void commit_and_checkpoint_as(bool is_owner) {
    const uid_t user = is_owner ? NOBODY : NOBODY - 1;
    txval_db *db;
    require(chdir(scratch_path("")) == 0 && chmod(".", 0777) == 0 && setgroups(0, NULL) == 0 &&
            setgid(is_owner ? user : 5678) == 0 && setuid(user) == 0);
    ok(txval_open("joint", NULL, &db));
    commit_one(db);
    ok(txval_checkpoint(db));
    ok(txval_close(db));
}

TEST(users_who_share_a_database_do_not_lock_each_other_out) {
    ok(txval_close(open_in("joint", false)));
    const bool has_acls =
        getxattr(scratch_path("joint"), "system.posix_acl_access", NULL, 0) >= 0 ||
        errno == ENODATA;
    if (geteuid() != 0 || !has_acls) skip(); /* it takes both to set this up */
    assert_prints(run("chmod 777 joint; chmod 660 joint/*; chown %d:5678 joint/*", NOBODY), "");
    for (int turn = 0; turn < 5; turn++)
        assert_int_equal(in_child(commit_and_checkpoint_as, turn % 2), 0);
    assert_prints(run("stat -c %%a joint/*"), "660\n660\n");
}

static void open_beside_unreadable_leftovers(bool no_sync) {
    become_ordinary();
    txval_db *db;
    ok(txval_open("left", &(txval_options){.no_sync = no_sync}, &db));
    commit_one(db);
    ok(txval_close(db));
    for (int i = 0; i < 2; i++) {
        const char *const name = i ? "left/log-000002.txval" : "left/checkpoint.txval.new";
        require(mknod(name, S_IFREG, 0) == 0);
    }
    ok(txval_open("left", NULL, &db));
    ok(txval_checkpoint(db));
    ok(txval_close(db));
}

TEST(files_that_a_crash_left_before_they_had_their_owner_lock_nobody_out) {
    assert_int_equal(in_child(open_beside_unreadable_leftovers, false), 0);
}

static int whole_syncs;
static int interruptions_to_come;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): --wrap's names */
int __wrap_syncfs(int fd);
int __wrap_syncfs(int fd) {
    whole_syncs++;
    return fsync(fd);
}

int __real_fdatasync(int fd);
int __wrap_fdatasync(int fd);
int __wrap_fdatasync(int fd) {
    if (interruptions_to_come == 0) return __real_fdatasync(fd);
    interruptions_to_come--;
    errno = EINTR;
    return -1;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void create_in_drop_box(bool is_readable) {
    become_ordinary();
    const char *const name = is_readable ? "shelf/db" : "box/db";
    require(mkdir(is_readable ? "shelf" : "box", is_readable ? 0700 : 0300) == 0);
    txval_db *db;
    ok(txval_open(name, NULL, &db));
    ok(txval_close(db));
    require(whole_syncs == !is_readable && (is_readable || chmod("box", 0700) == 0));
}

TEST(a_parent_that_cannot_be_read_is_synced_with_its_file_system) {
    assert_int_equal(in_child(create_in_drop_box, false), 0);
    assert_int_equal(in_child(create_in_drop_box, true), 0);
}

/* ---- signals ---- */

TEST(a_sync_that_is_interrupted_is_made_again) {
    txval_db *const db = open_in("interrupted", false);
    commit_one(db);
    interruptions_to_come = 3;
    commit_one(db);
    assert_int_equal(interruptions_to_come, 0);
    ok(txval_close(db));
    assert_int_equal(number_in("interrupted"), 2);
}

static void lower_the_limit_on_sizes(bool no_sync) {
    txval_db *const db = open_in(no_sync ? "lowered-mapped" : "lowered", no_sync);
    for (int i = 0; i < 10; i++) commit_one(db);
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, 100}) == 0);
    expect(txval_checkpoint(db), IO);
    txval_status status = TXVAL_OK;
    for (int i = 0; i < 1000 && status == TXVAL_OK; i++)
        status = txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &(LedgerStep){0});
    sigset_t blocked;
    pthread_sigmask(SIG_SETMASK, NULL, &blocked);
    require(status == TXVAL_IO && strstr(txval_message(), "File too large") &&
            !sigismember(&blocked, SIGXFSZ));
    (void)txval_close(db);
}

TEST(a_limit_on_sizes_that_is_lowered_while_it_is_open_raises_no_signal) {
    assert_int_equal(in_child(lower_the_limit_on_sizes, false), 0);
    assert_int_equal(in_child(lower_the_limit_on_sizes, true), 0);
}

/* ---- forks ---- */

static _Atomic pid_t *orphan;

static void fork_and_die(bool no_sync) {
    require(chdir(scratch_path("")) == 0);
    commit_one(open_in("forked", no_sync));
    const pid_t child = fork();
    if (child == 0) _exit(pause());
    *orphan = child;
    /* As earlier releases lock it. */
    require(flock(open("forked", O_RDONLY), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK);
    raise(SIGKILL);
}

TEST(a_child_does_not_keep_the_database_of_its_dead_parent_locked) {
    enum { SYSTEM_CLOSE_RANGE = 436 };
    const bool is_possible = syscall(SYSTEM_CLOSE_RANGE, 9999, 9999, 0) == 0;
    orphan = shared_memory(sizeof *orphan);
    assert_int_equal(WTERMSIG(in_child(fork_and_die, false)), SIGKILL);
    txval_db *db;
    const txval_status status = txval_open(scratch_path("forked"), NULL, &db);
    require(*orphan > 0 && kill(*orphan, SIGKILL) == 0);
    assert_int_equal(status, is_possible ? TXVAL_OK : TXVAL_BUSY);
    ok(txval_close(db));
}

/* ---- causes ---- */

TEST(a_log_of_another_database_is_named_and_no_commit_is_said_to_be_lost) {
    for (int checkpoints = 2; checkpoints <= 3; checkpoints++) {
        assert_prints(run("rm -rf old saved; { echo create t id; for i in $(seq %d); do "
                          "echo put t $i; echo checkpoint; done; echo 'backup \"saved\"'; "
                          "echo put t 9; } | txval shell --db old >out; cp saved/* old",
                          checkpoints),
                      "");
        const Ran ran = run("txval shell --db old");
        assert_refused(ran, 1, "it belongs to another database than checkpoint.txval does; if it");
        assert_contains(ran.err,
                        checkpoints == 2 ? "old/log-000003.txval" : "old/log-000004.txval");
        assert_contains(run("txval shell --db old --salvage").err, "and all of its own logs");
        assert_prints(run("rm old/log-00000[34].txval; echo get t 2 | txval shell --db old"),
                      "[2]\n");
    }
}

TEST(a_log_that_is_removed_stops_writes_and_a_close_saves_what_it_had) {
    for (int kind = 0; kind < 4; kind++) {
        const bool commits_again = kind % 2;
        assert_prints(run("rm -rf robbed"), "");
        txval_db *const db = open_in("robbed", kind / 2);
        int64_t acknowledged = commit_one(db);
        assert_prints(run("rm robbed/log-*"), "");
        LedgerStep step = {0};
        if (commits_again) {
            await(txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &step) == TXVAL_IO);
            assert_contains(txval_message(), "log-000001.txval was removed or replaced while");
            acknowledged = step.number - 1;
            assert_true(kind / 2 || acknowledged == 1);
        }
        expect(txval_close(db), IO);
        assert_contains(txval_message(), "was open; a new checkpoint has all of its commits");
        assert_int_equal(number_in("robbed"), acknowledged);
    }
}

TEST(a_close_writes_a_missing_checkpoint_again_and_leaves_a_restore_alone) {
    txval_db *db = open_in("headless", false);
    commit_one(db);
    ok(txval_backup(db, scratch_path("first")));
    ok(txval_checkpoint(db));
    assert_prints(run("rm headless/checkpoint.txval"), "");
    ok(txval_close(db));
    db = open_in("first", false);
    assert_int_equal(commit_one(db), 2);
    ok(txval_backup(db, scratch_path("second")));
    commit_one(db);
    assert_prints(run("mv second/* first"), "");
    expect(txval_close(db), IO);
    assert_contains(txval_message(), "its commits are lost");
    assert_true(number_in("first") == 2 && number_in("headless") == 1);
    db = open_in("headless", false);
    ok(txval_backup(db, scratch_path("third")));
    commit_one(db);
    assert_prints(run("rm headless/*; mv third/* headless"), "");
    expect(txval_close(db), IO);
    assert_int_equal(number_in("headless"), 1);
    db = open_in("headless", false);
    commit_one(db);
    assert_prints(run("truncate -s -8 headless/checkpoint.txval"), "");
    ok(txval_close(db));
    assert_int_equal(number_in("headless"), 2);
}

TEST(the_shell_warns_once_that_checkpoints_fail) {
    txval_db *const db = open_in("failing", true);
    assert_prints(run("mkdir failing/checkpoint.txval.new"), "");
    fill_alone(db, make_table(db, "t", 0, 0), 'a', 9 << 20);
    ok(txval_close(db));
    Ran ran = run("printf 'put t 1 1\\nput t 2 2' | txval shell --db failing 2>err; cat err");
    assert_prints(ran, "ok\nok\ntxval: warning: a checkpoint failed, and the logs grow until one "
                       "succeeds: cannot create failing/checkpoint.txval.new: File exists\n");
    assert_prints(run("rmdir failing/*.new; echo get t 2 | txval shell --db failing; ls failing"),
                  "[2 2]\ncheckpoint.txval\nlog-000002.txval\n");
}

TEST(a_dump_that_was_cut_short_anywhere_says_so) {
    assert_prints(
        run("printf 'create t id n\\nput t 1 123\\ndump' | txval shell | tail -n +3 >whole\n"
            "txval shell whole >out && sed 's/$/\\r/' whole | txval shell >out &&\n"
            "cat whole whole | sed '9,$s/ t / u /' | txval shell >out || exit\n"
            "for size in $(seq 7 $(($(wc -c <whole) - 2))); do\n"
            "head -c $size whole | txval shell >out 2>err && echo $size; done; true"),
        "");
    assert_refused(run("head -n 5 whole | txval shell"), 1,
                   "the dump that begins on line 1 was cut short");
    assert_refused(run("{ head -n 5 whole; cat whole; } | txval shell"), 1,
                   "line 6, column 1: the dump that begins on line 1 was cut short");
}

/* ---- reading beside a writer ---- */

static void open_without_permission(bool no_sync) {
    become_ordinary();
    txval_db *db;
    ok(txval_open("medium", &(txval_options){.no_sync = no_sync}, &db));
    commit_one(db);
    ok(txval_close(db));
    require(chmod("medium/log-000001.txval", 0444) == 0 && chmod("medium", 0555) == 0);
    expect(txval_open("medium", NULL, &db), IO);
    require(strstr(txval_message(), "Permission denied; it can be opened read-only"));
    ok(txval_open_with("medium", NULL, &READ_ONLY, &db));
    int64_t number;
    ok(ledger_check(db, &number));
    ok(txval_close(db));
    require(number == 1 && chmod("medium", 0755) == 0);
}

TEST(a_directory_that_cannot_be_written_opens_read_only) {
    assert_int_equal(in_child(open_without_permission, false), 0);
}

TEST(read_only_takes_no_lock_changes_nothing_and_refuses_writes) {
    txval_db *const writer = open_in("served", true);
    commit_one(writer);
    assert_prints(run("cp -r served as-it-was"), "");
    txval_db *db;
    ok(txval_open_with(scratch_path("served"), NULL, &READ_ONLY, &db));
    expect(txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &(LedgerStep){0}), INVALID);
    assert_string_equal(txval_message(), "the database was opened read-only");
    expect(txval_checkpoint(db), INVALID);
    assert_null(txval_damage(db));
    ok(txval_backup(db, scratch_path("from-reader")));
    assert_prints(
        run("echo get meta 0 | txval shell --db served --read-only; diff -r served as-it-was"),
        "[0 1]\n");
    assert_refused(run("txval shell --db served"), 1, "--read-only looks at it all the same");
    ok(txval_close(writer));
    assert_true(number_in("served") == 1 && number_in("from-reader") == 1);
    ok(txval_close(db));
    assert_prints(run("mkdir bare other; touch other/file"), "");
    const char *const names[] = {"nowhere", "bare", "other"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        expect(txval_open_with(scratch_path(names[i]), NULL, &READ_ONLY, &db), NOT_FOUND);
    expect(txval_open_with(NULL, NULL, &READ_ONLY, &db), INVALID);
    assert_refused(run("txval shell --read-only"), 2, "--read-only needs --db");
    assert_prints(run("ls -A bare; test ! -e nowhere"), "");
}

static void restart_writer(void *has_restarted, uint64_t done, uint64_t total) {
    (void)done, (void)total;
    if (*(bool *)has_restarted) return;
    *(bool *)has_restarted = true;
    txval_db *const db = open_in("cut", false);
    ok(txval_checkpoint(db));
    ok(txval_close(db));
}

TEST(a_reader_takes_nothing_from_a_log_that_a_power_cut_has_made_void) {
    txval_db *db = open_in("cut", false);
    const txval_table table = make_table(db, "t", 0, 0);
    fill_alone(db, table, 'a', 2 << 20); /* enough for a call of `progress` */
    ok(txval_checkpoint(db));
    put_alone(db, table, 1, 1);
    const Header header = home_header(&durability_of(db)->home, KIND_LOG, 3);
    ok(txval_close(db));
    uint8_t log[HEADER_BYTES + FRAME_BYTES + RECORD_ALIGNMENT] = {0};
    uint8_t *const body = log + HEADER_BYTES + FRAME_BYTES;
    memcpy(body, (uint8_t[]){REDO_TABLE, (uint8_t)table, REDO_PUT, 4, 4}, 5);
    header_encode(&header, log);
    frame_encode(&header, HEADER_BYTES,
                 (Frame){RECORD_ALIGNMENT, 0, crc32c(body, RECORD_ALIGNMENT)}, log + HEADER_BYTES);
    write_file("cut/log-000003.txval", (Bytes){log, sizeof log});
    bool has_restarted = false;
    ok(txval_open_with(
        scratch_path("cut"), NULL,
        &(txval_recovery){.progress = restart_writer, .context = &has_restarted, .read_only = true},
        &db));
    assert_true(has_restarted && stats_of(db).rows == 2);
    ok(txval_close(db));
}

TEST(a_large_file_that_is_replaced_stays_whole_for_whoever_has_it_open_or_linked) {
    enum { BYTES = 12 << 20 };
    txval_db *const db = open_in("large", true);
    const txval_table table = make_table(db, "t", 0, 0);
    fill_alone(db, table, 'a', BYTES);
    ok(txval_checkpoint(db));
    const int fd = open(scratch_path("large/checkpoint.txval"), O_RDONLY);
    put_alone(db, table, 1, 1);
    ok(txval_checkpoint(db));
    assert_true(lseek(fd, 0, SEEK_END) > BYTES && close(fd) == 0);
    assert_prints(run("ln large/checkpoint.txval linked; cp linked copied"), "");
    put_alone(db, table, 2, 2);
    ok(txval_checkpoint(db));
    assert_prints(run("cmp linked copied"), "");
    ok(txval_close(db));
}

static _Noreturn void write_checkpoint_and_reopen(_Atomic int64_t *acknowledged) {
    for (uint64_t session = 0;; session++) {
        txval_db *const db = open_in("busy", session % 4 != 3);
        for (uint64_t i = 0; i < (session % 4 == 0 ? 20000 : 20); i++) {
            *acknowledged = commit_one(db);
            if (i % 1000 == 7 || i == 9) ok(txval_checkpoint(db));
        }
        ok(txval_close(db));
    }
}

TEST(a_reader_beside_a_writing_process_gets_a_prefix_with_all_that_was_acknowledged) {
    _Atomic int64_t *const acknowledged = shared_memory(sizeof *acknowledged);
    const pid_t child = fork();
    if (child == 0) write_checkpoint_and_reopen(acknowledged);
    await(*acknowledged > 0);
    const int64_t commits = (int64_t)runs_or(IS_SANITIZED ? 21 : 130) * 1000;
    for (uint64_t opens = 0; opens < 200 || *acknowledged < commits; opens++) {
        const int64_t before = *acknowledged;
        txval_db *db;
        int64_t number;
        ok(txval_open_with(scratch_path("busy"), NULL, &READ_ONLY, &db));
        ok(ledger_check(db, &number));
        assert_in_range(number, before, *acknowledged + 1);
        ok(txval_close(db));
        require(waitpid(child, NULL, WNOHANG) == 0);
    }
    require(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
}
