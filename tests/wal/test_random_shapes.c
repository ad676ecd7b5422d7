/* Transactions that mix changes of shape with every other kind of write are recovered as they were
 * committed. */
#include "reopening.h"

/* So few that names are swapped and used again, and that rows are overwritten. */
static const char *const NAMES[] = {"a", "b", "c", "d"};
static const char *const COLUMNS[] = {"k", "p", "q:text", "r", "s:text", "p:text", "q"};
enum { KEYS = 12, SHORT_TEXT = 20, MOST_CALLS = 12 };

typedef enum {
    CALL_CREATE,
    CALL_DROP,
    CALL_RENAME,
    CALL_SWAP,
    CALL_ADD_COLUMN,
    CALL_DROP_COLUMN,
    CALL_ADD_INDEX,
    CALL_DROP_INDEX,
    CALL_DELETE,
    CALL_PUT, /* which has the rest of the chances */
    CALL_CHANCES = CALL_PUT + 5,
} Call;

static const char *any_name(Random *random) {
    return NAMES[random_index(random, COUNT_OF(NAMES))];
}

static int64_t any_value(Random *random, txval_txn txn, bool is_text) {
    const int64_t number = (int64_t)hash_u64(random_index(random, UINT32_MAX));
    return is_text ? text_of_size(txn, random_index(random, SHORT_TEXT))
                   : number / (INT64_C(1) << random_index(random, 63));
}

static txval_status put_any(Random *random, txval_txn txn, txval_table_info table) {
    const txval_type *types;
    ok(txval_column_types(txn, table.table, &types));
    int64_t values[COUNT_OF(COLUMNS)] = {(int64_t)random_index(random, KEYS)};
    for (size_t i = 1; i < table.count; i++)
        values[i] = any_value(random, txn, types[i] == TXVAL_TEXT);
    return txval_put(txn, table.table,
                     &(txval_row){values, table.count, "pay", random_index(random, 3)});
}

static txval_status swap_names(txval_txn txn, txval_table_info table, const char *name) {
    txval_table other;
    if (strcmp(table.name, name) == 0 || txval_find_table(txn, name, &other))
        return TXVAL_NOT_FOUND;
    ok(txval_rename_table(txn, other, "spare"));
    ok(txval_rename_table(txn, table.table, name));
    return txval_rename_table(txn, other, table.name);
}

static txval_status make_call(Random *random, txval_txn txn, Call call) {
    txval_table id;
    if (call == CALL_CREATE)
        return txval_create_table(txn, any_name(random), COLUMNS, 1 + random_index(random, 3), &id);
    if (txval_find_table(txn, any_name(random), &id)) return TXVAL_NOT_FOUND;
    txval_table_info table;
    ok(txval_describe_table(txn, id, &table));
    const uint32_t column = (uint32_t)random_index(random, table.count);
    const char *const added = COLUMNS[random_index(random, COUNT_OF(COLUMNS))];
    const char *const name = any_name(random);
    txval_index index;
    switch (call) {
    case CALL_DROP: return random_index(random, 3) ? TXVAL_NOT_FOUND : txval_drop_table(txn, id);
    case CALL_RENAME: return txval_rename_table(txn, id, name);
    case CALL_SWAP: return swap_names(txn, table, name);
    case CALL_ADD_COLUMN:
        return txval_add_column(txn, id, added, any_value(random, txn, strchr(added, ':')));
    case CALL_DROP_COLUMN: return txval_drop_column(txn, id, column);
    case CALL_ADD_INDEX:
        return txval_create_index(txn, id, NAMES[random_index(random, 2)], &column, 1,
                                  (uint32_t)random_index(random, 2), NULL);
    case CALL_DROP_INDEX:
        return txval_find_index(txn, id, name, &index) ? TXVAL_NOT_FOUND
                                                       : txval_drop_index(txn, index);
    case CALL_DELETE: return txval_delete(txn, id, (int64_t)random_index(random, KEYS));
    default: return put_any(random, txn, table);
    }
}

typedef struct {
    Random random;
    uint64_t done[CALL_PUT + 1];
} Chance;

static void call_at_random(Chance *chance, txval_txn txn) {
    for (uint64_t left = 1 + random_index(&chance->random, MOST_CALLS); left; left--) {
        const Call call = (Call)min_u64(random_index(&chance->random, CALL_CHANCES), CALL_PUT);
        const txval_status status = make_call(&chance->random, txn, call);
        if (status != TXVAL_EXISTS && status != TXVAL_NOT_FOUND && status != TXVAL_INVALID)
            ok(status);
        chance->done[call] += status == TXVAL_OK;
    }
}

static void commit_at_random(Chance *chance, txval_db *db) {
    static const txval_mode MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_READ_COMMITTED,
                                       TXVAL_OCC};
    const txval_txn txn = begin(db, MODES[random_index(&chance->random, COUNT_OF(MODES))]);
    call_at_random(chance, txn);
    if (random_index(&chance->random, 8) == 0) ok(txval_compact(db));
    if (random_index(&chance->random, 24) == 0) ok(txval_checkpoint(db));
    ok(txval_commit(txn));
}

TEST(random_changes_of_shape_are_recovered) {
    enum { LIVES = 40, COMMITS = 60, COMMITS_PER_CHECK = 6, COMMITS_PER_CRASH = 25 };
    Chance chance = {0};
    for (uint64_t life = 0; life < runs_or(IS_SANITIZED ? LIVES / 4 : LIVES); life++) {
        Disk *disk = disk_create();
        txval_db *db = open_main(disk);
        for (int commit = 1; commit <= COMMITS; commit++) {
            commit_at_random(&chance, db);
            /* So few rows are all in the sample of a drop. */
            if (commit % COMMITS_PER_CHECK == 0)
                assert_int_equal(stats_of(db).data_bytes, check_recovery(db, disk));
            if (commit % COMMITS_PER_CRASH) continue;
            Disk *const killed = disk_after_kill(disk);
            ok(txval_close(db));
            disk_destroy(disk);
            db = open_main(disk = killed);
        }
        ok(txval_close(db));
        disk_destroy(disk);
    }
    for (size_t call = 0; call < COUNT_OF(chance.done); call++) assert_true(chance.done[call] > 0);
}
