/* The alarm of maintenance, in databases with no commits, which set none of their own. */
#include <stdatomic.h>

#include "../support/store_helpers.h"
#include "io/clock.h"
#include "store/transactions/database.h"

enum { DAY_MS = 24 * 60 * 60 * 1000, SOON_MS = 20 };

typedef struct {
    Action action;
    _Atomic uint64_t rang_at_ms;
    _Atomic uint32_t rings;
} Bell;

static void ring_bell(Action *action, void *runner) {
    (void)runner;
    Bell *const bell = (Bell *)action;
    bell->rang_at_ms = coarse_clock_ms();
    bell->rings++;
}

/* Returns when it is due. */
static uint64_t set_bell(txval_db *db, Bell *bell, uint64_t after_ms) {
    const uint64_t due_ms = coarse_clock_ms() + after_ms;
    bell->action = (Action){.run = ring_bell};
    maintenance_set_alarm(&db->maintenance, &bell->action, due_ms);
    return due_ms;
}

static uint32_t rings_by(txval_db *db, const Bell *bell, uint64_t now_ms) {
    maintenance_note_time(&db->maintenance, now_ms);
    ok(txval_maintain(db));
    return bell->rings;
}

TEST(an_alarm_rings_once_when_its_time_is_noted_and_may_be_set_again) {
    txval_db *const db = open_with_threads(0);
    Bell bell = {0};
    for (uint32_t rings = 0; rings < 2; rings++) {
        const uint64_t due_ms = set_bell(db, &bell, DAY_MS);
        assert_int_equal(stats_of(db).actions_waiting, 0);
        assert_int_equal(rings_by(db, &bell, due_ms - 1), rings);
        assert_int_equal(rings_by(db, &bell, NEVER), rings);
        assert_int_equal(rings_by(db, &bell, due_ms), rings + 1);
        assert_int_equal(rings_by(db, &bell, due_ms + 1), rings + 1);
    }
    ok(txval_close(db));
}

TEST(hastening_makes_an_alarm_due_and_does_nothing_without_one) {
    txval_db *const db = open_with_threads(0);
    Bell bell = {0};
    maintenance_hasten_alarm(&db->maintenance);
    set_bell(db, &bell, DAY_MS);
    assert_int_equal(rings_by(db, &bell, 0), 0);
    maintenance_hasten_alarm(&db->maintenance);
    assert_int_equal(rings_by(db, &bell, 0), 1);
    maintenance_hasten_alarm(&db->maintenance);
    assert_int_equal(rings_by(db, &bell, coarse_clock_ms()), 1);
    ok(txval_close(db));
}

static bool has_rung_after_a_reader(txval_db *db, const Bell *bell) {
    ok(txval_commit(begin(db, TXVAL_READ_ONLY)));
    return bell->rings > 0;
}

TEST(without_threads_even_readers_run_an_alarm_that_is_due) {
    txval_db *const db = open_with_threads(0);
    Bell bell = {0};
    const uint64_t due_ms = set_bell(db, &bell, SOON_MS);
    await(has_rung_after_a_reader(db, &bell));
    assert_true(bell.rang_at_ms >= due_ms);
    ok(txval_close(db));
    assert_int_equal(bell.rings, 1);
}

TEST(dedicated_threads_wake_for_an_alarm_and_for_its_hastening) {
    for (uint32_t threads = 1; threads <= 3; threads += 2) {
        txval_db *const db = open_with_threads(threads);
        Bell bell = {0};
        const uint64_t due_ms = set_bell(db, &bell, SOON_MS);
        await(bell.rings == 1);
        assert_true(bell.rang_at_ms >= due_ms);
        ok(txval_maintain(db));
        set_bell(db, &bell, DAY_MS);
        maintenance_hasten_alarm(&db->maintenance);
        await(bell.rings == 2);
        ok(txval_close(db));
        assert_int_equal(bell.rings, 2);
    }
}

TEST(closing_neither_waits_for_an_alarm_nor_rings_it) {
    for (uint32_t threads = 0; threads < 2; threads++) {
        txval_db *const db = open_with_threads(threads);
        Bell bell = {0};
        set_bell(db, &bell, DAY_MS);
        ok(txval_close(db));
        assert_int_equal(bell.rings, 0);
    }
}
