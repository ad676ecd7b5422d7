/* The store against the model, with and without enough memory. */
#include <limits.h>

#include "../support/interleaving.h"
#include "../support/people.h"
#include "../support/shortage.h"
#include "../support/store_helpers.h"

#include "workload/random.h"

/* That each of the counts from `first` on is at least `least`. It names all that are not. */
#define assert_reached(counts, first, least)                                                       \
    assert_true(are_reached(#counts, counts, first, COUNT_OF(counts), least))

static bool are_reached(const char *what, const uint64_t *counts, size_t first, size_t end,
                        uint64_t least) {
    bool are_all = true;
    for (size_t i = first; i < end; i++) {
        if (counts[i] >= least) continue;
        print_error("%s[%zu] is only %llu\n", what, i, (unsigned long long)counts[i]);
        are_all = false;
    }
    return are_all;
}

TEST(random_interleavings_of_all_modes_agree_with_the_model) {
    Reached reached = {0};
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 110 : 140); seed++)
        interleave((Interleaving){.seed = seed,
                                  .steps = 3000,
                                  .maintenance_threads = seed % 4 ? 0 : 2,
                                  .is_plain = seed % 3 == 2},
                   &reached);
    for (txval_status status = TXVAL_OK; status <= TXVAL_INVALID; status++)
        assert_true(reached.statuses[status] > 100);
    for (Origin origin = FROM_TOP; origin < ORIGIN_COUNT; origin++) {
        assert_reached(reached.calls[origin], 0, 5);
        if (origin != FROM_TOP) assert_reached(reached.own_calls[origin], 0, 5);
    }
    for (int mode = 0; mode < MODEL_MODES; mode++) assert_reached(reached.mode_calls[mode], 0, 20);
    assert_reached(reached.fakes, 0, 20);
    for (int mode = 0; mode < MODEL_MODES; mode++) {
        assert_true(reached.unique_refusals[mode] > 20 || mode == TXVAL_READ_ONLY);
        assert_true(reached.reshapes[mode] > 20 || mode == TXVAL_READ_ONLY || mode == MODEL_LOCKED);
        assert_true(reached.thaws[mode] > 20 || mode == TXVAL_READ_ONLY);
        assert_true(reached.gets[ROW_IN_BLOCK][mode] > 20 || mode == MODEL_LOCKED);
    }
    assert_reached(reached.conflicts, RULE_NONE + 1, 5);
    assert_true(are_reached("mixes", reached.mixes, 0, MIX_NESTED_PHASE, 5));
    const txval_stats stats = reached.stats;
    assert_true(stats.commits > 5000 && reached.mixes[MIX_ACTION] > 200);
    assert_true(stats.conflicts_held > 100 && stats.conflicts_changed > 100);
    assert_true(stats.conflicts_get > 50 && stats.conflicts_select > 50);
    assert_true(stats.conflicts_table > 50 && stats.conflicts_priority > 50);
    assert_true(stats.conflicts_unique > 5 && reached.rows_logged > 10000);
}

typedef struct {
    txval_db *db;
    txval_table table;
    txval_txn locker;
    int refusals;
    txval_status status;
} Passing;

static txval_status put_changed_and_held_key(void *context, txval_txn txn) {
    Passing *const p = context;
    if (p->refusals-- > 0) return TXVAL_CONFLICT;
    if (p->refusals < -1) return TXVAL_OK;
    ok(txval_commit(p->locker));
    const txval_txn holder = begin(p->db, TXVAL_READ_COMMITTED);
    ok(put(holder, p->table, 0, 2));
    p->status = put(txn, p->table, 0, 3);
    ok(txval_rollback(holder));
    return TXVAL_OK;
}

/* The interleavings come to this once in some thousand runs. */
TEST(priority_passes_over_a_hold_but_not_over_a_change_before_it) {
    Passing p = {.db = open_with_threads(0), .refusals = 5};
    p.table = make_table(p.db, "t", 1, 0);
    ok(txval_begin_locked(p.db, &(txval_key){p.table, 0}, 1, &p.locker));
    ok(put(p.locker, p.table, 0, 1));
    ok(txval_transact(p.db, TXVAL_SNAPSHOT, put_changed_and_held_key, &p));
    expect(p.status, CONFLICT);
    ok(txval_close(p.db));
}

/* Every fourth run has dedicated threads, and every other one is plain. Each kind must have
 * outlasted old transactions of all modes. */
static Reached run_phases(uint32_t kinds, uint32_t phases, uint64_t runs) {
    Reached reached = {0};
    runs = max_u64(runs, runs_or(0) / 10); /* each takes as long as ten without phases */
    for (uint64_t seed = 0; seed < runs; seed++)
        interleave((Interleaving){.seed = seed,
                                  .steps = 200,
                                  .phases = phases,
                                  .phase_kinds = kinds,
                                  .maintenance_threads = seed % 4 == 1 ? 2 : 0,
                                  .is_plain = kinds < 1 << PHASE_MOVED_RUN && seed / 2 % 2},
                   &reached);
    for (Phase phase = 0; phase < PHASE_COUNT; phase++)
        if (kinds >> phase & 1) assert_reached(reached.old_txns[phase], 0, 1);
    return reached;
}

TEST(random_phases_of_all_kinds_follow_each_other) {
    const Reached reached = run_phases(QUICK_PHASES, 6, IS_SANITIZED ? 20 : 28);
    assert_true(reached.mixes[MIX_NESTED_PHASE] > 5);
    assert_true(reached.gets[ROW_IN_ARCHIVE][TXVAL_READ_ONLY] > 100);
    assert_true(
        are_reached("mixes", reached.mixes, MIX_BLOCK_SPLIT, MIX_SUMMARY_CROSSED_BLOCKS, 20));
}

TEST(random_chains_get_shortcuts_that_old_transactions_take) {
    static const txval_mode SNAPSHOT_MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_READ_ONLY,
                                                TXVAL_OCC};
    const Reached reached = run_phases(1 << PHASE_LONG_CHAINS, 1, 16);
    for (size_t i = 0; i < COUNT_OF(SNAPSHOT_MODES); i++)
        assert_true(reached.gets[ROW_PAST_SHORTCUT][SNAPSHOT_MODES[i]]);
    assert_true(reached.gets[ROW_IN_ARCHIVE][TXVAL_READ_ONLY]);
}

TEST(random_runs_of_tombstones_go_dormant_and_every_writer_revives_them) {
    const Reached reached = run_phases(1 << PHASE_DELETED_RUN, 4, IS_SANITIZED ? 20 : 30);
    assert_true(reached.mixes[MIX_LONG_DORMANT_RUN] && reached.mixes[MIX_DORMANT_AGAIN_AT_COMMIT]);
    for (int mode = 0; mode < MODEL_MODES; mode++)
        assert_true(reached.revivals[mode] || mode == TXVAL_READ_ONLY);
}

TEST(random_long_checks_pass_and_fail_with_and_without_shared_logs) {
    const Reached reached = run_phases(1 << PHASE_LONG_CHECKS, 3, IS_SANITIZED ? 10 : 16);
    assert_reached(reached.long_checks[false], 0, 1);
    assert_reached(reached.long_checks[true], 0, 1);
    assert_true(reached.mixes[MIX_MANY_GETS_PASSED] && reached.mixes[MIX_MANY_GETS_FAILED]);
    assert_true(reached.rows_logged > 10000);
}

TEST(random_runs_of_stale_entries_go_dormant_and_every_writer_revives_them) {
    const Reached reached = run_phases(1 << PHASE_MOVED_RUN, 3, 30);
    assert_true(reached.mixes[MIX_DORMANT_ENTRIES] && reached.mixes[MIX_ARCHIVED_ENTRY]);
    for (int mode = 0; mode < MODEL_MODES; mode++)
        assert_true(reached.entry_revivals[mode] || mode == TXVAL_READ_ONLY);
}

TEST(random_builds_catch_up_in_rounds_and_fail_only_if_they_are_broken) {
    const Reached reached = run_phases(1 << PHASE_BUILD, 3, 12);
    assert_true(reached.mixes[MIX_LONG_BUILD_PASSED] && reached.mixes[MIX_LONG_BUILD_BROKEN]);
}

TEST(random_near_misses_of_texts_and_stops_pass_and_hits_fail_in_each_way_of_checking) {
    const Reached reached = run_phases(1 << PHASE_NEAR_MISSES, 4, 16);
    assert_reached(reached.near_misses[false], 0, 1);
    assert_reached(reached.near_misses[true], 0, 1);
}

TEST(random_changes_of_columns_leave_old_transactions_their_rows) {
    const Reached reached = run_phases(1 << PHASE_RESHAPING, 3, 16);
    assert_true(reached.mixes[MIX_OLD_COLUMNS_READ] > 100 && reached.rows_logged > 1000);
    assert_true(reached.gets[ROW_IN_BLOCK][TXVAL_READ_ONLY] > 10);
}

/* Few and short, since each checkpoint waits for the disk. */
TEST(interleavings_with_checkpoints_come_back_from_their_directory) {
    Reached reached = {0};
    for (uint64_t seed = 0; seed < max_u64(4, runs_or(0) / 10); seed++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s%d", scratch_path("db"), (int)seed);
        interleave((Interleaving){.seed = seed,
                                  .steps = 1500,
                                  .phases = 1,
                                  .phase_kinds = QUICK_PHASES,
                                  .directory = path},
                   &reached);
    }
    assert_true(reached.stats.checkpoints > 4);
    assert_true(reached.calls[FROM_TOP][CALL_CHECKPOINT] < reached.stats.checkpoints);
}

TEST(each_allocation_fails_in_turn_and_only_its_transaction_does) {
    if (HAS_TSAN) skip(); /* it is long, and starts no thread */
    Reached reached = {0};
    uint64_t failures = 0;
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 3 : 6); seed++) {
        const Interleaving run = {.seed = seed,
                                  .steps = 500,
                                  .may_lack_memory = true,
                                  .is_small = true,
                                  .is_plain = seed % 3 == 1};
        for (uint64_t failure = 0, asked = 0; asked >= failure; failure++, failures++) {
            shortage_begin(failure, failure % 3   ? failure
                                    : failure % 2 ? failure + 20
                                                  : UINT64_MAX);
            interleave(run, &reached);
            asked = shortage_end();
        }
    }
    print_message("%llu allocations failed in turn\n", (unsigned long long)failures);
    assert_true(failures > 100 && reached.statuses[TXVAL_NO_MEMORY] > 100);
    static const Call ALLOCATORS[] = {CALL_PUT,         CALL_CREATE_INDEX, CALL_TEXT_OF,
                                      CALL_GET_BY,      CALL_OPEN_CURSOR,  CALL_NEXT,
                                      CALL_COMMIT,      CALL_COMPACT,      CALL_ADD_COLUMN,
                                      CALL_DROP_COLUMN, CALL_RENAME};
    for (size_t i = 0; i < COUNT_OF(ALLOCATORS); i++) assert_true(reached.shortages[ALLOCATORS[i]]);
}

/* A phase has too many for each to fail in turn. */
TEST(allocations_fail_amid_phases) {
    enum { FAILURES_PER_RUN = 8, LONGEST_SHORTAGE = 200 };
    if (HAS_TSAN) skip(); /* it is long, and starts no thread */
    Reached reached = {0};
    Random random = {0};
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 4 : 10); seed++) {
        const Interleaving run = {.seed = seed,
                                  .steps = 40,
                                  .phases = 2,
                                  .phase_kinds = QUICK_PHASES,
                                  .may_lack_memory = true};
        shortage_begin(UINT64_MAX, UINT64_MAX);
        interleave(run, &reached);
        for (uint64_t all = shortage_end(), left = FAILURES_PER_RUN; left > 0; left--) {
            const uint64_t first = random_index(&random, all);
            shortage_begin(first, first + (left % 2 ? 0 : random_index(&random, LONGEST_SHORTAGE)));
            interleave(run, &reached);
            shortage_end();
        }
    }
    assert_true(reached.statuses[TXVAL_NO_MEMORY] > 20);
}

/* The transaction's check then falls back on testing each change. */
TEST(a_check_that_lacks_memory_for_the_change_log_is_still_exact) {
    for (uint64_t failure = 0, asked = 0; asked >= failure; failure++) {
        txval_db *const db = open_with_threads(0);
        const txval_table table = make_table(db, "t", 0, 0);
        const txval_txn txns[] = {begin(db, TXVAL_SERIALIZABLE), begin(db, TXVAL_OCC)};
        for (int64_t i = 0; i < 2; i++) {
            total_where(txns[i], table, &(txval_predicate){1, TXVAL_EQ, 3000 - i}, 1);
            ok(put(txns[i], table, -1 - i, 0));
        }
        for (int64_t key = 0; key < 3000; key++) put_alone(db, table, key, key);
        shortage_begin(failure, failure);
        const txval_status clear = txval_commit(txns[0]);
        expect(txval_commit(txns[1]), CONFLICT);
        asked = shortage_end();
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
    shortage_begin(0, UINT64_MAX);
    ok(txval_commit(pin));
    for (int tries = 0; tries < 4; tries++) expect(txval_maintain(db), NO_MEMORY);
    shortage_end();
    for (int key = 0; key < 3; key++) fill_alone(db, other, 'z', SIZE);
    assert_filled(reader, table, 'a', SIZE);
    ok(txval_commit(reader));
    ok(txval_close(db));
}

/* Only a long key needs memory to be spelt out, and indexes come before and after its own. */
TEST(an_entry_that_lacks_memory_to_go_does_not_keep_the_others_of_its_version) {
    enum { LONG_TEXT = 2000 };
    static char email[LONG_TEXT + 1];
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_index before = index_alone(db, people, "before", AGE, 0);
    const txval_index by_email = index_alone(db, people, "by_email", EMAIL, 0);
    const txval_index after = index_alone(db, people, "after", AGE, 0);
    put_person_alone(db, people, 1, memset(email, 'a', LONG_TEXT), 30);
    const txval_txn pin = begin(db, TXVAL_SNAPSHOT);
    put_person_alone(db, people, 1, "b", 31);
    assert_int_equal(insides_entries_of(db, after), 2);
    shortage_begin(0, UINT64_MAX);
    ok(txval_commit(pin));
    const txval_status status = txval_maintain(db);
    shortage_end();
    expect(status, NO_MEMORY);
    assert_int_equal(insides_entries_of(db, before), 1);
    assert_int_equal(insides_entries_of(db, by_email), 2);
    assert_int_equal(insides_entries_of(db, after), 1);

    ok(txval_maintain(db));
    assert_int_equal(insides_entries_of(db, by_email), 1);
    assert_int_equal(stats_of(db).index_entries, 3);
    ok(txval_close(db));
}
