/* World: the made-up database that a workload is about. Private to the generator. */
#ifndef TXVAL_WORKLOAD_WORLD_H
#define TXVAL_WORKLOAD_WORLD_H

#include "wire/encoder.h"
#include "workload/oracle.h"
#include "workload/random.h"
#include "workload/recipes.h"

enum { MAX_RECIPE_WIDTH = 1000 };

typedef struct {
    uint64_t last_key;
    uint64_t max_key_step;
} KeySequence;

typedef struct {
    const Recipe *recipe;
    Random random;
    uint64_t column_seed;
    uint32_t *widths;
    KeySequence *keys;
    Oracle *oracle;
    Encoder encoder;
    uint64_t transaction; /* the newest */
    uint64_t forgotten;   /* the newest that is */
} World;

/* False if memory ran out; world_free is due either way. */
bool world_init(World *world, const Recipe *recipe, uint64_t seed);
void world_free(World *world);
/* A fresh value for a column that is not the key. */
uint64_t world_value(World *world, uint32_t relation, uint32_t column);
/* Some row that the relation has or had, or NULL. */
const uint64_t *world_row(World *world, uint32_t relation);
uint32_t world_quiet_relation(World *world);

/* These encode one message, but for encode_end, and keep the oracle up to date. */
void write_initial_load(World *world, uint64_t scale);
void write_transaction(World *world);
/* Returns whether it conflicts. */
bool write_validation(World *world, uint64_t id);

#endif
