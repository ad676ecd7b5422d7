/* Makes up transactions. */
#include "workload/world.h"

enum {
    HOT_SHARE = 80 * PERCENT,
    ALSO_BUSY_SHARE = 30 * PERCENT,
    QUIET_SHARE = 4 * PERCENT,
    BULK_DELETE_SHARE = 10 * PERCENT,
    HOT_LOAD_FACTOR = 25,
    QUIET_LOAD_FACTOR = 12,
};

/* What a transaction does to one relation. */
typedef struct {
    uint32_t relation;
    uint64_t deletes;
    uint64_t inserts; /* of new keys */
    bool updates;     /* inserts the last deleted key again */
    uint64_t updated_key;
} Edit;

static void insert(World *world, uint32_t relation, uint64_t key) {
    uint64_t row[MAX_RECIPE_WIDTH];
    row[0] = key;
    for (uint32_t column = 1; column < world->widths[relation]; column++)
        row[column] = world_value(world, relation, column);
    oracle_insert(world->oracle, world->transaction, relation, row);
    encode_row(&world->encoder, row, world->widths[relation]);
}

/* A key that was deleted before may be drawn again, which makes a delete of an absent key. */
static void write_deletes(World *world, Edit *edit) {
    if (oracle_key_count(world->oracle, edit->relation) == 0) edit->deletes = 0;
    edit->updates &= edit->deletes > 0;
    if (edit->deletes) encode_operation(&world->encoder, false, edit->relation);
    for (uint64_t i = 0; i < edit->deletes; i++) {
        edit->updated_key = world_row(world, edit->relation)[0];
        oracle_delete(world->oracle, world->transaction, edit->relation, edit->updated_key);
        encode_row(&world->encoder, &edit->updated_key, 1);
    }
}

static void write_inserts(World *world, const Edit *edit) {
    KeySequence *const keys = &world->keys[edit->relation];
    if (edit->inserts || edit->updates) encode_operation(&world->encoder, true, edit->relation);
    if (edit->updates) insert(world, edit->relation, edit->updated_key);
    for (uint64_t i = 0; i < edit->inserts; i++) {
        keys->last_key += random_in(&world->random, 1, keys->max_key_step);
        insert(world, edit->relation, keys->last_key);
    }
}

void write_initial_load(World *world, uint64_t scale) {
    const DataRecipe *const data = &world->recipe->data;
    const uint64_t typical = data->initial_rows;
    encode_begin_transaction(&world->encoder, world->transaction);
    for (uint32_t relation = 0; relation < data->relations; relation++) {
        const uint64_t rows =
            relation == 0 ? typical * HOT_LOAD_FACTOR
            : relation < data->busy
                ? typical
                : random_magnitude(&world->random, 1, typical * QUIET_LOAD_FACTOR);
        const uint64_t rounding = random_index(&world->random, CERTAIN);
        const uint64_t scaled = (rows * min_u64(scale, CERTAIN) + rounding) / CERTAIN;
        write_inserts(world, &(Edit){.relation = relation, .inserts = scaled});
    }
}

/* Mostly 1 to 7 rows, and now and then thousands. */
static Edit edit_busy(World *world, uint32_t relation) {
    Random *const random = &world->random;
    Edit edit = {.relation = relation};
    if (!random_chance(random, world->recipe->changes.bulk)) {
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

void write_transaction(World *world) {
    Random *const random = &world->random;
    Edit edits[3];
    size_t count = 0;
    if (random_chance(random, HOT_SHARE)) edits[count++] = edit_busy(world, 0);
    if (count == 0 || random_chance(random, ALSO_BUSY_SHARE))
        edits[count++] =
            edit_busy(world, (uint32_t)random_in(random, 1, world->recipe->data.busy - 1));
    if (random_chance(random, QUIET_SHARE))
        edits[count++] =
            (Edit){.relation = world_quiet_relation(world), .deletes = 1, .updates = true};

    world->transaction += random_in(random, 1, world->recipe->changes.max_id_step);
    encode_begin_transaction(&world->encoder, world->transaction);
    for (size_t i = 0; i < count; i++) write_deletes(world, &edits[i]);
    for (size_t i = 0; i < count; i++) write_inserts(world, &edits[i]);
}
