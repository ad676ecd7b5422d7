/* Deferred actions: their order, their threads, and what they may do. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "../support/store_helpers.h"

static struct {
    txval_db *db;
    txval_table table;
    pthread_t main_thread;
    _Atomic int runs;
    _Atomic int runs_on_main;
    _Atomic int seen; /* by the action under test */
    atomic_bool may_go_on;
} shared;

static void start(uint32_t threads) {
    shared.db = open_with_threads(threads);
    shared.table = make_table(shared.db, "t", 1, 7);
    shared.main_thread = pthread_self();
    shared.runs = shared.runs_on_main = 0;
    shared.may_go_on = false;
    shared.seen = -1;
}

static void defer_alone(txval_action *action) {
    const txval_txn txn = begin(shared.db, TXVAL_READ_ONLY);
    ok(txval_defer(txn, action, NULL));
    ok(txval_commit(txn));
}

static void count(void *context, txval_txn txn) {
    (void)context, (void)txn;
    shared.runs_on_main += pthread_equal(pthread_self(), shared.main_thread) != 0;
    shared.runs++;
}

/* The pause gives a wrong order time to show. The right one does not need it. */
static void count_slowly(void *context, txval_txn txn) {
    usleep(3000);
    count(context, txn);
}

static void note_runs(void *context, txval_txn txn) {
    (void)context, (void)txn;
    shared.seen = shared.runs;
}

static void chain(void *context, txval_txn txn) {
    ok(txval_defer(txn, note_runs, context));
}

TEST(a_chained_action_follows_those_of_every_transaction_that_overlapped) {
    enum { OVERLAPPING = 3 };
    for (uint32_t threads = 0; threads <= 4; threads += 4) {
        start(threads);
        txval_txn others[OVERLAPPING];
        for (size_t i = 0; i < OVERLAPPING; i++) others[i] = begin(shared.db, TXVAL_SNAPSHOT);
        defer_alone(chain);
        const txval_txn later = begin(shared.db, TXVAL_READ_ONLY);
        for (size_t i = 0; i < OVERLAPPING; i++) {
            ok(txval_defer(others[i], count_slowly, NULL));
            ok(txval_commit(others[i]));
        }
        ok(txval_maintain(shared.db));
        assert_true(shared.runs == 0 && stats_of(shared.db).actions_waiting >= OVERLAPPING + 1);
        ok(txval_commit(later));
        await(shared.seen >= 0);
        assert_int_equal(shared.seen, OVERLAPPING);
        assert_int_equal(shared.runs_on_main, threads ? 0 : OVERLAPPING);
        ok(txval_close(shared.db));
    }
}

static void use_the_database(void *context, txval_txn txn) {
    (void)context;
    shared.seen = (int)value_of(txn, shared.table, 0);
    put_alone(shared.db, shared.table, 1, 1);
    expect(txval_delete(txn, shared.table, 0), INVALID);
    ok(txval_maintain(shared.db));
    expect(txval_close(shared.db), BUSY);
    ok(txval_defer(txn, count, NULL));
    ok(txval_rollback(txn));
    expect(txval_close(shared.db), BUSY);
}

TEST(an_action_may_use_the_database_and_leaves_the_caller_s_message_alone) {
    for (uint32_t threads = 0; threads <= 1; threads++) {
        start(threads);
        const txval_txn loser = begin(shared.db, TXVAL_SERIALIZABLE);
        put_alone(shared.db, shared.table, 0, 8);
        defer_alone(use_the_database);
        expect(put(loser, shared.table, 0, 9), CONFLICT);
        assert_contains(txval_message(), "key 0: changed");
        ok(txval_close(shared.db));
        assert_true(shared.seen == 8 && shared.runs == 0);
    }
}

static void repeat(void *context, txval_txn txn) {
    if (++shared.runs < 100) ok(txval_defer(txn, repeat, context));
}

TEST(an_action_that_defers_itself_does_not_hold_up_a_commit_and_close_runs_the_rest) {
    start(0);
    defer_alone(repeat);
    const int first_runs = shared.runs;
    ok(txval_commit(begin(shared.db, TXVAL_READ_ONLY)));
    assert_true(first_runs > 0 && shared.runs > first_runs && shared.runs < 10);
    ok(txval_close(shared.db));
    assert_int_equal(shared.runs, 100);
}

static void block(void *context, txval_txn txn) {
    (void)context, (void)txn;
    sigset_t blocked;
    pthread_sigmask(SIG_SETMASK, NULL, &blocked);
    shared.seen = sigismember(&blocked, SIGINT);
    await(shared.may_go_on);
}

TEST(writers_help_when_the_dedicated_thread_is_stuck) {
    start(1);
    defer_alone(block);
    await(shared.seen >= 0);
    sigset_t blocked;
    pthread_sigmask(SIG_SETMASK, NULL, &blocked);
    assert_true(shared.seen == 1 && !sigismember(&blocked, SIGINT));
    for (int64_t i = 0; i < 200000; i++) put_alone(shared.db, shared.table, i % 50, i);
    assert_true(stats_of(shared.db).bytes < 6 << 20);
    /* These cannot run before that action has ended, so they slow the writer down instead. */
    for (int i = 0; i < 4200; i++) defer_alone(count);
    shared.may_go_on = true;
    ok(txval_close(shared.db));
    assert_int_equal(shared.runs, 4200);
}

/* The loser's clean-up is queued after the drop's first action, and needs the table. Without the
 * second deferral the sanitizers see a use after free, and the rows are gone too soon. */
TEST(a_dropped_table_outlives_the_clean_up_of_a_delete_that_raced_it) {
    for (uint32_t threads = 0; threads <= 2; threads += 2) {
        start(threads);
        const txval_txn loser = begin(shared.db, TXVAL_SNAPSHOT);
        ok(put(loser, shared.table, 5, 5));
        ok(txval_delete(loser, shared.table, 5));
        ok(txval_delete(loser, shared.table, 0));
        drop_alone(shared.db, shared.table);
        const txval_txn holds_up_the_clean_up = begin(shared.db, TXVAL_SNAPSHOT);
        expect(txval_commit(loser), CONFLICT);
        assert_string_equal(txval_message(), "table t: dropped since this transaction began");
        ok(txval_maintain(shared.db));
        assert_int_equal(stats_of(shared.db).rows, 1);
        ok(txval_commit(holds_up_the_clean_up));
        ok(txval_maintain(shared.db));
        assert_int_equal(stats_of(shared.db).rows + stats_of(shared.db).actions_waiting, 0);
        ok(txval_close(shared.db));
    }
}
