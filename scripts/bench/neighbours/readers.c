/* The neighbours that write nothing: old readers, new ones, and crowds of them. */
#include <stdlib.h>

#include "neighbours.h"
#include "stream.h"

/* ---- old readers ---- */

static txval_txn old_reader, old_snapshot;

static void get_first_row(const Scene *scene) {
    expect(get_count(old_reader, scene->table, 0) == 0, "an old reader saw a later commit");
}

static void scan(const Scene *scene) {
    (void)scene;
    stream_check(old_reader, 0, 0);
}

static void begin_read_only(const Scene *scene) {
    old_reader = begin(scene->db, TXVAL_READ_ONLY);
    get_first_row(scene);
}

static void begin_serializable(const Scene *scene) {
    old_reader = begin(scene->db, TXVAL_SERIALIZABLE);
    get_first_row(scene);
}

static void end_reader(const Scene *scene) {
    scan(scene);
    must(txval_commit(old_reader));
}

static void begin_both(const Scene *scene) {
    begin_read_only(scene);
    old_snapshot = begin(scene->db, TXVAL_SNAPSHOT);
}

static void end_both(const Scene *scene) {
    end_reader(scene);
    stream_check(old_snapshot, 0, 0);
    must(txval_commit(old_snapshot));
}

const Neighbour IDLE_READER = {.arrive = begin_read_only, .leave = end_reader};
const Neighbour IDLE_SERIALIZABLE = {.arrive = begin_serializable, .leave = end_reader};
const Neighbour GETTER = {.arrive = begin_read_only, .work = get_first_row, .leave = end_reader};
const Neighbour GETTER_AND_SNAPSHOT = {
    .arrive = begin_both, .work = get_first_row, .leave = end_both};
const Neighbour SCANNER = {.arrive = begin_read_only, .work = scan, .leave = end_reader};

/* ---- new readers ---- */

static void compact(const Scene *scene) {
    must(txval_compact(scene->db));
}

/* Each of the stream's commits adds 1, and its count of them may be one behind. */
static void sum_table(const Scene *scene) {
    const int64_t least = stream_commits();
    const txval_txn txn = begin(scene->db, TXVAL_READ_ONLY);
    const int64_t most = stream_commits() + 1;
    txval_summary summary;
    must(txval_summarize(txn, scene->table, NULL, 0, COUNT, &summary));
    must(txval_commit(txn));
    expect((int64_t)summary.count == scene->size && summary.sum >= least && summary.sum <= most,
           "a summary did not see its snapshot of the stream's rows");
}

const Neighbour SUMMARIES = {.prepare = compact, .work = sum_table};

/* ---- crowds ---- */

enum {
    LOCKED = TXVAL_OCC + 1, /* the sixth mode, which txval_mode does not name */
    MODES,
    /* Only one member in this many reads, or the crowd would not be idle. It shares no factor with
     * MODES, so that each mode has its turn. */
    CHECK_EVERY = 101
};

typedef struct {
    txval_txn txn;
    int mode;
    Update seen; /* the last before its begin */
} Member;

static Member *crowd;

/* A key of the member's own, beside those of the stream. */
static int64_t locked_key(int64_t member) {
    return KEY_STRIDE * member + 1;
}

static void join(const Scene *scene, int64_t i, int mode, Update seen) {
    if (i == 0) crowd = calloc((size_t)scene->size, sizeof *crowd);
    if (!crowd) abort();
    crowd[i] = (Member){.mode = mode, .seen = seen};
    must(mode == LOCKED ? txval_begin_locked(scene->db, &(txval_key){scene->table, locked_key(i)},
                                             1, &crowd[i].txn)
                        : txval_begin(scene->db, (txval_mode)mode, &crowd[i].txn));
}

static void gather_readers(const Scene *scene) {
    for (int64_t i = 0; i < scene->size; i++) join(scene, i, TXVAL_READ_ONLY, stream_update_once());
}

static void gather_all_modes(const Scene *scene) {
    for (int64_t i = 0; i < scene->size; i++)
        join(scene, i, (int)(i % MODES), stream_update_once());
}

static void gather_at_one_snapshot(const Scene *scene) {
    const Update seen = stream_update_once();
    for (int64_t i = 0; i < scene->size; i++) join(scene, i, TXVAL_READ_ONLY, seen);
}

static bool sees_what_it_should(const Scene *scene, int64_t i) {
    const Member *const member = &crowd[i];
    txval_row row;
    if (member->mode == LOCKED)
        return txval_get(member->txn, scene->table, locked_key(i), &row) == TXVAL_NOT_FOUND;
    const int64_t count = get_count(member->txn, scene->table, member->seen.key);
    return member->mode == TXVAL_READ_COMMITTED ? count >= member->seen.count
                                                : count == member->seen.count;
}

/* Oldest first, so that each end makes some garbage. */
static void disperse(const Scene *scene) {
    for (int64_t i = 0; i < scene->size; i++) {
        expect(i % CHECK_EVERY != 0 || sees_what_it_should(scene, i),
               "one of the open transactions did not see its snapshot");
        must(txval_commit(crowd[i].txn));
    }
    free(crowd);
}

static void come_and_go(const Scene *scene) {
    gather_all_modes(scene);
    disperse(scene);
}

const Neighbour READERS = {.arrive = gather_readers, .leave = disperse};
const Neighbour MIXED_CROWD = {.arrive = gather_all_modes, .leave = disperse};
const Neighbour DEPARTED_CROWD = {.arrive = come_and_go};
const Neighbour READERS_OF_ONE_SNAPSHOT = {.arrive = gather_at_one_snapshot, .leave = disperse};
