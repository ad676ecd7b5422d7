#include "workload/database.h"

#include <stdlib.h>

enum { HOT_WIDTH = 13, MAX_BUSY_WIDTH = 16 };

static uint32_t draw_width(Database *database, uint32_t relation) {
    const DataProfile *const data = &database->profile->data;
    if (relation == 0) return HOT_WIDTH;
    if (relation == 1) return data->min_width;
    if (relation == data->relations - 1) return data->max_width;
    return (uint32_t)(relation < data->busy
                          ? random_in(&database->random, data->min_width + 1, MAX_BUSY_WIDTH)
                          : random_magnitude(&database->random, HOT_WIDTH, data->max_width));
}

bool database_init(Database *database, const WorkloadProfile *profile, uint64_t seed) {
    const uint32_t count = profile->data.relations;
    *database = (Database){.profile = profile,
                           .random = {seed},
                           .widths = calloc(count, sizeof(uint32_t)),
                           .keys = calloc(count, sizeof(KeySequence))};
    if (!database->widths || !database->keys) return false;
    database->column_seed = random_next(&database->random);
    for (uint32_t relation = 0; relation < count; relation++) {
        database->widths[relation] = draw_width(database, relation);
        /* Steps are small enough for keys to stay in 32 bits, as the contest's reference needs. */
        database->keys[relation].max_key_step = random_magnitude(&database->random, 1, 64);
    }
    database->oracle = oracle_create(database->widths, count);
    return database->oracle != NULL;
}

void database_free(Database *database) {
    oracle_destroy(database->oracle);
    buffer_free(&database->encoder.bytes);
    free(database->widths);
    free(database->keys);
}

/* The three kinds of column in the contest's data. A column's kind and bounds are drawn afresh
 * from its own seed each time, which spares a table of millions of them. */
uint64_t database_value(Database *database, uint32_t relation, uint32_t column) {
    Random traits = {database->column_seed ^ ((uint64_t)relation << 32 | column)};
    const uint64_t small_base = random_in(&traits, 100, 10000);
    if (random_chance(&traits, database->profile->data.few_valued))
        return small_base + random_index(&database->random, random_magnitude(&traits, 3, 96));
    if (random_chance(&traits, 50 * PERCENT))
        return small_base +
               random_index(&database->random, random_magnitude(&traits, 2000, 512000));
    const uint64_t band = 1 << 16;
    const uint64_t tail = random_magnitude(&traits, band << 4, band << 21);
    const uint64_t base = random_in(&traits, tail / 4, 2 * tail);
    return base + (random_chance(&database->random, 60 * PERCENT)
                       ? random_index(&database->random, band)
                       : random_magnitude(&database->random, band, tail));
}

const uint64_t *database_row(Database *database, uint32_t relation) {
    const size_t count = oracle_key_count(database->oracle, relation);
    return count ? oracle_row(database->oracle, relation, random_index(&database->random, count))
                 : NULL;
}

uint32_t database_cold_relation(Database *database) {
    const DataProfile *const data = &database->profile->data;
    return (uint32_t)random_in(&database->random, data->busy, data->relations - 1);
}
