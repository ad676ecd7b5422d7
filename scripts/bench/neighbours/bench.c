/* usage: PROGRAM ROW alone|beside SECONDS SCALE
 *
 * Runs one row's stream, alone or beside its neighbour, and checks what both saw and left. Prints
 * the stream's commits a second, its worst wait in milliseconds, the peak resident MiB, and the MiB
 * that the database has in use afterwards. Any files go in the current directory.
 *
 * It does not return if the library stalls, so the caller sets a time limit. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "base/bytes.h"
#include "io/clock.h"
#include "neighbours.h"
#include "stream.h"

enum {
    FEW = 1000, /* rows that stay in the cache, so that misses do not hide a neighbour's cost */
    MANY = 100000,
    MILLION = 1000000,
    MAX_SCALE = 100, /* a billion rows in the load */
    MAX_SECONDS = 3600,
    NS_PER_SECOND = 1000000000,
    MIB = 1 << 20
};

/* Once the neighbour has left, in multiples of SECONDS: how long the stream is left to clean up
 * after it, and how long the stream goes on, at most, while txval_maintain does the rest. */
static const double AFTERMATH = 0.5, MAINTENANCE = 5;

typedef struct {
    const char *name; /* described in bench-neighbours.sh */
    StreamKind stream;
    int64_t rows;
    const Neighbour *neighbour;
    int64_t size;
    const char *directory;
} Row;

static const Row ROWS[] = {
    {"idle-reader", STREAM_UPDATES, FEW, &IDLE_READER, 0, NULL},
    {"idle-serializable", STREAM_UPDATES, FEW, &IDLE_SERIALIZABLE, 0, NULL},
    {"hot-row", STREAM_UPDATES, 1, &GETTER, 0, NULL},
    {"hot-row-snapshot", STREAM_UPDATES, 1, &GETTER_AND_SNAPSHOT, 0, NULL},
    {"scans", STREAM_UPDATES, MILLION, &SCANNER, 0, NULL},
    {"sums", STREAM_UPDATES, MILLION, &SUMMARIES, MILLION, NULL},
    {"queue-reader", STREAM_QUEUE, FEW, &IDLE_READER, 0, NULL},
    {"queue-serializable", STREAM_QUEUE, FEW, &IDLE_SERIALIZABLE, 0, NULL},
    {"crowd-readers", STREAM_UPDATES, FEW, &READERS, MANY, NULL},
    {"crowd-mixed", STREAM_UPDATES, FEW, &MIXED_CROWD, MANY, NULL},
    {"crowd-gone", STREAM_UPDATES, FEW, &DEPARTED_CROWD, MANY, NULL},
    {"crowd-large-row", STREAM_REWRITES, 1, &READERS_OF_ONE_SNAPSHOT, MANY, NULL},
    {"selects-elsewhere", STREAM_UPDATES, MANY, &SELECTS_ELSEWHERE, MANY, NULL},
    {"selects-between", STREAM_UPDATES, MANY, &SELECTS_BETWEEN, MANY, NULL},
    {"checkpoints", STREAM_UPDATES, MILLION, &CHECKPOINTS, 0, "database"},
    {"backups", STREAM_UPDATES, MILLION, &BACKUPS, 0, "database"},
    {"load", STREAM_READS, FEW, &LOADER, 10 * (int64_t)MILLION, NULL},
    {"index", STREAM_SCATTERED, 10 * (int64_t)MILLION, &INDEXER, 10 * (int64_t)MILLION, NULL},
};

typedef struct {
    double rate;
    double worst_wait_ms;
    double peak_mib;
    double used_mib;
} Figures;

/* Only the large sizes follow the scale. */
static int64_t scaled(int64_t size, double scale) {
    if (size < MANY) return size;
    const int64_t result = (int64_t)((double)size * scale);
    return result > 1 ? result : 1;
}

static uint64_t from_now(double seconds) {
    return clock_ns() + (uint64_t)(seconds * NS_PER_SECOND);
}

static void sleep_until(uint64_t time_ns) {
    const struct timespec time = {(time_t)(time_ns / NS_PER_SECOND),
                                  (long)(time_ns % NS_PER_SECOND)};
    while (clock_ns() < time_ns) clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static void take(Step *step, const Scene *scene) {
    if (step) step(scene);
}

/* The stream's commits a second, over whole rounds of the neighbour's work: one that ended at the
 * deadline would leave out the commit, which is the part most likely to hurt. */
static double rate_beside(const Neighbour *neighbour, const Scene *scene, double seconds) {
    const uint64_t start = clock_ns();
    const uint64_t deadline = from_now(seconds);
    const int64_t before = stream_commits();
    if (neighbour->work) {
        do neighbour->work(scene);
        while (!neighbour->works_once && clock_ns() < deadline);
    } else {
        sleep_until(deadline);
    }
    const int64_t commits = stream_commits() - before;
    return (double)commits * NS_PER_SECOND / (double)max_u64(clock_ns() - start, 1);
}

static Figures measure(const Neighbour *neighbour, const Scene *scene, double seconds) {
    take(neighbour->arrive, scene);
    stream_start();
    const double rate = rate_beside(neighbour, scene, seconds);
    take(neighbour->leave, scene);
    sleep_until(from_now(AFTERMATH * seconds));
    /* The stream makes more work all the time, so txval_maintain might never catch up with it. */
    stream_set_deadline(from_now(MAINTENANCE * seconds));
    must(txval_maintain(scene->db));
    const uint64_t worst_wait_ns = stream_stop();

    txval_stats stats;
    struct rusage usage;
    must(txval_maintain(scene->db));
    must(txval_get_stats(scene->db, &stats));
    getrusage(RUSAGE_SELF, &usage);
    return (Figures){.rate = rate,
                     .worst_wait_ms = (double)worst_wait_ns / 1e6,
                     .peak_mib = (double)usage.ru_maxrss * 1024 / MIB,
                     .used_mib = (double)stats.bytes / MIB};
}

static void verify_and_close(txval_db *db) {
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    stream_check(txn, stream_commits(), stream_commits());
    must(txval_commit(txn));
    must(txval_close(db));
}

static Figures run(const Row *row, const Neighbour *neighbour, double seconds, double scale) {
    Scene scene = {.db = open_database(row->directory),
                   .size = scaled(row->size, scale),
                   .backup_directory = "backup"};
    scene.table = stream_load(scene.db, row->stream, scaled(row->rows, scale));
    take(row->neighbour->prepare, &scene);
    const Figures figures = measure(neighbour, &scene, seconds);
    take(neighbour->verify, &scene);
    verify_and_close(scene.db);
    if (row->directory) verify_and_close(open_database(row->directory));
    return figures;
}

static int misuse(const char *program) {
    fprintf(stderr, "usage: %s ROW alone|beside SECONDS SCALE\n", program);
    return 2;
}

int main(int argc, char **argv) {
    static const Neighbour NOBODY = {0};
    if (argc != 5) return misuse(argv[0]);
    const Row *row = NULL;
    for (size_t i = 0; i < COUNT_OF(ROWS); i++)
        if (strcmp(argv[1], ROWS[i].name) == 0) row = &ROWS[i];
    const bool is_alone = strcmp(argv[2], "alone") == 0;
    const double seconds = strtod(argv[3], NULL);
    const double scale = strtod(argv[4], NULL);
    if (!row || (!is_alone && strcmp(argv[2], "beside") != 0) ||
        !(seconds > 0 && seconds <= MAX_SECONDS && scale > 0 && scale <= MAX_SCALE))
        return misuse(argv[0]);
    const Figures figures = run(row, is_alone ? &NOBODY : row->neighbour, seconds, scale);
    printf("%.0f %.3f %.1f %.1f\n", figures.rate, figures.worst_wait_ms, figures.peak_mib,
           figures.used_mib);
    return fflush(stdout) != 0;
}
