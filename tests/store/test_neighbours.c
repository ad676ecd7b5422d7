/* What a transaction costs follows its own work, not its neighbours'. Work is counted in the racy
 * points that it passes, which every step down a tree or a chain has, and memory in bytes. */
#define TXVAL_RACY_POINTS

#include "../support/store_helpers.h"
#include "store/persistence/durability.h"

enum { MIB = 1 << 20, CROWD = IS_SANITIZED ? 5000 : 100000 };

static _Thread_local uint64_t steps;
static _Atomic(void (*)(void)) interruption;
static _Atomic(const uint64_t *) interrupted_thread; /* by its steps; NULL for any */

void racy_point(void) {
    steps++;
    void (*const interrupt)(void) = interruption;
    const uint64_t *const thread = interrupted_thread;
    if (interrupt && (!thread || thread == &steps)) interrupt();
}

static txval_db *db;
static txval_table table;
static txval_txn crowd[CROWD];

static void start(uint32_t threads, int64_t rows) {
    db = open_with_threads(threads);
    table = make_table(db, "t", rows, 0);
}

static void finish(void) {
    ok(txval_maintain(db));
    assert_int_equal(stats_of(db).versions + stats_of(db).actions_waiting, 0);
    ok(txval_close(db));
}

/* ---- old transactions ---- */

TEST(an_old_snapshot_finds_a_hot_row_in_few_steps) {
    enum { COMMITS = 120000, READERS = 12 };
    for (int has_pin = 0; has_pin <= 1; has_pin++) {
        start(0, 1);
        const txval_txn pin = has_pin ? begin(db, TXVAL_SNAPSHOT) : (txval_txn){0};
        for (int64_t i = 0; i < COMMITS; i++) {
            if (i % (COMMITS / READERS) == 0)
                crowd[i / (COMMITS / READERS)] = begin(db, TXVAL_READ_ONLY);
            put_alone(db, table, 0, i + 1);
        }
        for (int64_t i = 0; i < READERS; i++) {
            const int64_t seen = i * (COMMITS / READERS);
            steps = 0;
            assert_int_equal(value_of(crowd[i], table, 0), seen);
            /* Chains get shortcuts once they are this long; and the last few are not archived. */
            const bool is_walked = has_pin ? seen < 20000 : seen >= COMMITS - 20000;
            assert_in_range(steps, 1, is_walked ? 20000 : 100);
        }
        for (size_t i = 0; i < READERS; i++) ok(txval_commit(crowd[i]));
        if (has_pin) ok(txval_commit(pin));
        finish();
    }
}

static int64_t writes_inside_get;

static void write_hot_row(void) {
    interruption = NULL;
    put_alone(db, table, 0, ++writes_inside_get);
    ok(txval_maintain(db));
    if (writes_inside_get % 50) interruption = write_hot_row;
}

/* The writer runs on the reader's own thread, so it would hang on any latch that the reader had. */
TEST(an_old_reader_holds_up_no_writer_at_any_point_of_a_get) {
    start(0, 1);
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    for (int i = 0; i < 100; i++) {
        interruption = write_hot_row;
        const int64_t value = value_of(reader, table, 0);
        interruption = NULL;
        assert_int_equal(value, 0);
    }
    assert_true(writes_inside_get >= 200);
    ok(txval_commit(reader));
    finish();
}

static bool take_key(void *key, const txval_row *row) {
    *(int64_t *)key = row->values[0];
    return false;
}

/* Returns the steps of its selects. Keys rise by `stride`, which may be negative. */
static uint64_t run_queue(int64_t length, int64_t pops, int64_t stride, int idle_mode) {
    start(0, 0);
    for (int64_t i = 0; i < length; i++) put_alone(db, table, i * stride, 0);
    const txval_txn idle = idle_mode < 0 ? (txval_txn){0} : begin(db, (txval_mode)idle_mode);
    uint64_t select_steps = 0;
    for (int64_t i = 0; i < pops; i++) {
        put_alone(db, table, (length + i) * stride, 0);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        int64_t head = -1;
        steps = 0;
        ok(txval_select(txn, table, NULL, 0, stride > 0 ? TXVAL_ASCENDING : TXVAL_DESCENDING,
                        take_key, &head));
        select_steps += steps;
        assert_int_equal(head, i * stride);
        ok(txval_delete(txn, table, head));
        ok(txval_commit(txn));
    }
    if (idle_mode >= 0) {
        assert_int_equal(total_where(idle, table, NULL, 0).count, length);
        ok(txval_commit(idle));
    }
    finish();
    return select_steps;
}

TEST(a_queue_does_not_pay_for_the_tombstones_that_an_idle_transaction_keeps) {
    enum { POPS = IS_SANITIZED ? 8000 : 40000 };
    static const int64_t SHAPES[][2] = {{POPS, 1}, {0, 1}, {POPS, -3}, {10, 1000}};
    for (size_t i = 0; i < COUNT_OF(SHAPES); i++)
        for (txval_mode mode = TXVAL_SERIALIZABLE; mode <= TXVAL_OCC; mode++)
            assert_in_range(run_queue(SHAPES[i][0], POPS, SHAPES[i][1], (int)mode), POPS,
                            30 * POPS);
}

static txval_status put_and_count(void *key, txval_txn txn) {
    ok(put(txn, table, *(const int64_t *)key, 1));
    assert_int_equal(total_where(txn, table, NULL, 0).count, 1);
    return TXVAL_OK;
}

TEST(a_row_that_is_put_among_dormant_tombstones_is_seen) {
    enum { ROWS = 9000 };
    start(0, 0);
    for (int64_t i = 0; i < ROWS; i++) put_alone(db, table, 2 * i, 0);
    const txval_txn idle = begin(db, TXVAL_SNAPSHOT);
    for (int64_t i = 0; i < ROWS; i++) delete_alone(db, table, 2 * i);
    for (int64_t key = 0; key / 2 < ROWS; key += 301) {
        const txval_mode mode = key % 3 ? TXVAL_OCC : TXVAL_SERIALIZABLE;
        const txval_txn before = begin(db, TXVAL_READ_ONLY);
        assert_int_equal(total_where(before, table, NULL, 0).count, 0);
        steps = 0;
        assert_int_equal(total_where(before, table, NULL, 0).count, 0);
        assert_in_range(steps, 1, 30);
        const txval_txn writer = begin(db, mode);
        ok(put_and_count(&key, writer));
        assert_int_equal(total_where(before, table, NULL, 0).count, 0);
        assert_int_equal(total_where(writer, table, NULL, 0).count, 1);
        ok(txval_commit(writer));
        const txval_txn after = begin(db, TXVAL_READ_ONLY);
        assert_int_equal(total_where(after, table, NULL, 0).count, 1);
        delete_alone(db, table, key);
        assert_int_equal(total_where(before, table, NULL, 0).count, 0);
        assert_int_equal(total_where(after, table, NULL, 0).count, 1);
        ok(txval_commit(before));
        ok(txval_commit(after));
    }
    assert_int_equal(total_where(idle, table, NULL, 0).count, ROWS);
    ok(txval_commit(idle));
    finish();
}

/* Returns the actions that their ends took. */
static uint64_t end_readers_of_the_same_rows(bool is_oldest_first) {
    enum { READERS = 100, ROWS = 20000 };
    start(0, ROWS);
    for (size_t i = 0; i < READERS; i++) {
        crowd[i] = begin(db, TXVAL_READ_ONLY);
        put_alone(db, table, -1, 0);
    }
    for (int64_t key = 0; key < ROWS; key++) put_alone(db, table, key, 1);
    ok(txval_maintain(db));
    const uint64_t before = db->maintenance.finished_actions;
    for (size_t i = 0; i < READERS; i++) {
        ok(txval_commit(crowd[is_oldest_first ? i : READERS - 1 - i]));
        ok(txval_maintain(db));
    }
    const uint64_t actions = db->maintenance.finished_actions - before;
    finish();
    return actions;
}

TEST(readers_of_the_same_old_rows_end_cheaply_in_either_order) {
    assert_in_range(end_readers_of_the_same_rows(true), 1, 2500);
    assert_in_range(end_readers_of_the_same_rows(false), 1, 2500);
}

TEST(what_an_old_transaction_held_back_is_cleaned_up_a_share_at_a_time) {
    enum { ROWS = 150000 };
    for (txval_mode mode = TXVAL_SNAPSHOT; mode <= TXVAL_READ_ONLY; mode += 2) {
        start(0, ROWS);
        const txval_txn old = begin(db, mode);
        for (int64_t key = 0; key < ROWS; key++) delete_alone(db, table, key);
        ok(txval_commit(old));
        drop_alone(db, make_table(db, "empty", 0, 0));
        assert_in_range(stats_of(db).versions, ROWS / 3, ROWS + 1000);
        for (int i = 0; i < 100; i++) put_alone(db, table, 0, 0);
        assert_in_range(stats_of(db).versions, 0, 1000);
        finish();
    }
}

/* ---- crowds ---- */

static void count_run(void *runs, txval_txn txn) {
    (void)txn;
    ++*(_Atomic int *)runs;
}

TEST(actions_run_when_they_are_due_however_many_transactions_there_are) {
    static const uint32_t THREADS[] = {0, 128};
    for (size_t i = 0; i < COUNT_OF(THREADS); i++) {
        _Atomic int runs = 0;
        start(THREADS[i], 0);
        const txval_txn older = begin(db, TXVAL_READ_ONLY);
        const txval_txn txn = begin(db, TXVAL_READ_ONLY);
        ok(txval_defer(txn, count_run, &runs));
        ok(txval_commit(txn));
        for (size_t j = 0; j < 200; j++) crowd[j] = begin(db, TXVAL_READ_ONLY);
        ok(txval_commit(older));
        await(runs == 1);
        for (size_t j = 0; j < 200; j++) ok(txval_commit(crowd[j]));
        finish();
    }
}

static void end_older_once(void) {
    interruption = NULL;
    ok(txval_commit(crowd[0]));
}

TEST(a_transaction_that_is_beginning_keeps_no_action_from_running) {
    for (uint32_t threads = 0; threads <= 1; threads++) {
        _Atomic int runs = 0;
        start(threads, 0);
        crowd[2] = begin(db, TXVAL_READ_ONLY);
        crowd[0] = begin(db, TXVAL_READ_ONLY);
        const txval_txn txn = begin(db, TXVAL_READ_ONLY);
        ok(txval_defer(txn, count_run, &runs));
        ok(txval_commit(txn));
        ok(txval_commit(crowd[2]));
        /* It takes the first one's place, and begins by showing that snapshot. */
        interrupted_thread = &steps;
        interruption = end_older_once;
        crowd[1] = begin(db, TXVAL_READ_ONLY);
        interrupted_thread = NULL;
        if (!threads) ok(txval_commit(begin(db, TXVAL_READ_ONLY)));
        await(runs == 1);
        ok(txval_commit(crowd[1]));
        finish();
    }
}

TEST(a_crowd_of_idle_readers_costs_a_writer_nothing_and_leaves_little_behind) {
    enum { REWRITES = 200 };
    start(0, 1);
    for (size_t i = 0; i < CROWD; i++) crowd[i] = begin(db, TXVAL_READ_ONLY);
    ok(txval_maintain(db));
    const uint64_t with_crowd = stats_of(db).bytes;
    const uint64_t surveyed = db->horizon.seats_surveyed;
    for (int i = 0; i < REWRITES; i++) {
        fill_alone(db, table, (uint8_t)i, MIB);
        assert_in_range(stats_of(db).bytes, 0, with_crowd + 6 * (uint64_t)MIB);
    }
    assert_in_range(db->horizon.seats_surveyed - surveyed, 1, 50 * REWRITES);
    assert_int_equal(stats_of(db).open_transactions, CROWD);
    for (size_t i = 0; i < CROWD; i++) {
        assert_int_equal(value_of(crowd[i], table, 0), 0);
        ok(txval_commit(crowd[i]));
    }
    ok(txval_maintain(db));
    assert_in_range(stats_of(db).bytes, 0, 4 * (uint64_t)MIB + 32 * (uint64_t)CROWD);
    steps = 0;
    assert_int_equal(stats_of(db).open_transactions, 0);
    assert_in_range(steps, 0, 10);
    finish();
}

/* ---- large commits ---- */

static bool is_latched(void) {
    return atomic_load(&db->clock.word) & CLOCK_LATCHED;
}

static uint64_t reads_during_commit;

static void read_if_latched(void) {
    if (!is_latched() || steps % 101) return;
    interruption = NULL;
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    const txval_table_info *tables;
    size_t count;
    txval_table found;
    ok(txval_find_table(reader, "t", &found));
    expect(txval_find_table(reader, "loaded", &found), NOT_FOUND);
    ok(txval_list_tables(reader, &tables, &count));
    assert_true(count == 1 && value_of(reader, table, 0) == 0);
    ok(txval_commit(reader));
    reads_during_commit++;
    interruption = read_if_latched;
}

/* The reader runs on the commit's own thread, so it would hang on any lock that the commit had. */
TEST(a_commit_that_creates_and_loads_a_table_holds_up_no_reader) {
    start(0, 1);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table loaded;
    ok(create_in(txn, "loaded", &loaded));
    for (int64_t key = 0; key < 5000; key++) ok(put(txn, loaded, key, 0));
    interruption = read_if_latched;
    ok(txval_commit(txn));
    interruption = NULL;
    assert_true(reads_during_commit > 10);
    finish();
}

/* A quadratic cost here would be some 10^11 steps, and meet the watchdog. */
TEST(very_many_tables_are_created_and_dropped_in_one_transaction) {
    enum { TABLES = IS_SANITIZED ? 5000 : 200000 };
    start(0, 0);
    for (int drops = 0; drops <= 1; drops++) {
        const txval_txn txn = begin(db, TXVAL_SNAPSHOT);
        for (txval_table i = 0; i < TABLES; i++) {
            char name[16];
            snprintf(name, sizeof name, "t%u", (unsigned)i);
            ok(drops ? txval_drop_table(txn, table + 1 + i) : create_in(txn, name, NULL));
            put_alone(db, table, 0, 0);
        }
        ok(txval_commit(txn));
    }
    ok(txval_maintain(db));
    assert_in_range(stats_of(db).bytes, 0, 2 * MIB);
    finish();
}

/* ---- long checks ---- */

static txval_table written_table;
static int64_t rival_changes;
static uint64_t charged_commits;

/* A busy writer: a commit whenever the check lets one in, each half the last. */
static void write_if_unlatched(void) {
    if (is_latched() || steps < 3 || rival_changes < 100) return;
    interruption = NULL;
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t key = 0; key < rival_changes; key++) ok(put(txn, written_table, 2 * key, 0));
    /* As if the check had gone on for long. One row is then over the credit, and waits, though not
     * for ever. */
    Brake *const brake = &catalog_table(&db->catalog, written_table)->data->brake;
    brake->credit = rival_changes;
    brake->from_ns = 0;
    ok(txval_commit(txn));
    put_alone(db, written_table, 0, 0);
    charged_commits += brake->credit == -1;
    rival_changes /= 2;
    steps = 0;
    interruption = write_if_unlatched;
}

TEST(a_check_of_many_selects_tests_neither_every_pair_nor_much_in_the_critical_section) {
    enum { SELECTS = 20000, BURST = 30000 };
    for (uint64_t is_same_table = 0; is_same_table <= 1; is_same_table++) {
        start(0, 0);
        written_table = is_same_table ? table : make_table(db, "other", 0, 0);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        for (int64_t i = 0; i < SELECTS; i++)
            total_where(txn, table, &(txval_predicate){0, TXVAL_EQ, 2 * i + 1}, 1);
        ok(put(txn, table, -1, 0));
        rival_changes = BURST;
        charged_commits = 0;
        steps = 3;
        write_if_unlatched();
        const txval_status status = txval_commit(txn);
        interruption = NULL;
        ok(status);
        assert_true(rival_changes < BURST / 2 && db->brakes == 0);
        assert_int_equal(charged_commits > 0, is_same_table);
        const ChangeLog *const work = &db->change_log;
        assert_in_range(work->rows_tested + work->entries_visited, is_same_table,
                        is_same_table * 200 * (SELECTS + BURST));
        assert_in_range(work->rows_fed, is_same_table, is_same_table * 3 * BURST);
        assert_in_range(work->latched_tests, 0, is_same_table * SELECTS * BURST / 4);
        finish();
    }
}

TEST(many_gets_are_checked_outside_the_critical_section_and_exactly) {
    enum { GETS = 60000 };
    for (int64_t changed = GETS - 1; changed <= GETS; changed++) {
        start(0, 0);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        for (int64_t key = 0; key < GETS; key++)
            expect(txval_get(txn, table, key, &(txval_row){0}), NOT_FOUND);
        ok(put(txn, table, -1, 0));
        put_alone(db, table, changed, 0);
        steps = 0;
        assert_int_equal(txval_commit(txn), changed < GETS ? TXVAL_CONFLICT : TXVAL_OK);
        assert_in_range(steps, 1, 200);
        finish();
    }
}

TEST(a_check_takes_little_memory_for_each_table) {
    enum { TABLES = 1000, SELECTS = 200, CHANGES = 100 };
    start(0, 0);
    txval_table tables[TABLES];
    for (size_t i = 0; i < TABLES; i++) {
        char name[16];
        snprintf(name, sizeof name, "t%zu", i);
        tables[i] = make_table(db, name, 0, 0);
    }
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (size_t i = 0; i < TABLES; i++)
        for (int64_t j = 0; j < SELECTS; j++)
            total_where(txn, tables[i], &(txval_predicate){1, TXVAL_EQ, -1 - j}, 1);
    for (size_t i = 0; i < TABLES; i++)
        for (int64_t key = 0; key < CHANGES; key++) put_alone(db, tables[i], key, 0);
    ok(put(txn, table, 0, 0));
    ok(txval_commit(txn));
    assert_int_equal(db->change_log.rows_fed, TABLES * CHANGES);
    size_t peak = 0;
    for (size_t use = 0; use < USE_COUNT; use++) peak += db->change_log.heap.peak_bytes[use];
    assert_in_range(peak, 1, MIB);
    finish();
}

/* ---- checkpoints ---- */

static pthread_t main_thread;
static atomic_bool is_checkpoint_paused;

static void pause_checkpoint_in_new_log(void) {
    if (pthread_equal(pthread_self(), main_thread) || is_latched() ||
        log_writer_end(&durability_of(db)->log) > MIB)
        return;
    interruption = NULL;
    is_checkpoint_paused = true;
    await(!is_checkpoint_paused);
}

TEST(a_checkpoint_that_falls_due_during_another_starts_by_itself_and_cleans_up) {
    enum { LOG_LIMIT = 8 * MIB };
    main_thread = pthread_self();
    ok(txval_open(scratch_path("due"), &(txval_options){.no_sync = true}, &db));
    table = make_table(db, "t", 0, 0);
    interruption = pause_checkpoint_in_new_log;
    fill_alone(db, table, 'a', LOG_LIMIT);
    await(is_checkpoint_paused);
    fill_alone(db, table, 'b', LOG_LIMIT);
    is_checkpoint_paused = false;
    await(stats_of(db).checkpoints == 2);
    /* The first row was kept for the first checkpoint, and no transaction has ended since. */
    await(stats_of(db).bytes < LOG_LIMIT + 2 * MIB);
    ok(txval_close(db));
}
