/* Database: the made-up database that a workload is about. Private to the generator. */
#ifndef TXVAL_WORKLOAD_DATABASE_H
#define TXVAL_WORKLOAD_DATABASE_H

#include "wire/encoder.h"
#include "workload/oracle.h"
#include "workload/profiles.h"
#include "workload/random.h"

enum { MAX_PROFILE_WIDTH = 1000 };

typedef struct {
    uint64_t last_key;
    uint64_t max_key_step;
} KeySequence;

typedef struct {
    const WorkloadProfile *profile;
    Random random;
    uint64_t column_seed;
    uint32_t *widths;
    KeySequence *keys;
    Oracle *oracle;
    Encoder encoder;
    uint64_t transaction; /* the newest */
    uint64_t forgotten;   /* the newest that is */
} Database;

/* False if memory ran out; database_free is due either way. */
bool database_init(Database *database, const WorkloadProfile *profile, uint64_t seed);
void database_free(Database *database);
/* A fresh value for a column that is not the key. */
uint64_t database_value(Database *database, uint32_t relation, uint32_t column);
/* Some row that the relation has or had, or NULL. */
const uint64_t *database_row(Database *database, uint32_t relation);
uint32_t database_cold_relation(Database *database);

/* These encode one message, but for encode_end, and keep the oracle up to date. */
void write_initial_load(Database *database, uint64_t scale);
void write_transaction(Database *database);
/* Returns whether it conflicts. */
bool write_validation(Database *database, uint64_t id);

#endif
