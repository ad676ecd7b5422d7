/* Makes up transactions. */
#include "workload/database.h"

enum {
    HOT_SHARE = 80 * PERCENT,
    ALSO_BUSY_SHARE = 30 * PERCENT,
    COLD_SHARE = 4 * PERCENT,
    BULK_DELETE_SHARE = 10 * PERCENT,
    HOT_LOAD_FACTOR = 25,
    COLD_LOAD_FACTOR = 12,
};

/* What a transaction does to one relation. */
typedef struct {
    uint32_t relation;
    uint64_t deletes;
    uint64_t inserts; /* of new keys */
    bool updates;     /* inserts the last deleted key again */
    uint64_t updated_key;
} Edit;

static void insert(Database *database, uint32_t relation, uint64_t key) {
    uint64_t row[MAX_PROFILE_WIDTH];
    row[0] = key;
    for (uint32_t column = 1; column < database->widths[relation]; column++)
        row[column] = database_value(database, relation, column);
    oracle_insert(database->oracle, database->transaction, relation, row);
    encode_row(&database->encoder, row, database->widths[relation]);
}

/* A key that was deleted before may be drawn again, which makes a delete of an absent key. */
static void write_deletes(Database *database, Edit *edit) {
    if (oracle_key_count(database->oracle, edit->relation) == 0) edit->deletes = 0;
    edit->updates &= edit->deletes > 0;
    if (edit->deletes) encode_operation(&database->encoder, false, edit->relation);
    for (uint64_t i = 0; i < edit->deletes; i++) {
        edit->updated_key = database_row(database, edit->relation)[0];
        oracle_delete(database->oracle, database->transaction, edit->relation, edit->updated_key);
        encode_row(&database->encoder, &edit->updated_key, 1);
    }
}

static void write_inserts(Database *database, const Edit *edit) {
    KeySequence *const keys = &database->keys[edit->relation];
    if (edit->inserts || edit->updates) encode_operation(&database->encoder, true, edit->relation);
    if (edit->updates) insert(database, edit->relation, edit->updated_key);
    for (uint64_t i = 0; i < edit->inserts; i++) {
        keys->last_key += random_in(&database->random, 1, keys->max_key_step);
        insert(database, edit->relation, keys->last_key);
    }
}

void write_initial_load(Database *database, uint64_t scale) {
    const DataProfile *const data = &database->profile->data;
    const uint64_t typical = data->initial_rows;
    encode_begin_transaction(&database->encoder, database->transaction);
    for (uint32_t relation = 0; relation < data->relations; relation++) {
        const uint64_t rows =
            relation == 0 ? typical * HOT_LOAD_FACTOR
            : relation < data->busy
                ? typical
                : random_magnitude(&database->random, 1, typical * COLD_LOAD_FACTOR);
        const uint64_t rounding = random_index(&database->random, CERTAIN);
        const uint64_t scaled = (rows * min_u64(scale, CERTAIN) + rounding) / CERTAIN;
        write_inserts(database, &(Edit){.relation = relation, .inserts = scaled});
    }
}

/* Mostly 1 to 7 rows, and now and then thousands. */
static Edit edit_busy(Database *database, uint32_t relation) {
    Random *const random = &database->random;
    Edit edit = {.relation = relation};
    if (!random_chance(random, database->profile->changes.bulk)) {
        edit.deletes = random_in(random, 0, 2);
        edit.inserts = random_in(random, 1, 4);
        edit.updates = random_chance(random, 50 * PERCENT);
    } else if (random_chance(random, BULK_DELETE_SHARE)) {
        edit.deletes = random_in(random, 200, 2000);
    } else {
        edit.inserts = random_in(random, 1000, 4000);
    }
    return edit;
}

void write_transaction(Database *database) {
    Random *const random = &database->random;
    Edit edits[3];
    size_t count = 0;
    if (random_chance(random, HOT_SHARE)) edits[count++] = edit_busy(database, 0);
    if (count == 0 || random_chance(random, ALSO_BUSY_SHARE))
        edits[count++] =
            edit_busy(database, (uint32_t)random_in(random, 1, database->profile->data.busy - 1));
    if (random_chance(random, COLD_SHARE))
        edits[count++] =
            (Edit){.relation = database_cold_relation(database), .deletes = 1, .updates = true};

    database->transaction += random_in(random, 1, database->profile->changes.max_id_step);
    encode_begin_transaction(&database->encoder, database->transaction);
    for (size_t i = 0; i < count; i++) write_deletes(database, &edits[i]);
    for (size_t i = 0; i < count; i++) write_inserts(database, &edits[i]);
}
