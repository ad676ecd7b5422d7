/* What building an index, and writing under one, cost their transaction and its neighbours. */
#define TXVAL_RACY_POINTS

#include "../support/people.h"
#include "store/transactions/call.h"
#include "store/transactions/write_set.h"

/* The store passes a racy point at each node and each value that it reads. */
static uint64_t work;
static const Brake *watched;
static int64_t most_credit;
static int64_t greatest_rise;

void racy_point(void) {
    work++;
    if (!watched || watched->credit <= most_credit) return;
    if (watched->credit - most_credit > greatest_rise)
        greatest_rise = watched->credit - most_credit;
    most_credit = watched->credit;
}

static void write_all(txval_txn txn, txval_table table, int64_t first, int64_t end, int64_t value) {
    for (int64_t key = first; key < end; key++) ok(put(txn, table, key, value));
}

/* With credit only as a round starts, they would wait for the whole of a long one. */
TEST(writers_get_credit_bit_by_bit_while_new_indexes_catch_up) {
    enum { ROWS = 20000 };
    for (uint32_t indexes = 1; indexes <= 2; indexes++) {
        txval_db *const db = open_with_threads(0);
        const txval_table table = make_table(db, "t", ROWS, 0);
        const txval_txn builder = begin(db, TXVAL_SERIALIZABLE);
        for (uint32_t i = 0; i < indexes; i++)
            ok(txval_create_index(builder, table, i ? "j" : "i", (uint32_t[]){1}, 1, 0, NULL));
        const txval_txn writer = begin(db, TXVAL_SERIALIZABLE);
        write_all(writer, table, 0, ROWS, 1);
        ok(txval_commit(writer));
        most_credit = greatest_rise = 0;
        watched = &catalog_table(&db->catalog, table)->data->brake;
        ok(txval_commit(builder));
        watched = NULL;
        assert_in_range(most_credit, ROWS * 4 / 10, ROWS * 6 / 10);
        assert_in_range(greatest_rise, 1, ROWS / 20);
        ok(txval_close(db));
    }
}

/* Or indexing each of many small tables would be quadratic. */
TEST(indexing_a_small_table_does_not_walk_the_writes_to_others) {
    enum { MANY = 1000, FEW = 5 };
    txval_db *const db = open_with_threads(0);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table large = 0;
    txval_table small = 0;
    ok(create_in(txn, "large", &large));
    ok(create_in(txn, "small", &small));
    write_all(txn, large, 0, MANY, 7);
    write_all(txn, small, 0, FEW, 7);
    /* With the list cut short, only the table's own tree leads to its writes. */
    Write *const first = txn_if_open(txn)->writes;
    Write *const second = first->next;
    first->next = NULL;
    txval_index index = 0;
    ok(txval_create_index(txn, small, "i", (uint32_t[]){1}, 1, 0, &index));
    first->next = second;
    assert_string_equal(next_keys(open_cursor(txn, small, index, NULL, TXVAL_ASCENDING), MANY),
                        "0 1 2 3 4 ");
    ok(txval_commit(txn));
    ok(txval_close(db));
}

static uint64_t work_to_miss(txval_db *db, txval_index index, int64_t value) {
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    work = 0;
    expect(txval_get_by(txn, index, &value, 1, &(txval_row){0}), NOT_FOUND);
    const uint64_t done = work;
    ok(txval_commit(txn));
    return done;
}

TEST(a_lookup_pays_only_for_the_unseen_entries_of_its_own_value_and_only_while_they_last) {
    enum { ROWS = 20000, LITTLE = 40 };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    const txval_index index = index_alone(db, table, "i", 1, 0);
    const txval_txn loader = begin(db, TXVAL_SERIALIZABLE);
    write_all(loader, table, 0, ROWS, 7);
    assert_in_range(work_to_miss(db, index, 6), 1, LITTLE);
    assert_in_range(work_to_miss(db, index, 8), 1, LITTLE);
    assert_in_range(work_to_miss(db, index, 7), 1, 10 * ROWS);
    ok(txval_rollback(loader));
    assert_in_range(work_to_miss(db, index, 7), 1, LITTLE);
    ok(txval_close(db));
}

/* A reader may be comparing with one, so they cannot go before the transaction does. */
TEST(long_keys_that_a_transaction_replaces_take_their_size_and_go_after_it) {
    enum { PUTS = 4000, SIZE = 2000 };
    static char emails[2][SIZE];
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    index_alone(db, people, "by_email", EMAIL, 0);
    const uint64_t before = stats_of(db).bytes;
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const int64_t handles[] = {txval_text(txn, memset(emails[0], 'a', SIZE), SIZE),
                               txval_text(txn, memset(emails[1], 'b', SIZE), SIZE)};
    for (size_t i = 0; i < PUTS; i++) ok(put_values(txn, people, 1, handles[i % 2], 0));
    assert_in_range(stats_of(db).bytes, before, before + PUTS * SIZE * 3 / 2);
    ok(txval_commit(txn));
    ok(txval_compact(db));
    assert_in_range(stats_of(db).bytes, 1, before + PUTS * SIZE / 10);
    ok(txval_close(db));
}

/* Such a write holds nothing, so its row can freeze. */
TEST(an_optimistic_write_makes_a_scan_go_row_by_row_only_through_its_own_block) {
    enum { ROWS = 40 * BLOCK_ROWS };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", ROWS, 0);
    const txval_table other = make_table(db, "other", 0, 0);
    ok(txval_compact(db));
    const txval_txn txn = begin(db, TXVAL_OCC);
    ok(put(txn, table, ROWS / 2, 7));
    ok(put(txn, other, 0, 7));
    ok(txval_compact(db));
    assert_int_equal(stats_of(db).cold_rows, ROWS);
    work = 0;
    assert_int_equal(total_where(txn, table, &(txval_predicate){1, TXVAL_EQ, 7}, 1).count, 1);
    assert_in_range(work, 1, 1000);
    /* A short range does not look through many writes, as hiding their list shows. */
    write_all(txn, other, 1, 200, 7);
    Write *const writes = txn_if_open(txn)->writes;
    txn_if_open(txn)->writes = NULL;
    assert_int_equal(total_where(txn, table, &(txval_predicate){0, TXVAL_EQ, ROWS / 2}, 1).sum, 7);
    txn_if_open(txn)->writes = writes;
    ok(txval_commit(txn));
    ok(txval_close(db));
}
