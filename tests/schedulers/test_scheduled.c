/* Real threads on the store, under each scheduler. What the committed transactions saw is replayed
 * one after the other, in the order that the protocol promises. */
#include "../support/store_helpers.h"

#include <pthread.h>
#include <sched.h>

#include "base/backoff.h"
#include "schedulers/locker.h"
#include "schedulers/scheduled.h"
#include "workload/random.h"

enum { TABLES = 2, KEYS = 5, CALLS = 4, MAX_CLIENTS = 64, MAX_TXNS = 1280 };

typedef enum { GET, PUT, DELETE, SELECT, CURSOR, SELECT_AND_PUT } CallKind;

typedef struct {
    CallKind kind;
    size_t table;
    int64_t key;   /* of the row, or from which the range starts */
    int64_t value; /* that it puts; never 0 */
    int64_t seen[KEYS];
} Call;

typedef struct {
    uint64_t rank; /* in the serial order */
    Call calls[CALLS];
} Record;

static txval_db *db;
static txval_table tables[TABLES];
static Scheduler *scheduler;
static uint64_t kinds; /* how many of the first are used */
static Record records[MAX_TXNS];
static _Atomic uint64_t taken;
static _Atomic uint64_t commits;

/* ---- running ---- */

typedef struct {
    const ScheduledTxn *txn;
    Call *call;
} Visiting;

static txval_status put_value(const ScheduledTxn *txn, const Call *call, int64_t key) {
    return scheduled_put(txn, tables[call->table],
                         &(txval_row){(int64_t[]){key, call->value}, 2, NULL, 0});
}

static bool visit(void *context, const txval_row *row) {
    const Visiting *const visiting = context;
    visiting->call->seen[row->values[0]] = row->values[1];
    sched_yield();
    return visiting->call->kind != SELECT_AND_PUT ||
           put_value(visiting->txn, visiting->call, row->values[0]) == TXVAL_OK;
}

static txval_status make_call(const ScheduledTxn *txn, Call *call) {
    const txval_table table = tables[call->table];
    const Range range = {call->kind == SELECT_AND_PUT && call->key ? READ_RANGE_TO_WRITE
                                                                   : READ_RANGE,
                         table, &(txval_predicate){0, TXVAL_GE, call->key}, 1, TXVAL_ASCENDING};
    txval_row row;
    txval_cursor cursor;
    txval_status status = TXVAL_OK;
    memset(call->seen, 0, sizeof call->seen);
    switch (call->kind) {
    case GET:
        status = scheduled_get(txn, table, call->key, &row);
        if (status == TXVAL_OK) call->seen[call->key] = row.values[1];
        break;
    case PUT: return put_value(txn, call, call->key);
    case DELETE:
        status = scheduled_delete(txn, table, call->key);
        call->seen[call->key] = status == TXVAL_OK;
        break;
    case CURSOR:
        status = scheduled_open_cursor(txn, range, 0, &cursor);
        while (status == TXVAL_OK && (status = txval_next(cursor, &row)) == TXVAL_OK)
            visit(&(Visiting){txn, call}, &row);
        break;
    default: return scheduled_select(txn, range, visit, &(Visiting){txn, call});
    }
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

/* The store itself must never have cause to refuse. */
static bool attempt(Locker *locker, bool is_restart, Record *record) {
    ScheduledTxn txn;
    ok(scheduled_begin(db, locker, is_restart, &txn));
    for (Call *call = record->calls; call < record->calls + CALLS; call++) {
        const txval_status status = make_call(&txn, call);
        if (status != TXVAL_OK) {
            expect(status, CONFLICT);
            if (locker_doom(locker) == DOOM_NONE) abort();
            scheduled_rollback(&txn);
            return false;
        }
        if (call->value % 3 == 0) sched_yield();
    }
    record->rank = scheduler->rule == RULE_TIMESTAMPS ? locker->age : commits++;
    ok(scheduled_commit(&txn));
    return true;
}

static void *serve(void *locker) {
    enum { PAUSE_NS = 20000, MAX_DOUBLINGS = 10 };
    for (uint64_t number; (number = taken++) < MAX_TXNS;) {
        Random random = {hash_u64(number)};
        Record *const record = &records[number];
        for (size_t i = 0; i < CALLS; i++)
            record->calls[i] = (Call){(CallKind)random_index(&random, kinds),
                                      kinds > DELETE ? random_index(&random, TABLES) : 0,
                                      (int64_t)random_index(&random, KEYS),
                                      .value = (int64_t)(1 + number * CALLS + i)};
        for (uint32_t tries = 0; !attempt(locker, tries > 0, record); tries++)
            sleep_ns(random_index(&random, (uint64_t)PAUSE_NS << min_u32(tries, MAX_DOUBLINGS)));
    }
    return NULL;
}

/* ---- checking ---- */

static int compare_records(const void *a, const void *b) {
    const Record *const x = a;
    const Record *const y = b;
    return (x->rank > y->rank) - (x->rank < y->rank);
}

static bool replay_call(const Call *call, int64_t *rows) {
    int64_t seen[KEYS] = {0};
    for (int64_t key = call->key; key < (call->kind > DELETE ? KEYS : call->key + 1); key++) {
        seen[key] = call->kind == PUT ? 0 : call->kind == DELETE ? rows[key] != 0 : rows[key];
        if (call->kind == DELETE) rows[key] = 0;
        if (call->kind == PUT || (call->kind == SELECT_AND_PUT && rows[key]))
            rows[key] = call->value;
    }
    return memcmp(seen, call->seen, sizeof seen) == 0;
}

static bool is_serial(size_t count) {
    int64_t rows[TABLES][KEYS] = {0};
    qsort(records, count, sizeof *records, compare_records);
    for (const Record *record = records; record < records + count; record++)
        for (const Call *call = record->calls; call < record->calls + CALLS; call++)
            if (!replay_call(call, rows[call->table])) return false;
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    bool has_same_rows = true;
    for (size_t table = 0; table < TABLES; table++)
        for (int64_t key = 0; key < KEYS; key++) {
            txval_row row;
            has_same_rows &=
                rows[table][key] ==
                (txval_get(txn, tables[table], key, &row) == TXVAL_OK ? row.values[1] : 0);
        }
    ok(txval_commit(txn));
    return has_same_rows;
}

static void open_tables(void) {
    db = open_with_threads(0);
    tables[0] = make_table(db, "a", 0, 0);
    tables[1] = make_table(db, "b", 0, 0);
}

static void race(size_t clients, CallKind last_kind) {
    for (SchedulerRule rule = RULE_WAIT_DIE; rule <= RULE_TIMESTAMPS; rule++) {
        open_tables();
        scheduler = scheduler_create((SchedulerPlan){rule, .locker_count = clients});
        require(scheduler);
        kinds = last_kind + 1;
        taken = 0;
        pthread_t threads[MAX_CLIENTS];
        for (size_t i = 0; i < clients; i++)
            require(pthread_create(&threads[i], NULL, serve, scheduler_locker(scheduler, i)) == 0);
        for (size_t i = 0; i < clients; i++) pthread_join(threads[i], NULL);
        assert_true(is_serial(MAX_TXNS));
        assert_int_equal(stats_of(db).conflicts, 0);
        scheduler_destroy(scheduler);
        ok(txval_close(db));
    }
}

TEST(histories_with_ranges_inserts_and_deletes_are_serializable) {
    for (uint64_t run = 0; run < runs_or(1); run++) race(6, SELECT_AND_PUT);
}

TEST(a_crowd_on_five_keys_gets_every_transaction_through) {
    for (uint64_t run = 0; run < runs_or(1); run++) race(MAX_CLIENTS, PUT);
}

TEST(the_replay_catches_the_phantoms_that_the_store_alone_would_let_through) {
    open_tables();
    ScheduledTxn txns[2];
    for (size_t i = 0; i < 2; i++) {
        records[i] = (Record){
            i, {{.kind = SELECT}, {PUT, 0, (int64_t)i, .value = 1}, {.table = 1}, {.table = 1}}};
        txns[i] = (ScheduledTxn){begin(db, TXVAL_READ_COMMITTED), NULL};
        for (size_t call = 0; call < CALLS; call++)
            ok(make_call(&txns[i], &records[i].calls[call]));
    }
    for (size_t i = 0; i < 2; i++) ok(scheduled_commit(&txns[i]));
    assert_false(is_serial(2));
    ok(txval_close(db));
}
