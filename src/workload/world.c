#include "workload/world.h"

#include <stdlib.h>

enum { HOT_WIDTH = 13, MAX_BUSY_WIDTH = 16 };

static uint32_t draw_width(World *world, uint32_t relation) {
    const DataRecipe *const data = &world->recipe->data;
    if (relation == 0) return HOT_WIDTH;
    if (relation == 1) return data->min_width;
    if (relation == data->relations - 1) return data->max_width;
    return (uint32_t)(relation < data->busy
                          ? random_in(&world->random, data->min_width + 1, MAX_BUSY_WIDTH)
                          : random_magnitude(&world->random, HOT_WIDTH, data->max_width));
}

bool world_init(World *world, const Recipe *recipe, uint64_t seed) {
    const uint32_t count = recipe->data.relations;
    *world = (World){.recipe = recipe,
                     .random = {seed},
                     .widths = calloc(count, sizeof(uint32_t)),
                     .keys = calloc(count, sizeof(KeySequence))};
    if (!world->widths || !world->keys) return false;
    world->column_seed = random_next(&world->random);
    for (uint32_t relation = 0; relation < count; relation++) {
        world->widths[relation] = draw_width(world, relation);
        /* Steps are small enough for keys to stay in 32 bits, as the contest's reference needs. */
        world->keys[relation].max_key_step = random_magnitude(&world->random, 1, 64);
    }
    world->oracle = oracle_create(world->widths, count);
    return world->oracle != NULL;
}

void world_free(World *world) {
    oracle_destroy(world->oracle);
    buffer_free(&world->encoder.bytes);
    free(world->widths);
    free(world->keys);
}

/* The three kinds of column in the contest's data. A column's kind and bounds are drawn afresh
 * from its own seed each time, which spares a table of millions of them. */
uint64_t world_value(World *world, uint32_t relation, uint32_t column) {
    Random traits = {world->column_seed ^ ((uint64_t)relation << 32 | column)};
    const uint64_t small_base = random_in(&traits, 100, 10000);
    if (random_chance(&traits, world->recipe->data.few_valued))
        return small_base + random_index(&world->random, random_magnitude(&traits, 3, 96));
    if (random_chance(&traits, 50 * PERCENT))
        return small_base + random_index(&world->random, random_magnitude(&traits, 2000, 512000));
    const uint64_t band = 1 << 16;
    const uint64_t tail = random_magnitude(&traits, band << 4, band << 21);
    const uint64_t base = random_in(&traits, tail / 4, 2 * tail);
    return base + (random_chance(&world->random, 60 * PERCENT)
                       ? random_index(&world->random, band)
                       : random_magnitude(&world->random, band, tail));
}

const uint64_t *world_row(World *world, uint32_t relation) {
    const size_t count = oracle_key_count(world->oracle, relation);
    return count ? oracle_row(world->oracle, relation, random_index(&world->random, count)) : NULL;
}

uint32_t world_quiet_relation(World *world) {
    const DataRecipe *const data = &world->recipe->data;
    return (uint32_t)random_in(&world->random, data->busy, data->relations - 1);
}
