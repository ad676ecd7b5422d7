/* Corners of changing and compacting a table, which the interleavings reach seldom or never. */
#include "../support/bulk.h"
#include "../support/store_insides.h"

static void add_column_alone(txval_db *db, txval_table table, const char *name) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_add_column(txn, table, name, 0));
    ok(txval_commit(txn));
}

TEST(a_write_in_an_outdated_shape_conflicts_though_its_transaction_changes_the_table_too) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 1, 0);
    const txval_txn txn = begin(db, TXVAL_READ_COMMITTED);
    ok(put(txn, table, 0, 1));
    add_column_alone(db, table, "theirs");
    ok(txval_add_column(txn, table, "ours", 0));
    expect(txval_commit(txn), CONFLICT);
    assert_contains(txval_message(), "its columns have changed");
    ok(txval_close(db));
}

TEST(a_row_that_is_replaced_gives_back_the_text_of_a_dropped_column) {
    static const char TEXT[TXVAL_MAX_TEXT];
    enum { ROWS = 100 };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const int64_t text = txval_text(txn, TEXT, sizeof TEXT);
    ok(txval_add_column(txn, table, "s:text", txval_text(txn, "", 0)));
    for (int64_t key = 0; key < ROWS; key++)
        ok(txval_put(txn, table, &(txval_row){(int64_t[]){key, 0, text}, 3, NULL, 0}));
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    const uint64_t before = stats_of(db).bytes;
    txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_drop_column(txn, table, 2));
    for (int64_t key = 0; key < ROWS; key++) ok(put(txn, table, key, 1));
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    assert_true(stats_of(db).bytes + ROWS / 2 * sizeof TEXT < before);
    ok(txval_close(db));
}

TEST(a_table_that_changes_before_its_first_commit_keeps_no_old_layout) {
    txval_db *const db = open_with_threads(0);
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table table = 0;
    ok(create_in(txn, "t", &table));
    ok(txval_add_column(txn, table, "more", 0));
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    ok(txval_commit(reader));
    ok(txval_maintain(db));
    assert_int_equal(insides_old_shapes(db), 0);
    ok(txval_close(db));
}

typedef struct {
    txval_db *db;
    txval_table table;
    txval_txn txn;
} Outliving;

static bool outlive_table(void *context, const txval_row *row) {
    const Outliving *const o = context;
    const char *bytes = NULL;
    ok(txval_text_of(o->txn, row->values[2], &bytes, NULL));
    ok(txval_commit(o->txn));
    drop_alone(o->db, o->table);
    ok(txval_maintain(o->db));
    /* These take the place of its layout, if that was freed. */
    const txval_txn txn = begin(o->db, TXVAL_SERIALIZABLE);
    for (char name[] = "a"; *name <= 'z'; ++*name) {
        txval_table table = 0;
        ok(create_in(txn, name, &table));
        ok(txval_add_column(txn, table, "s:text", txval_text(txn, "other", 5)));
    }
    assert_string_equal(bytes, "first");
    ok(txval_rollback(txn));
    return true;
}

TEST(an_initial_text_in_a_visitors_row_outlasts_the_transaction_and_the_table) {
    Outliving o = {.db = open_with_threads(0)};
    o.table = make_table(o.db, "visited", 1, 0);
    o.txn = begin(o.db, TXVAL_SERIALIZABLE);
    ok(txval_add_column(o.txn, o.table, "s:text", txval_text(o.txn, "first", 5)));
    expect(txval_select(o.txn, o.table, NULL, 0, TXVAL_ASCENDING, outlive_table, &o), FINISHED);
    ok(txval_close(o.db));
}

/* A transaction with many gets shares its copies of a row, but those of another shape are too
 * short: what follows them may match now, and change later. */
TEST(a_get_shares_no_copy_from_before_a_column_was_added) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 2, 7);
    const txval_txn txn = begin(db, TXVAL_READ_COMMITTED);
    while (!insides_has_many_gets(txn)) require(txval_text(txn, (char[TXVAL_MAX_TEXT]){0}, 1000));
    txval_row narrow;
    txval_row wide;
    ok(txval_get(txn, table, 0, &narrow));
    add_column_alone(db, table, "zero");
    ok(txval_get(txn, table, 0, &wide));
    assert_ptr_not_equal(narrow.values, wide.values);
    assert_memory_equal(wide.values, ((int64_t[]){0, 7, 0}), 3 * sizeof(int64_t));
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(the_next_key_does_not_show_whether_deleted_rows_were_cold) {
    enum { ROWS = 2500 };
    for (int64_t kept = 0; kept <= ROWS; kept += ROWS / 5) {
        for (int compacts = 0; compacts <= 1; compacts++) {
            txval_db *const db = open_with_threads(0);
            Bulk bulk = {.name = "t", .width = 2};
            bulk_create(db, &bulk);
            bulk_write(db, &bulk, (Stretch){1, ROWS + 1, 1}, 0);
            if (compacts) ok(txval_compact(db));
            bulk_write(db, &bulk, (Stretch){kept + 1, ROWS + 1, 1}, DELETED);
            ok(txval_maintain(db));
            const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
            int64_t key = 0;
            ok(txval_next_key(txn, bulk.table, &key));
            assert_int_equal(key, kept + 1);
            ok(txval_commit(txn));
            ok(txval_close(db));
        }
    }
}
