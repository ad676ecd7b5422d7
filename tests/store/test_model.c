/* The store against the model, with and without enough memory. */
#include "../support/interleaving.h"
#include "../support/store_helpers.h"

#include "base/pool.h"

TEST(random_interleavings_of_all_modes_agree_with_the_model) {
    Reached reached = {0};
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 40 : 300); seed++)
        interleave(
            (Interleaving){.seed = seed, .steps = 3000, .maintenance_threads = seed % 4 ? 0 : 2},
            &reached);
    for (txval_status status = TXVAL_OK; status <= TXVAL_INVALID; status++)
        assert_true(reached.statuses[status] > 100);
    const txval_stats stats = reached.stats;
    assert_true(stats.commits > 5000 && reached.actions > 200 && reached.rows_logged > 10000);
    assert_true(stats.conflicts_held > 100 && stats.conflicts_changed > 100);
    assert_true(stats.conflicts_get > 50 && stats.conflicts_select > 50);
    assert_true(stats.conflicts_table > 50);
}

/* The allocations from `first_failure` to `last_failure` fail. */
static _Atomic uint64_t allocations;
static _Atomic uint64_t first_failure = UINT64_MAX;
static _Atomic uint64_t last_failure;

static bool fails(void) {
    const uint64_t number = allocations++;
    return number >= first_failure && number <= last_failure;
}

/* The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define WRAP(name, parameters, arguments)                                                          \
    void *__real_##name parameters;                                                                \
    void *__wrap_##name parameters;                                                                \
    void *__wrap_##name parameters {                                                               \
        return fails() ? NULL : __real_##name arguments;                                           \
    }
/* clang-format off */
WRAP(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
WRAP(pages_alloc, (Pages *pages, size_t size), (pages, size))
WRAP(pages_alloc_aligned, (Pages *pages, size_t size, size_t to), (pages, size, to))
WRAP(pool_alloc, (PoolCache *cache, size_t size), (cache, size))
/* clang-format on */
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

TEST(each_allocation_fails_in_turn_and_only_its_transaction_does) {
    Reached reached = {0};
    uint64_t failures = 0;
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 1 : 6); seed++) {
        const Interleaving run = {.seed = seed, .steps = 500, .may_lack_memory = true};
        for (uint64_t failure = 0; failure == 0 || allocations >= failure; failure++, failures++) {
            allocations = 0;
            first_failure = failure;
            last_failure = failure % 3 ? failure : failure % 2 ? failure + 20 : UINT64_MAX;
            interleave(run, &reached);
        }
    }
    first_failure = UINT64_MAX;
    print_message("%llu allocations failed in turn\n", (unsigned long long)failures);
    assert_true(failures > 100 && reached.statuses[TXVAL_NO_MEMORY] > 100);
}

/* The transaction's check then falls back on testing each change. */
TEST(a_check_that_lacks_memory_for_the_change_log_is_still_exact) {
    for (uint64_t failure = 0; failure == 0 || allocations >= failure; failure++) {
        txval_db *const db = open_with_threads(0);
        const txval_table table = make_table(db, "t", 0, 0);
        const txval_txn txns[] = {begin(db, TXVAL_SERIALIZABLE), begin(db, TXVAL_OCC)};
        for (int64_t i = 0; i < 2; i++) {
            total_where(txns[i], table, &(txval_predicate){1, TXVAL_EQ, 3000 - i}, 1);
            ok(put(txns[i], table, -1 - i, 0));
        }
        for (int64_t key = 0; key < 3000; key++) put_alone(db, table, key, key);
        allocations = 0;
        first_failure = last_failure = failure;
        const txval_status clear = txval_commit(txns[0]);
        expect(txval_commit(txns[1]), CONFLICT);
        first_failure = UINT64_MAX;
        assert_contains(txval_message(), "key 2999:");
        assert_true(clear == TXVAL_OK || clear == TXVAL_NO_MEMORY);
        ok(txval_close(db));
    }
}

/* The version that it sees cannot be copied for it, and the one that owns the payload is due. */
TEST(an_old_reader_keeps_a_borrowed_payload_while_memory_is_short) {
    enum { SIZE = 1 << 20 };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    const txval_table other = make_table(db, "other", 0, 0);
    fill_alone(db, table, 'a', SIZE);
    fill_alone(db, other, 'x', SIZE);
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    const txval_txn pin = begin(db, TXVAL_SNAPSHOT);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    put_back(txn, txn, table);
    ok(txval_commit(txn));
    fill_alone(db, other, 'y', 1); /* replacing so much seals a generation */
    fill_alone(db, table, 'b', 1);
    first_failure = allocations;
    last_failure = UINT64_MAX;
    ok(txval_commit(pin));
    for (int tries = 0; tries < 4; tries++) expect(txval_maintain(db), NO_MEMORY);
    first_failure = UINT64_MAX;
    for (int key = 0; key < 3; key++) fill_alone(db, other, 'z', SIZE);
    assert_filled(reader, table, 'a', SIZE);
    ok(txval_commit(reader));
    ok(txval_close(db));
}
