/* What may run beside the stream. A neighbour is a set of steps, any of which may be NULL. They are
 * called on the main thread, in this order, and end the program if they see a wrong result. */
#ifndef TXVAL_BENCH_NEIGHBOURS_H
#define TXVAL_BENCH_NEIGHBOURS_H

#include "txval.h"

typedef struct {
    txval_db *db;
    txval_table table; /* the stream's */
    int64_t size;      /* how many transactions, selects or rows the neighbour has */
    const char *backup_directory;
} Scene;

typedef void Step(const Scene *scene);

typedef struct {
    Step *prepare; /* loads rows, also for the stream alone, so that both have the same data */
    Step *arrive;  /* before the stream starts */
    Step *work;    /* again and again, while the stream's rate is measured */
    Step *leave;   /* beside the stream, whose waits still count */
    Step *verify;  /* after all measuring */
    bool works_once;
} Neighbour;

/* One or two transactions that began before the stream. */
extern const Neighbour IDLE_READER, IDLE_SERIALIZABLE, GETTER, GETTER_AND_SNAPSHOT, SCANNER;
/* Read-only transactions, one after another, that each sum the stream's rows, which start cold. */
extern const Neighbour SUMMARIES;
/* `size` open transactions: read-only, each after an update of the stream; the same in all six
 * modes; those, having ended; and read-only, all with the same snapshot. */
extern const Neighbour READERS, MIXED_CROWD, DEPARTED_CROWD, READERS_OF_ONE_SNAPSHOT;
/* Commits with `size` selects, each of a range between two keys of the stream. */
extern const Neighbour SELECTS_ELSEWHERE, SELECTS_BETWEEN;
extern const Neighbour CHECKPOINTS, BACKUPS;
/* One commit, which creates a table of `size` rows. */
extern const Neighbour LOADER;
/* One commit, which creates an index of the counts in the stream's `size` rows. */
extern const Neighbour INDEXER;

#endif
