/* txval_transact beside locks, inside itself, and with a log. */
#include <stdatomic.h>

#include "../support/store_helpers.h"
#include "store/transactions/database.h"

enum { ATTEMPTS_BEFORE_PRIORITY = 5 };

static struct {
    txval_db *db;
    txval_table table;
    _Atomic int attempts;
    txval_status inner;
} shared;

static void start(const char *directory) {
    ok(txval_open(directory, NULL, &shared.db));
    shared.table = make_table(shared.db, "t", 2, 0);
    shared.attempts = 0;
}

static int64_t close_with_value(int64_t key) {
    const txval_txn txn = begin(shared.db, TXVAL_READ_ONLY);
    const int64_t value = value_of(txn, shared.table, key);
    ok(txval_commit(txn));
    ok(txval_close(shared.db));
    return value;
}

static txval_status add_one(void *context, txval_txn txn) {
    (void)context;
    return put(txn, shared.table, 0, value_of(txn, shared.table, 0) + 1);
}

static txval_status pass_over_a_conflict(void *status, txval_txn txn) {
    if (shared.attempts++) return add_one(NULL, txn);
    put_alone(shared.db, shared.table, 0, 100);
    expect(put(txn, shared.table, 0, 1), CONFLICT);
    expect(put(txn, shared.table, 1, 1), FINISHED);
    return *(const txval_status *)status;
}

TEST(a_conflict_is_repeated_whatever_the_body_makes_of_it) {
    for (txval_status status = TXVAL_OK; status <= TXVAL_CORRUPT; status++) {
        start(NULL);
        ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, pass_over_a_conflict, &status));
        assert_int_equal(close_with_value(0), 101);
    }
}

/* ---- beside locked transactions ---- */

static txval_txn lockers[2];

static txval_status lock_key(int64_t key) {
    return txval_begin_locked(shared.db, &(txval_key){shared.table, key}, 1, &lockers[key]);
}

static _Atomic int64_t locks_refused;
static atomic_bool is_done;

/* Each lock lasts until the transact has tried twice more, so the two never end together. */
static void *lock_again_and_again(void *argument) {
    const int64_t key = *(const int64_t *)argument;
    while (!is_done) {
        const int until = shared.attempts + 2;
        await(shared.attempts >= until || is_done);
        ok(txval_commit(lockers[key]));
        bool is_locked = lock_key(key) == TXVAL_OK;
        locks_refused += !is_locked;
        await(is_locked || (is_locked = lock_key(key) == TXVAL_OK));
    }
    ok(txval_commit(lockers[key]));
    return NULL;
}

static txval_status write_both(void *context, txval_txn txn) {
    (void)context;
    shared.attempts++;
    const txval_status status = put(txn, shared.table, 0, 7);
    return status == TXVAL_OK ? put(txn, shared.table, 1, 7) : status;
}

static void *lock_then_go_on(void *key) {
    ok(lock_key(*(const int64_t *)key));
    locks_refused++;
    return lock_again_and_again(key);
}

TEST(lockers_that_take_turns_do_not_starve_it) {
    static int64_t keys[] = {0, 1};
    pthread_t threads[2];
    start(NULL);
    locks_refused = -2;
    for (size_t i = 0; i < 2; i++)
        require(pthread_create(&threads[i], NULL, lock_then_go_on, &keys[i]) == 0);
    await(locks_refused == 0);
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, write_both, NULL));
    is_done = true;
    for (size_t i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    assert_true(locks_refused > 0);
    assert_int_equal(close_with_value(1), 7);
}

static void transact_in_action(void *context, txval_txn txn) {
    (void)context, (void)txn;
    shared.inner = txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one, NULL);
    assert_contains(txval_message(), "this thread has a locked transaction open");
}

TEST(an_action_does_not_wait_for_ever_for_its_own_thread_s_lock) {
    start(NULL);
    const txval_txn older = begin(shared.db, TXVAL_READ_ONLY);
    const txval_txn txn = begin(shared.db, TXVAL_READ_ONLY);
    ok(txval_defer(txn, transact_in_action, NULL));
    ok(txval_commit(txn));
    ok(lock_key(0));
    shared.inner = TXVAL_OK;
    ok(txval_commit(older));
    assert_int_equal(shared.inner, TXVAL_BUSY);
    ok(put(lockers[0], shared.table, 0, 3));
    ok(txval_commit(lockers[0]));
    assert_int_equal(close_with_value(0), 3);
}

/* ---- inside another ---- */

static txval_status write_then_nest(void *context, txval_txn txn) {
    ok(add_one(context, txn));
    return txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one, context);
}

static txval_status nest_then_write(void *context, txval_txn txn) {
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one, context));
    return add_one(context, txn);
}

static txval_status create_u(void *context, txval_txn txn) {
    (void)context;
    return create_in(txn, "u", NULL);
}

static txval_status create_then_nest(void *context, txval_txn txn) {
    ok(create_u(context, txn));
    return txval_transact(shared.db, TXVAL_SERIALIZABLE, create_u, context);
}

TEST(one_inside_another_on_the_same_key_ends_and_says_why) {
    static const struct {
        txval_mode mode;
        txval_body *body;
        int64_t inner_commits;
    } CASES[] = {{TXVAL_SERIALIZABLE, write_then_nest, 0},
                 {TXVAL_READ_COMMITTED, write_then_nest, 0},
                 {TXVAL_SNAPSHOT, create_then_nest, 0},
                 {TXVAL_OCC, write_then_nest, ATTEMPTS_BEFORE_PRIORITY + 1},
                 {TXVAL_SERIALIZABLE, nest_then_write, ATTEMPTS_BEFORE_PRIORITY + 1}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        start(NULL);
        expect(txval_transact(shared.db, CASES[i].mode, CASES[i].body, NULL), INVALID);
        assert_contains(txval_message(), "one inside its body conflict with each other: table ");
        put_alone(shared.db, shared.table, 1, 1);
        assert_int_equal(close_with_value(0), CASES[i].inner_commits);
    }
}

static void nest_in_action(void *context, txval_txn txn) {
    (void)txn;
    shared.inner = txval_transact(shared.db, TXVAL_SERIALIZABLE, nest_then_write, context);
}

static txval_status end_reader_with_priority(void *reader, txval_txn txn) {
    (void)txn;
    return ++shared.attempts > ATTEMPTS_BEFORE_PRIORITY ? txval_rollback(*(txval_txn *)reader)
                                                        : TXVAL_CONFLICT;
}

TEST(that_holds_in_an_action_during_a_third_one_s_turn) {
    start(NULL);
    txval_txn reader = begin(shared.db, TXVAL_READ_ONLY);
    const txval_txn txn = begin(shared.db, TXVAL_READ_ONLY);
    ok(txval_defer(txn, nest_in_action, NULL));
    ok(txval_commit(txn));
    shared.inner = TXVAL_OK;
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, end_reader_with_priority, &reader));
    assert_int_equal(shared.inner, TXVAL_INVALID);
    ok(txval_close(shared.db));
}

/* ---- with a log ---- */

static txval_status (*await_sync)(Journal *journal, Txn *txn);

static txval_status write_during_sync(Journal *journal, Txn *txn) {
    journal->await = await_sync;
    assert_true(txn->has_priority);
    put_alone(shared.db, shared.table, 1, 5);
    return await_sync(journal, txn);
}

static txval_status add_one_with_priority(void *context, txval_txn txn) {
    return ++shared.attempts > ATTEMPTS_BEFORE_PRIORITY ? add_one(context, txn) : TXVAL_CONFLICT;
}

TEST(priority_is_over_before_the_commit_waits_for_its_sync) {
    start(scratch_path("synced"));
    await_sync = shared.db->journal->await;
    shared.db->journal->await = write_during_sync;
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one_with_priority, NULL));
    assert_int_equal(close_with_value(1), 5);
}
