/* txval_transact beside locks, inside itself, and with a log. */
#include <stdatomic.h>
#include <ucontext.h>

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

static void *hold_key_0_until_another_waits(void *unused) {
    ok(lock_key(0));
    shared.attempts = 1;
    await(shared.db->priority.waiting_lockers == 1);
    ok(txval_commit(lockers[0]));
    return unused;
}

TEST(a_lock_of_its_own_thread_on_another_key_does_not_make_it_give_up) {
    start(NULL);
    pthread_t thread;
    require(pthread_create(&thread, NULL, hold_key_0_until_another_waits, NULL) == 0);
    await(shared.attempts == 1);
    ok(lock_key(1));
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one, NULL));
    ok(txval_commit(lockers[1]));
    pthread_join(thread, NULL);
    assert_int_equal(close_with_value(0), 1);
}

static txval_status put_key(void *key, txval_txn txn) {
    return put(txn, shared.table, *(const int64_t *)key, 7);
}

static void *lock_one_and_write_the_other(void *key) {
    const int64_t own = *(const int64_t *)key;
    ok(lock_key(own));
    shared.attempts++;
    await(shared.attempts == 2);
    *(int64_t *)key = txval_transact(shared.db, TXVAL_SERIALIZABLE, put_key, &(int64_t){1 - own});
    ok(txval_commit(lockers[own]));
    return NULL;
}

TEST(of_two_threads_that_wait_for_each_other_s_locks_one_gives_up) {
    start(NULL);
    int64_t keys_then_statuses[] = {0, 1};
    pthread_t thread;
    require(pthread_create(&thread, NULL, lock_one_and_write_the_other, &keys_then_statuses[0]) ==
            0);
    lock_one_and_write_the_other(&keys_then_statuses[1]);
    pthread_join(thread, NULL);
    assert_int_equal(keys_then_statuses[0] + keys_then_statuses[1], TXVAL_OK + TXVAL_BUSY);
    ok(txval_close(shared.db));
}

/* ---- bodies that depend on other writers ---- */

static void *transact_key_1(void *unused) {
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, put_key, &(int64_t){1}));
    return unused;
}

static txval_status wait_for_another_transact(void *context, txval_txn txn) {
    if (++shared.attempts <= ATTEMPTS_BEFORE_PRIORITY) return TXVAL_CONFLICT;
    pthread_t thread;
    require(pthread_create(&thread, NULL, transact_key_1, NULL) == 0);
    pthread_join(thread, NULL);
    return add_one(context, txn);
}

TEST(a_body_with_priority_that_waits_for_another_transact_loses_its_turn) {
    start(NULL);
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, wait_for_another_transact, NULL));
    put_alone(shared.db, shared.table, 5, 5);
    assert_int_equal(close_with_value(1), 7);
}

typedef struct {
    int64_t key;
    bool is_locked;
    bool insists;
} Aside;

static txval_status commit_aside_then_add(void *context, txval_txn txn) {
    const Aside *const aside = context;
    if (++shared.attempts <= ATTEMPTS_BEFORE_PRIORITY) return TXVAL_CONFLICT;
    txval_status status;
    do {
        txval_txn side;
        status =
            aside->is_locked
                ? txval_begin_locked(shared.db, &(txval_key){shared.table, aside->key}, 1, &side)
                : txval_begin(shared.db, TXVAL_SERIALIZABLE, &side);
        if (status == TXVAL_OK) ok(put(side, shared.table, aside->key, 7));
        if (status == TXVAL_OK) status = txval_commit(side);
    } while (status == TXVAL_CONFLICT && aside->insists);
    return status == TXVAL_OK ? add_one(NULL, txn) : status;
}

TEST(a_body_that_needs_a_commit_of_its_own_gets_it_or_is_refused) {
    for (int kind = 0; kind < 8; kind++) {
        start(NULL);
        Aside aside = {kind % 2, kind / 2 % 2, kind / 4};
        assert_int_equal(
            txval_transact(shared.db, TXVAL_SERIALIZABLE, commit_aside_then_add, &aside),
            aside.key ? TXVAL_OK : TXVAL_INVALID);
        assert_int_equal(close_with_value(aside.key), 7);
    }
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

static ucontext_t contexts[2];

static void transact_in_coroutine(void) {
    shared.inner = txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one, NULL);
}

static txval_status add_one_and_yield(void *context, txval_txn txn) {
    const txval_status status = add_one(context, txn);
    if (shared.attempts++ == 0) require(swapcontext(&contexts[0], &contexts[1]) == 0);
    return status;
}

TEST(two_coroutines_of_one_thread_are_not_inside_each_other) {
    static _Alignas(16) uint8_t stack[256 << 10];
    if (IS_SANITIZED) skip(); /* they would have to be told of each switch */
    start(NULL);
    require(getcontext(&contexts[1]) == 0);
    contexts[1].uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    contexts[1].uc_link = &contexts[0];
    makecontext(&contexts[1], transact_in_coroutine, 0);
    ok(txval_transact(shared.db, TXVAL_SERIALIZABLE, add_one_and_yield, NULL));
    ok(shared.inner);
    assert_int_equal(close_with_value(0), 2);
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
