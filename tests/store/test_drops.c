/* Drops beside the transactions that use their tables. */
#include "../support/store_helpers.h"

TEST(a_locked_transaction_cannot_copy_from_a_table_that_was_dropped) {
    for (int writes = 0; writes <= 1; writes++) {
        txval_db *const db = open_with_threads(0);
        const txval_table source = make_table(db, "source", 2, 7);
        const txval_table target = make_table(db, "target", 2, 0);
        txval_txn locked;
        ok(txval_begin_locked(db, (txval_key[]){{source, 1}, {target, 1}}, 2, &locked));
        const txval_txn dropper = begin(db, TXVAL_SERIALIZABLE);
        assert_int_equal(value_of(dropper, target, 1), 0);
        ok(txval_drop_table(dropper, source));
        ok(txval_commit(dropper));
        const int64_t value = value_of(locked, source, 1);
        if (writes) ok(put(locked, target, 1, value));
        assert_int_equal(txval_commit(locked), writes ? TXVAL_CONFLICT : TXVAL_OK);
        if (writes) assert_contains(txval_message(), "table source: dropped");
        ok(txval_close(db));
    }
}

typedef enum { BEFORE_ANY_DROP, BETWEEN_DROPS, AFTER_ITS_DROP, MOMENTS } Moment;

/* Table b changes at one moment, while tables a, b and c are dropped in that order. */
static txval_status drop_beside_change(txval_mode mode, Moment moment, bool changes_b) {
    txval_db *const db = open_with_threads(0);
    const txval_table tables[] = {make_table(db, "a", 1, 0), make_table(db, "b", 1, 0),
                                  make_table(db, "c", 1, 0)};
    const txval_table changed = changes_b ? tables[1] : make_table(db, "other", 1, 0);
    const txval_txn txn = begin(db, mode);
    txval_status status = TXVAL_OK;
    for (Moment now = BEFORE_ANY_DROP; now < MOMENTS && status == TXVAL_OK; now++) {
        if (now == moment) put_alone(db, changed, 5, 5);
        status = txval_drop_table(txn, tables[now]);
        assert_true(status == TXVAL_OK || now == BETWEEN_DROPS);
    }
    if (status == TXVAL_OK) status = txval_commit(txn);
    if (status != TXVAL_OK) assert_contains(txval_message(), "table b, key 5: changed");
    ok(txval_close(db));
    return status;
}

TEST(a_snapshot_drop_conflicts_exactly_if_a_row_of_that_table_has_changed) {
    for (Moment moment = BEFORE_ANY_DROP; moment < MOMENTS; moment++) {
        expect(drop_beside_change(TXVAL_SNAPSHOT, moment, true), CONFLICT);
        ok(drop_beside_change(TXVAL_SNAPSHOT, moment, false));
        /* It has read none of the rows, so it could have run after their writer. */
        ok(drop_beside_change(TXVAL_SERIALIZABLE, moment, true));
    }
}

TEST(each_snapshot_finds_its_own_table_of_a_name) {
    enum { ROUNDS = 300 };
    txval_db *const db = open_with_threads(0);
    txval_txn readers[2 * ROUNDS];
    txval_table tables[2 * ROUNDS] = {0};
    for (size_t i = 0; i < COUNT_OF(readers); i += 2) {
        tables[i] = make_table(db, "t", 0, 0);
        readers[i] = begin(db, TXVAL_READ_ONLY);
        drop_alone(db, tables[i]);
        readers[i + 1] = begin(db, TXVAL_READ_ONLY);
    }
    for (size_t step = 0; step < COUNT_OF(readers); step++) {
        const size_t i = step * 7 % COUNT_OF(readers);
        txval_table found;
        assert_int_equal(txval_find_table(readers[i], "t", &found),
                         tables[i] ? TXVAL_OK : TXVAL_NOT_FOUND);
        assert_int_equal(found, tables[i]);
        ok(txval_commit(readers[i]));
        ok(txval_maintain(db));
    }
    assert_int_equal(stats_of(db).actions_waiting, 0);
    ok(txval_close(db));
}
