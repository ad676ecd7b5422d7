/* The schedulers' decisions, with one thread that plays all the transactions. */
#include "../support/harness.h"

#include "schedulers/lock_queue.h"
#include "workload/random.h"

enum { LOCKERS = 6, TABLE = 1 };

static Scheduler *scheduler;

static Locker *t(size_t number) {
    return scheduler_locker(scheduler, number - 1);
}

/* They begin in the order of their numbers. */
static void start(SchedulerRule rule) {
    scheduler = scheduler_create((SchedulerPlan){rule, .locker_count = LOCKERS});
    require(scheduler);
    for (size_t i = 1; i <= LOCKERS; i++) locker_begin(t(i), false);
}

static void finish(void) {
    for (size_t i = 1; i <= LOCKERS; i++) locker_end(t(i));
    scheduler_destroy(scheduler);
}

#define assert_asks(number, intent, key, verdict)                                                  \
    assert_int_equal(locker_ask(t(number), (Operation){intent, TABLE, key}), VERDICT_##verdict)

static void read_at_once(size_t number, Intent intent, int64_t key) {
    assert_asks(number, intent, key, GO);
    locker_finish_read(t(number), (Operation){intent, TABLE, key});
}

/* ---- locks ---- */

TEST(the_modes_of_a_table_conflict_as_in_the_textbook) {
    /* IS, IX, S and X, on rows that differ. */
    static const char *const GOES[] = {"+++-", "++--", "+-+-", "----"};
    for (Intent held = READ_ROW; held <= READ_RANGE_TO_WRITE; held++)
        for (Intent asked = READ_ROW; asked <= READ_RANGE_TO_WRITE; asked++) {
            start(RULE_DETECT);
            assert_asks(1, held, 1, GO);
            assert_int_equal(locker_ask(t(2), (Operation){asked, TABLE, 2}),
                             GOES[held][asked] == '+' ? VERDICT_GO : VERDICT_WAIT);
            assert_int_equal(locker_ask(t(3), (Operation){asked, TABLE + 1, 1}), VERDICT_GO);
            locker_end(t(1));
            assert_asks(2, asked, 2, GO);
            finish();
        }
}

TEST(one_that_has_read_a_range_and_writes_a_row_still_lets_others_read_other_rows) {
    start(RULE_DETECT);
    assert_asks(1, READ_RANGE, 0, GO);
    assert_asks(1, WRITE_ROW, 7, GO);
    assert_asks(2, READ_ROW, 8, GO);
    assert_asks(3, READ_ROW, 7, WAIT);
    assert_asks(4, READ_RANGE, 0, WAIT);
    assert_asks(5, WRITE_ROW, 9, WAIT);
    finish();
}

TEST(readers_do_not_pass_a_writer_and_go_on_together) {
    start(RULE_DETECT);
    assert_asks(1, READ_ROW, 7, GO);
    assert_asks(2, WRITE_ROW, 7, WAIT);
    assert_asks(3, READ_ROW, 7, WAIT);
    assert_asks(4, READ_ROW, 7, WAIT);
    assert_asks(5, WRITE_ROW, 7, WAIT);
    assert_asks(6, READ_ROW, 7, WAIT);
    locker_end(t(1));
    assert_asks(2, WRITE_ROW, 7, GO);
    assert_asks(3, READ_ROW, 7, WAIT);
    locker_end(t(2));
    assert_asks(3, READ_ROW, 7, GO);
    assert_asks(4, READ_ROW, 7, GO);
    assert_asks(6, READ_ROW, 7, WAIT);
    locker_end(t(5));
    assert_asks(6, READ_ROW, 7, GO);
    assert_int_equal(locker_waits(t(3)), 1);
    finish();
}

TEST(an_upgrade_passes_only_those_who_wait_for_it_anyway) {
    for (SchedulerRule rule = RULE_WAIT_DIE; rule <= RULE_DETECT; rule++) {
        const size_t waiter = rule == RULE_WAIT_DIE ? 1 : 3;
        start(rule);
        assert_asks(2, READ_ROW, 7, GO);
        assert_asks(waiter, WRITE_ROW, 7, WAIT);
        assert_asks(2, WRITE_ROW, 7, GO);
        assert_int_equal(locker_doom(t(waiter)), DOOM_NONE);
        finish();
    }
    start(RULE_DETECT);
    assert_asks(1, READ_ROW, 7, GO);
    assert_asks(2, WRITE_ROW, 8, GO);
    assert_asks(3, READ_RANGE, 0, WAIT);
    assert_asks(1, WRITE_ROW, 7, WAIT);
    locker_end(t(2));
    assert_asks(3, READ_RANGE, 0, GO);
    finish();
}

TEST(of_two_who_upgrade_the_younger_is_aborted_and_is_the_older_after_its_restart) {
    static const Doom DOOMS[] = {DOOM_DIED, DOOM_WOUNDED, DOOM_DEADLOCK};
    for (SchedulerRule rule = RULE_WAIT_DIE; rule <= RULE_DETECT; rule++) {
        start(rule);
        for (size_t older = 1, younger = 2; older <= 2; older++, younger--) {
            assert_asks(older, READ_ROW, 7, GO);
            assert_asks(younger, READ_ROW, 7, GO);
            assert_asks(older, WRITE_ROW, 7, WAIT);
            (void)locker_ask(t(younger), (Operation){WRITE_ROW, TABLE, 7});
            assert_int_equal(locker_doom(t(younger)), DOOMS[rule]);
            locker_wait(t(younger));
            assert_asks(younger, WRITE_ROW, 7, ABORT);
            locker_end(t(younger));
            assert_asks(older, WRITE_ROW, 7, GO);
            locker_end(t(older));
            locker_begin(t(older), false);
            locker_begin(t(younger), true);
        }
        finish();
    }
}

TEST(one_wait_that_closes_two_cycles_breaks_both) {
    start(RULE_DETECT);
    assert_asks(1, WRITE_ROW, 1, GO);
    for (size_t i = 2; i <= 4; i++) assert_asks(i, READ_ROW, 2, GO);
    for (size_t i = 2; i <= 3; i++) assert_asks(i, READ_ROW, 1, WAIT);
    assert_asks(1, WRITE_ROW, 2, WAIT);
    for (size_t i = 1; i <= 4; i++)
        assert_int_equal(locker_doom(t(i)), i == 2 || i == 3 ? DOOM_DEADLOCK : DOOM_NONE);
    finish();
}

/* ---- timestamps ---- */

TEST(timestamp_ordering_refuses_what_is_late_and_delays_what_would_be_dirty) {
    start(RULE_TIMESTAMPS);
    read_at_once(3, READ_ROW, 7);
    read_at_once(1, READ_ROW, 7);
    assert_asks(2, WRITE_ROW, 7, ABORT);
    assert_int_equal(locker_doom(t(2)), DOOM_READ_LATER);
    assert_asks(4, WRITE_ROW, 7, GO);
    assert_asks(3, READ_ROW, 7, ABORT);
    assert_asks(1, WRITE_ROW, 7, ABORT);
    assert_asks(5, READ_ROW, 7, WAIT);
    assert_asks(4, WRITE_ROW, 7, GO);
    locker_end(t(4));
    assert_asks(6, WRITE_ROW, 7, WAIT);
    read_at_once(5, READ_ROW, 7);
    assert_asks(6, WRITE_ROW, 7, GO);
    locker_end(t(2));
    assert_int_equal(locker_begin(t(2), true), LOCKERS + 1);
    finish();
}

TEST(timestamp_ordering_has_no_phantoms) {
    start(RULE_TIMESTAMPS);
    read_at_once(2, READ_RANGE, 0);
    assert_asks(1, WRITE_ROW, 7, ABORT);
    assert_asks(5, WRITE_ROW, 8, GO);
    assert_asks(4, WRITE_ROW, 9, GO);
    assert_asks(3, READ_RANGE, 0, ABORT);
    assert_asks(6, READ_RANGE, 0, WAIT);
    locker_end(t(4));
    assert_asks(6, READ_RANGE, 0, WAIT);
    locker_end(t(5));
    assert_asks(6, READ_RANGE, 0, GO);
    finish();
}

TEST(under_timestamp_ordering_younger_writers_wait_for_a_range_that_will_be_written) {
    start(RULE_TIMESTAMPS);
    read_at_once(1, READ_RANGE_TO_WRITE, 0);
    assert_asks(2, WRITE_ROW, 7, WAIT);
    assert_asks(1, WRITE_ROW, 7, GO);
    read_at_once(1, READ_RANGE_TO_WRITE, 0);
    locker_end(t(1));
    assert_asks(2, WRITE_ROW, 7, GO);
    finish();
}

static void write_new_rows(int64_t first, int64_t end) {
    for (int64_t key = first; key < end; key++) {
        locker_end(t(2));
        locker_begin(t(2), false);
        assert_asks(2, WRITE_ROW, key, GO);
    }
}

enum { PROBES = 100 };

static size_t locks_beside_new_ones(void) {
    size_t count = 0;
    for (int64_t key = 0; key < PROBES; key++) {
        assert_asks(2, WRITE_ROW, -1 - key, GO);
        for (const Lock *lock = t(2)->last_asked->lock; (lock = lock->next);) count++;
    }
    return count;
}

TEST(rows_keep_their_timestamps_while_an_older_transaction_is_open_and_no_longer) {
    enum { ROWS = 40000 };
    start(RULE_TIMESTAMPS);
    for (size_t i = 3; i <= LOCKERS; i++) locker_end(t(i));
    write_new_rows(0, ROWS);
    assert_asks(1, READ_ROW, 0, ABORT);
    locker_end(t(1));
    write_new_rows(ROWS, 2 * (int64_t)ROWS);
    assert_in_range(locks_beside_new_ones(), 0, PROBES);
    finish();
}

TEST(the_lock_table_is_as_large_as_it_is_told_and_ending_a_read_walks_no_list) {
    enum { ROWS = 200000 };
    scheduler = scheduler_create((SchedulerPlan){RULE_TIMESTAMPS, LOCKERS, .row_count = ROWS});
    require(scheduler);
    locker_begin(t(2), false);
    for (int64_t key = 0; key < ROWS; key++) assert_asks(2, WRITE_ROW, key, GO);
    assert_in_range(locks_beside_new_ones(), 1, 10 * PROBES);
    /* With the list cut off, only its last request leads to the row. */
    assert_asks(2, READ_ROW, ROWS, GO);
    const List rows = t(2)->rows;
    t(2)->rows.first = NULL;
    ListLink *const rest = rows.first->next;
    locker_finish_read(t(2), (Operation){READ_ROW, TABLE, ROWS});
    assert_ptr_equal(t(2)->rows.first, rest);
    finish();
}

/* ---- at random ---- */

enum { TABLES = 2, KEYS = 3 };

typedef struct {
    bool is_waiting;
    Operation operation;
    bool has_read[TABLES][KEYS];
    bool has_written[TABLES][KEYS];
} Player;

/* A read under timestamp ordering is over at once. */
static void note_access(Player *players, size_t number, SchedulerRule rule) {
    Player *const player = &players[number];
    const Operation done = player->operation;
    for (int64_t key = 0; key < KEYS; key++) {
        if (done.intent <= WRITE_ROW && key != done.key) continue;
        for (const Player *other = players + 1; other <= players + LOCKERS; other++)
            assert_false(other != player &&
                         (other->has_written[done.table][key] ||
                          (done.intent == WRITE_ROW && other->has_read[done.table][key])));
        player->has_written[done.table][key] |= done.intent == WRITE_ROW;
        player->has_read[done.table][key] |= rule != RULE_TIMESTAMPS;
    }
    if (done.intent != WRITE_ROW) locker_finish_read(t(number), done);
}

static void restart(Player *players, size_t number, uint64_t *dooms) {
    dooms[locker_doom(t(number))]++;
    locker_end(t(number));
    locker_begin(t(number), locker_doom(t(number)) != DOOM_NONE);
    players[number] = (Player){0};
}

/* Those that are doomed and those that run will end, and then so will whoever waits only for such.
 */
static void assert_no_deadlock(void) {
    bool will_end[LOCKERS] = {false};
    for (size_t round = 0; round < LOCKERS; round++)
        for (size_t i = 0; i < LOCKERS; i++) {
            const LockRequest *const awaited = t(i + 1)->awaited;
            Blockers blockers = {0};
            const Locker *blocker = NULL;
            if (awaited) assert_non_null(next_blocker(awaited, &(Blockers){0}));
            while (awaited && (blocker = next_blocker(awaited, &blockers)) &&
                   will_end[blocker - t(1)])
                continue;
            will_end[i] = !blocker || locker_doom(t(i + 1)) != DOOM_NONE;
        }
    assert_null(memchr(will_end, false, sizeof will_end));
}

TEST(random_requests_never_conflict_and_never_deadlock) {
    static const Intent INTENTS[] = {READ_ROW,  READ_ROW,           READ_ROW,  READ_ROW,
                                     READ_ROW,  WRITE_ROW,          WRITE_ROW, READ_RANGE,
                                     WRITE_ROW, READ_RANGE_TO_WRITE};
    static const uint32_t DOOMS_OF[] = {1 << DOOM_DIED, 1 << DOOM_WOUNDED, 1 << DOOM_DEADLOCK,
                                        1 << DOOM_READ_LATER | 1 << DOOM_WRITTEN_LATER};
    for (SchedulerRule rule = RULE_WAIT_DIE; rule <= RULE_TIMESTAMPS; rule++) {
        Random random = {rule};
        Player players[LOCKERS + 1] = {0};
        uint64_t dooms[DOOM_NO_MEMORY + 1] = {0};
        start(rule);
        for (int turn = 0; turn < 100000; turn++) {
            const size_t number = 1 + random_index(&random, LOCKERS);
            Player *const player = &players[number];
            if (!player->is_waiting && random_index(&random, 6) == 0)
                restart(players, number, dooms);
            if (!player->is_waiting)
                player->operation = (Operation){INTENTS[random_index(&random, COUNT_OF(INTENTS))],
                                                random_index(&random, TABLES),
                                                (int64_t)random_index(&random, KEYS)};
            const Verdict verdict = locker_ask(t(number), player->operation);
            player->is_waiting = verdict == VERDICT_WAIT;
            if (verdict == VERDICT_GO) note_access(players, number, rule);
            if (verdict == VERDICT_ABORT) restart(players, number, dooms);
            assert_no_deadlock();
        }
        for (Doom doom = DOOM_NONE; doom <= DOOM_NO_MEMORY; doom++)
            assert_int_equal(dooms[doom] > 0, doom == DOOM_NONE || DOOMS_OF[rule] >> doom & 1);
        finish();
    }
}
