/* Real threads make random transactions in the serializable modes, and note every result. The model
 * must give the same when it runs them one at a time, in the order of their commits. */
#include "../support/store_helpers.h"
#include "../support/store_insides.h"
#include "../support/transcript_steps.h"

/* That many, and a run of changes, make a check go in rounds. */
enum { MANY_SELECTS = 200 };

/* ---- transactions ---- */

static void read_in_action(void *context, txval_txn handle) {
    Work work = {.txn = context, .is_borrowed = true};
    if (work.txn->handle.opaque) abort(); /* it has run before */
    transcript_open(work.txn, handle);
    take_steps(&work);
    transcript_committed(work.txn);
}

/* The action must see the commit. */
static void commit_with_action(Racer *racer, Transcript *txn) {
    Transcript *const action = transcript_new(racer->scribe, TXVAL_READ_ONLY);
    action->after = txn->has_written ? txn : NULL;
    ok(txval_defer(txn->handle, read_in_action, action));
    transcript_commit(txn);
}

static void end(Racer *racer, Transcript *txn) {
    const int choice = below(20);
    if (choice == 0)
        transcript_rollback(txn);
    else if (choice == 1 && txn->is_open)
        commit_with_action(racer, txn);
    else
        transcript_commit(txn);
}

static void learn_tables(Racer *racer) {
    Transcript *const txn = transcript_begin(racer->scribe, TXVAL_READ_ONLY);
    for (int name = 0; name < MODEL_NAMES; name++) racer->known[name] = transcript_find(txn, name);
    transcript_commit(txn);
}

/* It is not open if its locks were refused. */
static Transcript *begin_any(Racer *racer) {
    const int choice = below(5);
    if (choice > 0)
        return transcript_begin(racer->scribe, choice > 1 ? pick_writing_mode() : TXVAL_READ_ONLY);
    learn_tables(racer);
    ModelWrite keys[TRANSCRIPT_LOCKS];
    const int count = 1 + below(TRANSCRIPT_LOCKS);
    for (int i = 0; i < count; i++)
        keys[i] = (ModelWrite){.table = racer->known[below(QUEUE)], .key = pick_key()};
    return transcript_begin_locked(racer->scribe, keys, (size_t)count);
}

typedef struct {
    Racer *racer;
    txval_mode mode;
    int refusals; /* five lead to priority */
    Transcript *attempt;
} Body;

/* It goes on after a conflict, and so returns OK or FINISHED. */
static txval_status run_body(void *context, txval_txn handle) {
    Body *const body = context;
    if (body->refusals-- > 0) return TXVAL_CONFLICT;
    body->attempt = transcript_new(body->racer->scribe, (int)body->mode);
    transcript_open(body->attempt, handle);
    take_steps(&(Work){.racer = body->racer, .txn = body->attempt, .is_borrowed = true});
    return transcript_sign(body->attempt);
}

static void transact(Racer *racer) {
    /* It might have to wait for that. */
    for (int i = 0; i < HELD_TXNS; i++)
        if (racer->held[i] && racer->held[i]->mode == MODEL_LOCKED) end(racer, racer->held[i]);
    Body body = {racer, pick_writing_mode(), below(20) ? 0 : 5, NULL};
    ok(txval_transact(racer->scribe->db, body.mode, run_body, &body));
    transcript_committed(body.attempt);
}

/* One step of a transaction that lasts for about `steps` of them. */
static void go_on_with(Racer *racer, Transcript *txn, int steps) {
    if (!txn->is_open) return;
    take_step(&(Work){.racer = racer, .txn = txn});
    if (below(steps) == 0) end(racer, txn);
}

static _Thread_local Transcript *latecomer;

/* At the first racy point of a commit, which is before it takes any lock. */
static void commit_latecomer(void) {
    interruption = NULL;
    transcript_commit(latecomer);
}

/* A row with this value arrives while the transaction is being checked. */
static void commit_beside_latecomer(Transcript *txn, txval_table table, int64_t value) {
    ModelRow row = pick_row(HOT_KEYS);
    row.values[2] = value;
    latecomer = transcript_begin(txn->scribe, TXVAL_OCC);
    transcript_put(latecomer, table, HOT_KEYS, row);
    transcript_sign(txn); /* now, since the first put of a key has racy points under locks */
    interruption = commit_latecomer;
    transcript_commit(txn);
    commit_latecomer();
}

/* Its selects seldom match. Its own thread makes changes meanwhile, so its check is a long one
 * however slow the others are, and theirs arrive during the rounds. */
static void check_many_selects(Racer *racer) {
    Transcript *const txn = transcript_begin(racer->scribe, pick_writing_mode());
    const txval_table table = transcript_find(txn, 0);
    const int first = below(RARE_VALUES);
    for (int i = 0; table && i < MANY_SELECTS; i++) {
        const ModelRead read = {.table = table,
                                .count = racer->scribe->width == MODEL_WIDTH ? 2 : 1,
                                .where = {{COLUMN_Y, TXVAL_EQ, first + i},
                                          {COLUMN_T, TXVAL_PREFIX, model_text(STEM_SHORT, 0)}}};
        transcript_select(txn, read, TXVAL_ASCENDING, NULL, NULL);
    }
    for (int runs = 1 + below(8); table && runs > 0; runs--) {
        Transcript *const writer = transcript_begin(racer->scribe, TXVAL_OCC);
        write_run(writer, table, false);
        transcript_commit(writer);
    }
    const int key = pick_key();
    transcript_put(txn, table, key, pick_row(key));
    commit_beside_latecomer(txn, table, first + below(2 * MANY_SELECTS));
}

static void play_round(Racer *racer) {
    const int choice = below(10);
    if (below(200) == 0) {
        check_many_selects(racer);
    } else if (racer->scribe->width == MODEL_WIDTH && below(25) == 0) {
        Work work = {.racer = racer, .txn = transcript_begin(racer->scribe, pick_writing_mode())};
        if (below(2)) take_steps(&work);
        change_index(&work);
        end(racer, work.txn);
    } else if (racer->scribe->reshapes && below(8) == 0) {
        Work work = {.racer = racer, .txn = transcript_begin(racer->scribe, pick_writing_mode())};
        change_shape(&work);
        end(racer, work.txn);
    } else if (choice == 0) {
        if (!racer->old_reader->is_open)
            racer->old_reader = transcript_begin(racer->scribe, TXVAL_READ_ONLY);
        go_on_with(racer, racer->old_reader, 30);
    } else if (choice < 4) {
        transact(racer);
    } else if (choice < 7 && racer->chronicle->holds_writers) {
        Transcript **const held = &racer->held[below(HELD_TXNS)];
        if (!*held || !(*held)->is_open) *held = begin_any(racer);
        go_on_with(racer, *held, 2);
    } else {
        Work work = {.racer = racer, .txn = begin_any(racer)};
        if (work.txn->is_open) take_steps(&work);
        end(racer, work.txn);
    }
}

static void play(void *context, size_t number) {
    Chronicle *const chronicle = context;
    Racer racer = {.chronicle = chronicle, .scribe = &chronicle->scribes[number]};
    racer.old_reader = transcript_begin(racer.scribe, TXVAL_READ_ONLY);
    for (uint64_t round = 0; round < chronicle->rounds; round++) play_round(&racer);
    for (int i = 0; i < HELD_TXNS; i++)
        if (racer.held[i]) end(&racer, racer.held[i]);
    end(&racer, racer.old_reader);
}

/* ---- whole histories ---- */

/* Each has what those before it have. */
typedef enum { PLAIN, WITH_TEXTS, RESHAPED } Tables;

/* Returns the test's own scribe. */
static Scribe *open_history(Chronicle *chronicle, uint32_t maintenance_threads, Tables tables) {
    txval_db *const db = open_with_threads(maintenance_threads);
    insides_use_kernels(db, maintenance_threads);
    insides_watch_commits(db, true);
    const txval_table receipts = make_table(db, "receipts", 0, 0);
    for (int64_t i = 0; i <= MAX_RACERS; i++)
        chronicle->scribes[i] = (Scribe){.db = db,
                                         .width = tables == PLAIN ? PLAIN_WIDTH : MODEL_WIDTH,
                                         .reshapes = tables == RESHAPED,
                                         .receipts = receipts,
                                         .next_receipt = i << 32};
    return &chronicle->scribes[MAX_RACERS];
}

/* It first reads all that is left, so that the last writes are checked too. */
static Replay close_history(Chronicle *chronicle) {
    Scribe *const scribe = &chronicle->scribes[MAX_RACERS];
    Transcript *const last = transcript_begin(scribe, TXVAL_READ_ONLY);
    uint64_t entries = 0;
    for (int name = 0; name < MODEL_NAMES; name++) {
        ModelRead all = {.table = transcript_find(last, name)};
        transcript_select(last, all, TXVAL_ASCENDING, NULL, NULL);
        const ModelShape shape = transcript_list_indexes(last, all.table);
        for (int i = 0; i < shape.index_count; i++) {
            all.index = shape.indexes[i];
            transcript_open_cursor(last, all, TXVAL_ASCENDING);
            while (transcript_next(last)) entries++;
        }
    }
    transcript_commit(last);
    ok(txval_maintain(scribe->db));
    const txval_stats stats = stats_of(scribe->db);
    assert_int_equal(stats.versions + stats.actions_waiting + stats.open_transactions, 0);
    assert_int_equal(stats.index_entries, entries);
    assert_int_equal(insides_old_shapes(scribe->db), 0);
    const Replay replay = transcripts_replay(chronicle->scribes, COUNT_OF(chronicle->scribes));
    insides_watch_commits(scribe->db, false);
    ok(txval_close(scribe->db));
    return replay;
}

static void check_history(uint32_t maintenance_threads, bool holds_writers, Tables tables) {
    static const NoteKind FIRST_UNUSED[] = {NOTE_LIST_INDEXES, NOTE_ADD_COLUMN, NOTE_KINDS};
    const uint64_t rounds = IS_SANITIZED ? 800 : 2500;
    Chronicle chronicle = {.rounds = runs_or(tables == PLAIN ? rounds : rounds / 3),
                           .holds_writers = holds_writers};
    txval_db *const db = open_history(&chronicle, maintenance_threads, tables)->db;
    race(play, &chronicle);
    assert_true(insides_rows_logged(db) > 0 || tables == RESHAPED);
    const Replay replay = close_history(&chronicle);
    assert_string_equal(replay.first_mismatch, "");
    /* Whichever thread is faster, each makes all of these many times over. */
    for (int mode = 0; mode < MODEL_MODES; mode++)
        assert_true(replay.commits[mode] || mode == TXVAL_SNAPSHOT || mode == TXVAL_READ_COMMITTED);
    for (NoteKind kind = 0; kind < FIRST_UNUSED[tables]; kind++) assert_true(replay.notes[kind]);
    assert_true(replay.refused_puts || tables == PLAIN);
    assert_true(replay.aborts && replay.visitor_calls);
}

TEST(histories_replay_with_cooperative_upkeep) {
    check_history(0, false, PLAIN);
}

TEST(histories_replay_with_dedicated_upkeep) {
    check_history(2, false, PLAIN);
}

TEST(histories_replay_when_threads_hold_several_transactions) {
    check_history(0, true, PLAIN);
    check_history(1, true, PLAIN);
}

TEST(histories_replay_with_texts_and_indexes) {
    check_history(0, true, WITH_TEXTS);
    check_history(2, false, WITH_TEXTS);
}

TEST(histories_replay_while_columns_and_names_change) {
    check_history(0, true, RESHAPED);
    check_history(1, false, RESHAPED);
}

/* Two transactions each read a row, by a get or by a select, and write the one that the other read.
 */
static Replay replay_write_skew(txval_mode mode, bool selects) {
    Chronicle chronicle = {0};
    Scribe *const scribe = open_history(&chronicle, 0, PLAIN);
    Transcript *const maker = transcript_begin(scribe, TXVAL_SERIALIZABLE);
    const txval_table table = transcript_create(maker, 0);
    assert_true(transcript_commit(maker));
    Transcript *const txns[] = {transcript_begin(scribe, mode), transcript_begin(scribe, mode)};
    for (int i = 0; i < 2; i++) {
        const ModelRead read = {.table = table, .count = 1, .where = {{0, TXVAL_EQ, model_key(i)}}};
        if (selects)
            transcript_select(txns[i], read, TXVAL_ASCENDING, NULL, NULL);
        else
            transcript_get(txns[i], table, i);
        transcript_put(txns[i], table, 1 - i, pick_row(1 - i));
    }
    for (int i = 0; i < 2; i++) transcript_commit(txns[i]);
    return close_history(&chronicle);
}

TEST(the_write_skew_that_snapshot_mode_allows_does_not_replay) {
    for (int selects = 0; selects <= 1; selects++) {
        const Replay skewed = replay_write_skew(TXVAL_SNAPSHOT, selects);
        assert_true(skewed.aborts == 0 && skewed.mismatches > 0);
        const Replay serial = replay_write_skew(TXVAL_SERIALIZABLE, selects);
        assert_true(serial.aborts == 1 && serial.mismatches == 0);
    }
}
