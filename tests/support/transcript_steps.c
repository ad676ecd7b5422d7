#include "transcript_steps.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SHORTEST_RUN = 20, /* of keys that are put or deleted together */
    BUSY_VISITS = 3,   /* a visitor makes calls at so many of its rows */
    NAP_US = 500,      /* lets many commits of others pass */
    HOT_TAILS = 5,     /* of the texts for which rows race */
};

int pick_key(void) {
    return below(below(4) ? HOT_KEYS : MODEL_KEYS);
}

static int64_t pick_hot_text(void) {
    return model_text((Stem)below(STEM_LONGEST), below(HOT_TAILS));
}

/* Under a unique index on s, only hot keys often meet. */
ModelRow pick_row(int key) {
    ModelRow row = {.is_present = true, .payload = (uint8_t)(below(3) ? 0 : below(200))};
    row.values[COLUMN_KEY] = model_key(key);
    row.values[COLUMN_X] = below(8);
    row.values[COLUMN_Y] = below(RARE_VALUES);
    row.values[COLUMN_S] =
        key < HOT_KEYS ? pick_hot_text() : model_text((Stem)below(STEM_LONG), below(MODEL_TAILS));
    row.values[COLUMN_T] = model_text(STEM_SHORT, below(HOT_TAILS));
    return row;
}

static bool has_texts(const Transcript *txn) {
    return txn->scribe->width == MODEL_WIDTH;
}

static ModelIndex pick_new_index(void) {
    static const ModelIndex INDEXES[MODEL_INDEXES] = {
        {.name = 0, .is_unique = true, .count = 1, .columns = {COLUMN_S}},
        {.name = 1, .count = 1, .columns = {COLUMN_X}},
        {.name = 2, .count = 3, .columns = {COLUMN_T, COLUMN_X, COLUMN_S}},
        {.name = 3, .is_unique = true, .count = 2, .columns = {COLUMN_Y, COLUMN_T}}};
    return INDEXES[below(MODEL_INDEXES)];
}

txval_mode pick_writing_mode(void) {
    return below(3) ? TXVAL_SERIALIZABLE : TXVAL_OCC;
}

static bool may_write(const Work *work, txval_table table) {
    for (int i = 0; i < work->depth; i++)
        if (work->visited[i] == table) return false;
    return work->txn->mode != TXVAL_READ_ONLY;
}

/* Mostly by name; or by an id from before its begin, which reads no name and may be stale. */
static txval_table pick_table(const Work *work, int name) {
    Transcript *const txn = work->txn;
    Racer *const racer = work->racer;
    if (racer && racer->known[name] && txn == racer->scribe->transcripts && below(2))
        return racer->known[name];
    const txval_table table = transcript_find(txn, name);
    if (table || txn->mode == TXVAL_READ_ONLY) return table;
    const txval_table created = transcript_create(txn, name);
    for (int tries = created && has_texts(txn) ? below(4) : 0; tries > 0; tries--)
        transcript_create_index(txn, created, pick_new_index());
    return created;
}

static void now_and_then_pause(const Work *work) {
    if (below(300) == 0) usleep(NAP_US);
    if (below(work->depth ? 4 : 60)) return;
    if ((below(4) ? txval_maintain : txval_compact)(work->txn->scribe->db) != TXVAL_OK) abort();
}

/* ---- selects ---- */

typedef struct {
    Work *work;
    txval_table table;
    bool may_write;
    int visits;
    int limit; /* or 0 */
    bool meddles;
} Visiting;

static bool visit(void *context, int key) {
    Visiting *const v = context;
    Work *const work = v->work;
    if (++v->visits > BUSY_VISITS || !v->meddles) return v->visits != v->limit;
    work->visited[work->depth++] = v->table;
    if (v->may_write && below(4) == 0) transcript_put(work->txn, v->table, key, pick_row(key));
    if (v->may_write && below(6) == 0) transcript_delete(work->txn, v->table, key);
    take_step(work);
    if (!work->is_borrowed && work->txn != work->racer->old_reader && below(30) == 0)
        transcript_commit(work->txn);
    now_and_then_pause(work);
    work->depth--;
    return v->visits != v->limit;
}

static ModelRead pick_read(const Transcript *txn, txval_table table) {
    ModelRead read = {.table = table};
    if (below(2))
        read.where[read.count++] =
            (txval_predicate){0, (txval_op)below(TXVAL_DIVISIBLE), model_key(pick_key())};
    if (below(2)) read.where[read.count++] = (txval_predicate){1, TXVAL_EQ, below(8)};
    if (below(3) == 0)
        read.where[read.count++] = (txval_predicate){2, TXVAL_DIVISIBLE, 1 + below(200)};
    if (has_texts(txn) && read.count < MODEL_PREDICATES && below(2)) {
        const txval_op op = below(3) ? (txval_op)below(TXVAL_DIVISIBLE) : TXVAL_PREFIX;
        read.where[read.count++] =
            (txval_predicate){below(2) ? COLUMN_S : COLUMN_T, op, pick_hot_text()};
    }
    return read;
}

static void select_rows(Work *work, txval_table table) {
    if (below(4) == 0)
        transcript_summarize(work->txn, pick_read(work->txn, table), (uint32_t)below(PLAIN_WIDTH));
    if (work->depth == MAX_DEPTH) return;
    Visiting v = {work, table, may_write(work, table), 0, below(4), below(3) == 0};
    transcript_select(work->txn, pick_read(work->txn, table), (txval_order)below(2), visit, &v);
}

/* ---- indexes and cursors ---- */

/* It mostly goes on with its cursor, so that one lasts for many steps. */
static void read_in_order(Transcript *txn, txval_table table) {
    if (below(4) && transcript_next(txn)) return;
    const ModelShape shape = transcript_list_indexes(txn, table);
    ModelRead read = pick_read(txn, table);
    if (shape.index_count && below(4)) read.index = shape.indexes[below(shape.index_count)];
    if (read.index.id && below(2)) {
        transcript_get_by(txn, table, &read.index, pick_row(pick_key()),
                          (size_t)below(read.index.count) + 1);
        return;
    }
    transcript_open_cursor(txn, read, (txval_order)below(2));
    for (int rows = below(8) ? below(4) : MODEL_KEYS; rows > 0 && transcript_next(txn);) rows--;
}

void change_index(const Work *work) {
    const txval_table table = pick_table(work, below(MODEL_NAMES));
    const ModelShape shape = transcript_list_indexes(work->txn, table);
    const ModelIndex index = pick_new_index();
    const ModelIndex *const namesake = shape_index_named(&shape, index.name);
    if (namesake) transcript_drop_index(work->txn, namesake->id);
    if (!namesake || below(2)) transcript_create_index(work->txn, table, index);
    now_and_then_pause(work);
    if (below(4) == 0) read_in_order(work->txn, table);
}

/* ---- the queue ---- */

typedef struct {
    Transcript *txn; /* if the visitor is to delete it */
    txval_table table;
    int key;
} Head;

static bool take_head(void *context, int key) {
    Head *const head = context;
    head->key = key;
    if (head->txn) transcript_delete(head->txn, head->table, key);
    return false;
}

/* It is a ring, so the keys that were popped are put again. */
static void use_queue(Work *work, txval_table table) {
    if (below(9) < 4) {
        const uint32_t ticket =
            atomic_fetch_add_explicit(&work->racer->chronicle->tickets, 1, memory_order_relaxed);
        const int tail = (int)(ticket % MODEL_KEYS);
        transcript_put(work->txn, table, tail, pick_row(tail));
        return;
    }
    Head head = {below(2) ? work->txn : NULL, table, -1};
    transcript_select(work->txn, (ModelRead){.table = table}, TXVAL_ASCENDING, take_head, &head);
    if (!head.txn && head.key >= 0) transcript_delete(work->txn, table, head.key);
}

/* ---- steps ---- */

void write_run(Transcript *txn, txval_table table, bool deletes) {
    const int first = HOT_KEYS + below(MODEL_KEYS - HOT_KEYS - SHORTEST_RUN);
    const int end = first + SHORTEST_RUN + below(MODEL_KEYS - first - SHORTEST_RUN + 1);
    for (int key = first; key < end && txn->is_open; key++) {
        if (deletes)
            transcript_delete(txn, table, key);
        else
            transcript_put(txn, table, key, pick_row(key));
    }
}

static void use_row(Transcript *txn, txval_table table, int key) {
    const int choice = below(8);
    if (choice < 4) transcript_get(txn, table, key);
    const bool inserts = txn->mode != MODEL_LOCKED && below(8) == 0;
    if (choice >= 3 && choice < 7)
        (inserts ? transcript_insert : transcript_put)(txn, table, key, pick_row(key));
    if (choice == 7) transcript_delete(txn, table, key);
}

void take_step(Work *work) {
    Transcript *const txn = work->txn;
    now_and_then_pause(work);
    if (txn->mode == MODEL_LOCKED) {
        const ModelWrite *const lock = &txn->locks[below((int)txn->lock_count)];
        use_row(txn, lock->table, lock->key);
        return;
    }
    const int name = below(2) ? 0 : below(MODEL_NAMES);
    const txval_table table = pick_table(work, name);
    const int choice = below(100);
    if (!table) return;
    if (below(has_texts(txn) ? 4 : 20) == 0)
        read_in_order(txn, table);
    else if (!may_write(work, table) && choice < 50)
        transcript_get(txn, table, pick_key());
    else if (!may_write(work, table) || choice < 20)
        select_rows(work, table);
    else if (choice < (name == 1 ? 32 : 21) && (name == 1 || below(4) == 0))
        transcript_drop(txn, table);
    else if (name == QUEUE)
        use_queue(work, table);
    else if (choice < 96)
        use_row(txn, table, pick_key());
    else
        write_run(txn, table, below(2));
}

void take_steps(Work *work) {
    for (int steps = 1 + below(4); steps > 0; steps--) take_step(work);
}

/* Columns are added more often than dropped, so that tables keep most of them. */
void change_shape(Work *work) {
    for (int changes = 1 + below(3); changes > 0; changes--) {
        if (below(3) == 0) take_step(work);
        const txval_table table = pick_table(work, below(MODEL_NAMES));
        const uint32_t column = COLUMN_X + (uint32_t)below(MODEL_WIDTH - COLUMN_X);
        const int choice = below(8);
        if (choice < 3) transcript_drop_column(work->txn, table, column);
        if (choice > 0 && choice < 7) transcript_add_column(work->txn, table, column, pick_row(0));
        if (choice == 7 && below(2)) transcript_drop(work->txn, transcript_find(work->txn, 1));
        if (choice == 7) transcript_rename(work->txn, table, below(2) ? 1 : below(MODEL_NAMES));
    }
    if (below(2)) take_step(work);
}
