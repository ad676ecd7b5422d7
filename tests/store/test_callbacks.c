/* What visitors and bodies may do to the call that they are inside, and leaving them by longjmp. */
#include "../support/store_helpers.h"

enum { MIB = 1 << 20, ATTEMPTS_BEFORE_PRIORITY = 5 };

static struct {
    txval_db *db;
    txval_table table;
    txval_txn txn;
    jmp_buf escape;
    int attempts;
    int visits;
} shared;

static void start(int64_t rows) {
    shared.db = open_with_threads(0);
    shared.table = make_table(shared.db, "t", rows, 1);
    shared.attempts = shared.visits = 0;
}

static txval_status select_all(txval_visitor *visit) {
    return txval_select(shared.txn, shared.table, NULL, 0, TXVAL_ASCENDING, visit, NULL);
}

static bool maintain_and_get(void *context, const txval_row *row) {
    (void)context;
    for (int round = 0; round < 3; round++) {
        put_alone(shared.db, shared.table, 100, round);
        ok(txval_maintain(shared.db));
        assert_int_equal(value_of(shared.txn, shared.table, row->values[0]), 1);
    }
    /* These take the place of any record that was freed. */
    for (int64_t key = 200; key < 240; key++) put_alone(shared.db, shared.table, key, -1);
    shared.visits++;
    return true;
}

TEST(a_get_inside_a_visitor_leaves_the_select_its_tombstones) {
    start(20);
    for (int64_t key = 1; key < 20; key++) delete_alone(shared.db, shared.table, key);
    shared.txn = begin(shared.db, TXVAL_READ_ONLY);
    ok(select_all(maintain_and_get));
    assert_int_equal(shared.visits, 1);
    ok(txval_commit(shared.txn));
    ok(txval_close(shared.db));
}

static bool end_and_look(void *context, const txval_row *row) {
    (void)context;
    ok(txval_rollback(shared.txn));
    for (int i = 0; i < 3; i++) {
        fill_alone(shared.db, shared.table, 'b', row->payload_size);
        ok(txval_maintain(shared.db));
    }
    expect(txval_close(shared.db), BUSY);
    assert_int_equal(((const uint8_t *)row->payload)[row->payload_size - 1], 'a');
    return true;
}

TEST(a_visitor_s_row_outlasts_its_transaction) {
    for (txval_mode mode = TXVAL_SERIALIZABLE; mode <= TXVAL_OCC; mode++) {
        start(0);
        fill_alone(shared.db, shared.table, 'a', 100);
        shared.txn = begin(shared.db, mode);
        expect(select_all(end_and_look), FINISHED);
        ok(txval_close(shared.db));
    }
}

static void *try_to_close(void *unused) {
    expect(txval_close(shared.db), BUSY);
    return unused;
}

static bool commit_and_go_on(void *context, const txval_row *row) {
    ok(txval_commit(shared.txn));
    pthread_t thread;
    require(pthread_create(&thread, NULL, try_to_close, context) == 0);
    pthread_join(thread, NULL);
    return row->values[1] == 1;
}

TEST(another_thread_cannot_close_under_a_visitor_that_has_committed) {
    start(1);
    shared.txn = begin(shared.db, TXVAL_READ_ONLY);
    expect(select_all(commit_and_go_on), FINISHED);
    ok(txval_close(shared.db));
}

/* ---- jumps ---- */

static bool jump_out(void *context, const txval_row *row) {
    (void)context, (void)row;
    longjmp(shared.escape, 1);
}

static bool select_again(void *context, const txval_row *row) {
    (void)context, (void)row;
    return select_all(jump_out) == TXVAL_OK;
}

static void leave_select(txval_mode mode, txval_visitor *visit) {
    shared.txn = begin(shared.db, mode);
    if (mode != TXVAL_READ_ONLY) ok(put(shared.txn, shared.table, 1, 9));
    if (!setjmp(shared.escape)) fail_msg("the select gave %d", select_all(visit));
    ok(txval_rollback(shared.txn));
}

/* No key is held, no snapshot is kept, and nobody has priority. */
static void assert_all_released(void) {
    put_alone(shared.db, shared.table, 1, 1);
    ok(txval_maintain(shared.db));
    const txval_stats stats = stats_of(shared.db);
    assert_int_equal(stats.open_transactions + stats.versions + stats.actions_waiting, 0);
    assert_in_range(stats.bytes, 0, MIB);
    expect(txval_rollback(shared.txn), FINISHED);
    ok(txval_close(shared.db));
}

TEST(a_rollback_after_a_jump_out_of_a_visitor_releases_everything) {
    for (txval_mode mode = TXVAL_SERIALIZABLE; mode <= TXVAL_OCC; mode++) {
        start(2);
        fill_alone(shared.db, shared.table, 'a', 1000);
        for (int i = 0; i < 5000; i++) leave_select(mode, i % 2 ? jump_out : select_again);
        assert_all_released();
    }
}

typedef struct {
    int attempt; /* that jumps */
    bool conflicts_first;
} Jump;

static txval_status conflict_until_it_jumps(void *context, txval_txn txn) {
    const Jump *const jump = context;
    shared.txn = txn;
    if (++shared.attempts < jump->attempt) return TXVAL_CONFLICT;
    txval_status status = put(txn, shared.table, 1, 9);
    if (jump->conflicts_first) status = put(txn, shared.table, 0, 9);
    assert_int_equal(status, jump->conflicts_first ? TXVAL_CONFLICT : TXVAL_OK);
    longjmp(shared.escape, 1);
}

static void leave_transact(Jump *jump) {
    shared.attempts = 0;
    if (!setjmp(shared.escape))
        fail_msg("the transact gave %d",
                 txval_transact(shared.db, TXVAL_SERIALIZABLE, conflict_until_it_jumps, jump));
    assert_int_equal(txval_rollback(shared.txn), jump->conflicts_first ? TXVAL_FINISHED : TXVAL_OK);
}

TEST(a_rollback_after_a_jump_out_of_a_body_releases_everything_even_priority) {
    Jump jumps[] = {{1, false}, {1, true}, {ATTEMPTS_BEFORE_PRIORITY + 1, false}};
    for (size_t i = 0; i < COUNT_OF(jumps); i++) {
        start(2);
        const txval_txn holder = begin(shared.db, TXVAL_SNAPSHOT);
        ok(put(holder, shared.table, 0, 5));
        for (int round = 0; round < 2000; round++) leave_transact(&jumps[i]);
        ok(txval_commit(holder));
        assert_all_released();
    }
}

static txval_status guard_and_jump(void *locked, txval_txn txn) {
    if (++shared.attempts <= ATTEMPTS_BEFORE_PRIORITY + 1) {
        ok(put(txn, shared.table, 1, 9));
        (void)put(txn, shared.table, 0, 9);
        return TXVAL_OK;
    }
    ok(txval_commit(*(txval_txn *)locked));
    ok(txval_rollback(txn));
    longjmp(shared.escape, 1);
}

TEST(a_rollback_on_the_way_out_lets_go_of_the_keys_that_it_waited_for) {
    start(2);
    static txval_txn locked;
    ok(txval_begin_locked(shared.db, &(txval_key){shared.table, 0}, 1, &locked));
    if (!setjmp(shared.escape))
        fail_msg("the transact gave %d",
                 txval_transact(shared.db, TXVAL_SERIALIZABLE, guard_and_jump, &locked));
    ok(txval_begin_locked(shared.db, &(txval_key){shared.table, 1}, 1, &locked));
    ok(txval_commit(locked));
    ok(txval_close(shared.db));
}

static void *roll_back(void *unused) {
    ok(txval_rollback(shared.txn));
    return unused;
}

TEST(that_rollback_may_be_on_another_thread) {
    start(2);
    Jump jump = {ATTEMPTS_BEFORE_PRIORITY + 1, false};
    if (!setjmp(shared.escape))
        fail_msg("the transact gave %d",
                 txval_transact(shared.db, TXVAL_SERIALIZABLE, conflict_until_it_jumps, &jump));
    pthread_t thread;
    require(pthread_create(&thread, NULL, roll_back, NULL) == 0);
    pthread_join(thread, NULL);
    assert_all_released();
}
