#include "stream.h"

#include <pthread.h>
#include <stdatomic.h>

#include "io/clock.h"
#include "workload/random.h"

enum {
    PAYLOAD_WORDS = (1 << 20) / sizeof(int64_t),
    ROWS_PER_LOAD = 1024 /* few, so that loading does not set the peak of memory */
};

/* Aligned, so that a neighbour's variables do not share its lines and slow it down. */
static struct {
    _Alignas(APART) txval_db *db;
    txval_table table;
    StreamKind kind;
    int64_t rows;
    pthread_t thread;
    _Atomic uint64_t deadline_ns;
    _Atomic int64_t excused_conflicts;

    _Alignas(APART) _Atomic int64_t commits;
    uint64_t worst_wait_ns;
    Random random;
    Update last_update;
    int64_t payload[PAYLOAD_WORDS];
} stream;

/* ---- the transactions ---- */

static int64_t random_key(void) {
    return KEY_STRIDE * (int64_t)random_index(&stream.random, (uint64_t)stream.rows);
}

/* A payload ends with its row's count, which shows that the two belong together. */
static void put_row(txval_txn txn, int64_t key, int64_t count) {
    txval_row row = {(const int64_t[]){key, count}, COLUMNS, NULL, 0};
    if (stream.kind == STREAM_REWRITES) {
        stream.payload[PAYLOAD_WORDS - 1] = count;
        row.payload = stream.payload;
        row.payload_size = sizeof stream.payload;
    }
    must(txval_put(txn, stream.table, &row));
}

static void update(txval_txn txn) {
    const int64_t key = random_key();
    stream.last_update = (Update){key, get_count(txn, stream.table, key) + 1};
    put_row(txn, key, stream.last_update.count);
}

/* The queue pushes first, so these many have happened after a number of commits. */
static int64_t pushes_after(int64_t commits) {
    return (commits + 1) / 2;
}

static int64_t pops_after(int64_t commits) {
    return commits / 2;
}

static bool take_first_key(void *key, const txval_row *row) {
    *(int64_t *)key = row->values[KEY];
    return false;
}

static void push_or_pop(txval_txn txn) {
    const int64_t commits = stream_commits();
    if (pushes_after(commits) == pops_after(commits)) {
        put_row(txn, KEY_STRIDE * (stream.rows + pushes_after(commits)), 0);
        return;
    }
    int64_t head = -1;
    must(txval_select(txn, stream.table, NULL, 0, TXVAL_ASCENDING, take_first_key, &head));
    expect(head == KEY_STRIDE * pops_after(commits), "the queue is out of order");
    must(txval_delete(txn, stream.table, head));
}

static void look_up(txval_txn txn) {
    txval_table table = 0;
    must(txval_find_table(txn, STREAM_TABLE, &table));
    expect(get_count(txn, table, random_key()) == 0, "a row that nobody wrote has changed");
    const txval_status status = txval_find_table(txn, LOADED_TABLE, &table);
    if (status == TXVAL_NOT_FOUND) return;
    must(status);
    expect(get_count(txn, table, 0) == 1, "a reader saw part of a load");
}

static txval_status attempt(void) {
    const txval_txn txn =
        begin(stream.db, stream.kind == STREAM_READS ? TXVAL_READ_ONLY : TXVAL_SERIALIZABLE);
    switch (stream.kind) {
    case STREAM_UPDATES:
    case STREAM_SCATTERED:
    case STREAM_REWRITES: update(txn); break;
    case STREAM_QUEUE: push_or_pop(txn); break;
    case STREAM_READS: look_up(txn); break;
    }
    return txval_commit(txn);
}

/* Returns the time of its end, which serves as the next one's start and saves reading the clock. */
static uint64_t run_transaction(uint64_t start_ns) {
    txval_status status;
    do status = attempt();
    while (status == TXVAL_CONFLICT && stream.excused_conflicts-- > 0);
    must(status);
    atomic_store_explicit(&stream.commits, stream_commits() + 1, memory_order_release);
    const uint64_t end_ns = clock_ns();
    stream.worst_wait_ns = max_u64(stream.worst_wait_ns, end_ns - start_ns);
    return end_ns;
}

/* ---- running them ---- */

/* Each pair of scattered rows cancels out. */
static int64_t first_count(int64_t row) {
    if (stream.kind != STREAM_SCATTERED || (row | 1) >= stream.rows) return 0;
    const int64_t count =
        (int64_t)random_index(&(Random){(uint64_t)row / 2}, (uint64_t)stream.rows);
    return row % 2 ? -count : count;
}

txval_table stream_load(txval_db *db, StreamKind kind, int64_t rows) {
    stream.db = db;
    stream.kind = kind;
    stream.rows = rows;
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    stream.table = create_table(txn, STREAM_TABLE);
    for (int64_t i = 0; i < rows; i++) {
        put_row(txn, KEY_STRIDE * i, first_count(i));
        if ((i + 1) % ROWS_PER_LOAD != 0) continue;
        must(txval_commit(txn));
        txn = begin(db, TXVAL_SERIALIZABLE);
    }
    must(txval_commit(txn));
    return stream.table;
}

Update stream_update_once(void) {
    run_transaction(clock_ns());
    return stream.last_update;
}

static void *run_until_deadline(void *unused) {
    uint64_t now = clock_ns();
    while (now < atomic_load_explicit(&stream.deadline_ns, memory_order_relaxed))
        now = run_transaction(now);
    return unused;
}

void stream_start(void) {
    const int64_t before = stream_commits();
    stream_set_deadline(UINT64_MAX);
    expect(pthread_create(&stream.thread, NULL, run_until_deadline, NULL) == 0,
           "cannot start a thread");
    /* Or a brief neighbour might be gone before the thread has had a core. */
    while (stream_commits() == before) sched_yield();
}

void stream_set_deadline(uint64_t deadline_ns) {
    atomic_store(&stream.deadline_ns, deadline_ns);
}

void stream_excuse_conflict(void) {
    stream.excused_conflicts++;
}

uint64_t stream_stop(void) {
    stream_set_deadline(0);
    pthread_join(stream.thread, NULL);
    return stream.worst_wait_ns;
}

int64_t stream_commits(void) {
    return atomic_load_explicit(&stream.commits, memory_order_acquire);
}

/* ---- checking them ---- */

static bool could_follow(Census census, int64_t commits) {
    if (stream.kind == STREAM_QUEUE)
        return census.rows == stream.rows + pushes_after(commits) - pops_after(commits) &&
               census.first_key == KEY_STRIDE * pops_after(commits) && census.total == 0;
    return census.rows == stream.rows && census.first_key == 0 &&
           census.total == (stream.kind == STREAM_READS ? 0 : commits);
}

static void check_payload(txval_txn txn, txval_table table) {
    txval_row row;
    must(txval_get(txn, table, 0, &row));
    expect(row.payload_size == sizeof stream.payload &&
               ((const int64_t *)row.payload)[PAYLOAD_WORDS - 1] == row.values[COUNT],
           "a payload is not that of its row");
}

void stream_check(txval_txn txn, int64_t least, int64_t most) {
    txval_table table = 0;
    must(txval_find_table(txn, STREAM_TABLE, &table));
    const Census census =
        take_census(txn, table, &(txval_predicate){KEY, TXVAL_DIVISIBLE, KEY_STRIDE}, 1);
    int64_t commits = least;
    while (commits <= most && !could_follow(census, commits)) commits++;
    expect(commits <= most, "a transaction did not see its snapshot of the stream's rows");
    if (stream.kind == STREAM_REWRITES) check_payload(txn, table);
}
