#include "store/persistence/recorder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "store/transactions/database.h"
#include "store/transactions/write_set.h"
#include "wal/home.h"
#include "wire/encoder.h"

enum {
    /* A flush and a forget follow this many validations, as in the contest's files, or bytes. */
    VALIDATIONS_PER_FLUSH = 1000,
    BLOCK_BYTES = 4 << 20,
    LENGTH_BYTES = sizeof(uint32_t),
    FIRST_ROWS_PER_MESSAGE = 64,
};

struct Recorder {
    Observer observer;
    txval_db *db;
    File file;
    uint64_t size;
    uint32_t first_block_bytes;
    uint64_t validations;
    Buffer stamps;          /* of the commits that a check may yet ask about, in rising order */
    uint64_t early_commits; /* before those; the first rows count as one */
    Encoder block;          /* room for its length, and then its messages */
    Buffer answers;         /* of that block */
    Encoder schema;         /* an open message */
    uint32_t relations;
    txval_status status;
    Error error;
    char path[SHOWN_PATH_BYTES];
};

Recorder *recorder_of(const txval_db *db) {
    return (Recorder *)db->observer;
}

static void fail_to(Recorder *recorder, const char *verb) {
    recorder->status = FAIL_WITH(TXVAL_IO, &recorder->error, "cannot %s the recording %s: %s", verb,
                                 recorder->path, strerror(errno));
}

/* Each layout of a table becomes a relation as it is first met. */
static uint32_t relation_of(Recorder *recorder, const Table *table) {
    if (!table->layout->relation_plus_one) {
        table->layout->relation_plus_one = ++recorder->relations;
        encode_width(&recorder->schema, table->width);
    }
    return table->layout->relation_plus_one - 1;
}

/* ---- ids; they count commits, since upkeep such as freezing takes stamps too ---- */

static size_t stamps_up_to(const Recorder *recorder, Stamp stamp) {
    const Stamp *const stamps = (const void *)recorder->stamps.data;
    size_t low = 0;
    for (size_t high = recorder->stamps.size / sizeof *stamps; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (stamps[middle] <= stamp)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* That of the last commit up to the stamp. Doubled, so that a window with no commit in it can still
 * run from a low id to a high one. */
static uint64_t id_of(const Recorder *recorder, Stamp stamp) {
    return 2 * (recorder->early_commits + stamps_up_to(recorder, stamp));
}

static void forget_stamps(Recorder *recorder, Stamp horizon) {
    Buffer *const stamps = &recorder->stamps;
    const size_t count = stamps_up_to(recorder, horizon);
    if (count == 0) return;
    recorder->early_commits += count;
    stamps->size -= count * sizeof(Stamp);
    memmove(stamps->data, stamps->data + count * sizeof(Stamp), stamps->size);
}

/* ---- blocks ---- */

static void end_message(Recorder *recorder, Encoder *encoder) {
    if (recorder->status == TXVAL_OK && !encode_end(encoder, &recorder->error))
        recorder->status = encoder->bytes.failed ? TXVAL_NO_MEMORY : TXVAL_IO;
}

static void add_control(Recorder *recorder, MessageType type, uint64_t id) {
    encode_begin_control(&recorder->block, type, id);
    end_message(recorder, &recorder->block);
}

static void write_block(Recorder *recorder) {
    Buffer *const block = &recorder->block.bytes;
    const size_t size = block->size - LENGTH_BYTES;
    buffer_put_u32(block, (uint32_t)recorder->answers.size);
    buffer_append(block, recorder->answers.data, recorder->answers.size);
    if (recorder->status != TXVAL_OK) return;
    if (block->failed || recorder->answers.failed) {
        recorder->status = FAIL_NO_MEMORY(&recorder->error);
        return;
    }
    if (size > INT32_MAX) {
        recorder->status = FAIL_WITH(TXVAL_IO, &recorder->error, "a commit is too large to record");
        return;
    }
    store_u32(block->data, (uint32_t)size);
    if (!file_write(&recorder->file, recorder->size, (Bytes){block->data, block->size}))
        fail_to(recorder, "write");
    if (recorder->size == 0) recorder->first_block_bytes = (uint32_t)size;
    recorder->size += block->size;
    block->size = LENGTH_BYTES;
    recorder->answers.size = 0;
}

static void flush(Recorder *recorder) {
    add_control(recorder, MESSAGE_FLUSH, excess(recorder->validations, 1));
    write_block(recorder);
}

/* No transaction that has yet to be checked began before the horizon. */
static void flush_if_due(Recorder *recorder) {
    if (recorder->answers.size < VALIDATIONS_PER_FLUSH && recorder->block.bytes.size < BLOCK_BYTES)
        return;
    flush(recorder);
    const Stamp horizon = horizon_pinned(&recorder->db->horizon);
    add_control(recorder, MESSAGE_FORGET, id_of(recorder, horizon));
    forget_stamps(recorder, horizon);
}

/* ---- commits and checks ---- */

/* A text goes in as its first eight bytes. */
static void add_row(Recorder *recorder, const Table *table, Row row) {
    uint64_t projection[MAX_PROJECTED_WIDTH];
    project_row(table, row, projection);
    encode_row(&recorder->block, projection, table->width);
}

typedef struct {
    Recorder *recorder;
    const Table *table;
    uint64_t id;
    uint32_t count; /* in the open message */
} FirstRows;

static void begin_first_rows(FirstRows *rows) {
    Recorder *const recorder = rows->recorder;
    encode_begin_transaction(&recorder->block, rows->id);
    encode_operation(&recorder->block, true, relation_of(recorder, rows->table));
    rows->count = 0;
}

static void end_first_rows(Recorder *recorder) {
    end_message(recorder, &recorder->block);
    flush_if_due(recorder);
}

static bool add_first_row(void *context, Row row) {
    FirstRows *const rows = context;
    if (rows->count == FIRST_ROWS_PER_MESSAGE) {
        end_first_rows(rows->recorder);
        if (rows->recorder->status != TXVAL_OK) return false;
        begin_first_rows(rows);
    }
    add_row(rows->recorder, rows->table, row);
    rows->count++;
    return true;
}

/* The rows as of a stamp are inserted by one transaction, in messages that do not show
 * where leaves and blocks end. */
static void add_table(Recorder *recorder, const Table *table, Stamp stamp, uint64_t id) {
    if (!table || recorder->status != TXVAL_OK) return;
    FirstRows rows = {recorder, table, id, 0};
    TableScan scan = table_scan_all(stamp);
    begin_first_rows(&rows);
    while (table_scan_step(table, &scan))
        if (!table_visit_step(table, &scan, &recorder->db->archive, add_first_row, &rows)) return;
    end_first_rows(recorder);
}

/* The contest has no update, so one is a delete and an insert. */
static void add_commit(const Txn *txn, Stamp stamp) {
    Recorder *const recorder = recorder_of(txn->db);
    if (recorder->status != TXVAL_OK) return;
    if (!buffer_append(&recorder->stamps, &stamp, sizeof stamp)) {
        recorder->status = FAIL_NO_MEMORY(&recorder->error);
        return;
    }
    for (const NameChange *change = txn->extras.name_changes; change; change = change->next)
        if (change->created && change->created->owns_layout && change_shared_table(change))
            add_table(recorder, change->created, stamp - 1, id_of(recorder, stamp));
    encode_begin_transaction(&recorder->block, id_of(recorder, stamp));
    for (int inserts = 0; inserts <= 1; inserts++) {
        txval_table table = 0;
        for (const Write *write = txn->writes; write; write = write->next) {
            const bool has_row =
                inserts ? write->kind == WRITE_PUT : !(record_state(write->record) & RECORD_ABSENT);
            if (!has_row || !write_takes_effect(txn, write)) continue;
            if (write->table->id != table)
                encode_operation(&recorder->block, inserts, relation_of(recorder, write->table));
            table = write->table->id;
            if (inserts)
                add_row(recorder, write->table, write_row_of(write));
            else
                encode_row(&recorder->block, &(uint64_t){flip_sign((uint64_t)write->values[0])}, 1);
        }
    }
    end_message(recorder, &recorder->block);
    flush_if_due(recorder);
}

/* Whether the changes that a read of it must be checked against are all in its relation. */
static bool has_one_relation(const Txn *txn, const Table *table) {
    return !txn_successor(txn, table) && !table->owns_layout && table->layout->until == NEVER;
}

/* The contest has no texts, and no DIVISIBLE. */
static bool has_exact_queries(const Txn *txn) {
    for (const Read *read = txn->reads; read; read = read->next)
        if (!has_one_relation(txn, read->table)) return false;
    for (const Select *select = txn->selects; select; select = select->next) {
        if (!has_one_relation(txn, select->table)) return false;
        if (select->where.text_count || (select->stop && select->stop->index->text_positions))
            return false;
        for (size_t i = 0; i < select->where.number_count; i++)
            if (select->where.numbers[i].op == TXVAL_DIVISIBLE) return false;
    }
    return true;
}

static void add_predicate(void *block, Predicate predicate) {
    encode_predicate(block, predicate);
}

/* Reading up to a row in an index's order is a query for each column in which another may first
 * differ. */
static void add_select(Recorder *recorder, const Select *select) {
    Encoder *const block = &recorder->block;
    const Stop *const stop = select->stop;
    const uint32_t last = stop ? stop->index->count : 0;
    for (uint32_t differing = 0; differing <= last; differing++) {
        encode_query(block, relation_of(recorder, select->table));
        select_as_query(select, add_predicate, block);
        for (uint32_t i = 0; stop && i <= differing; i++) {
            const Operator before = stop->is_descending ? OP_GT : OP_LT;
            const Operator up_to = stop->is_descending ? OP_GE : OP_LE;
            const Operator op = i < differing ? OP_EQ : i < last ? before : up_to;
            encode_predicate(block, (Predicate){stop->index->columns[i], op,
                                                flip_sign((uint64_t)stop->values[i])});
        }
    }
}

static void add_check(const Txn *txn, Stamp newest, bool conflicts) {
    Recorder *const recorder = recorder_of(txn->db);
    Encoder *const block = &recorder->block;
    if (recorder->status != TXVAL_OK || !(txn->reads || txn->selects) || !has_exact_queries(txn))
        return;
    encode_begin_validation(block, recorder->validations++, id_of(recorder, txn->began) + 1,
                            id_of(recorder, newest) + 1);
    for (const Read *read = txn->reads; read; read = read->next) {
        encode_query(block, relation_of(recorder, read->table));
        encode_predicate(block, (Predicate){0, OP_EQ, flip_sign((uint64_t)read->values[0])});
    }
    for (const Select *select = txn->selects; select; select = select->next)
        add_select(recorder, select);
    end_message(recorder, block);
    buffer_append(&recorder->answers, conflicts ? "1" : "0", 1);
    flush_if_due(recorder);
}

/* ---- opening and closing ---- */

static Table *as_it_is(const void *context, Table *table) {
    (void)context;
    return table;
}

static void add_tables(Recorder *recorder, txval_db *db) {
    Buffer list = {.pages = &db->pages};
    if (!catalog_list(&db->catalog, as_it_is, NULL, &list) && recorder->status == TXVAL_OK)
        recorder->status = FAIL_NO_MEMORY(&recorder->error);
    txval_table_info *const infos = (void *)list.data;
    const size_t count = list.size / sizeof *infos;
    sort_by_name(infos, count);
    for (size_t i = 0; i < count; i++)
        add_table(recorder, catalog_table(&db->catalog, infos[i].table),
                  commit_clock_now(&db->clock), 0);
    buffer_free(&list);
}

static txval_status report_status(const Recorder *recorder) {
    return recorder->status ? report(recorder->status, "%s", recorder->error.text) : TXVAL_OK;
}

txval_status recorder_open(txval_db *db, const char *path) {
    Recorder *const recorder = pages_alloc(&db->pages, sizeof *recorder);
    if (!recorder) return report_no_memory();
    const Buffer empty = {.pages = &db->pages};
    *recorder = (Recorder){.observer = {add_check, add_commit},
                           .db = db,
                           .stamps = empty,
                           .early_commits = 1,
                           .block.bytes = empty,
                           .answers = empty,
                           .schema.bytes = empty};
    db->observer = &recorder->observer;
    snprintf(recorder->path, sizeof recorder->path, "%s", path);
    if (!file_open(&recorder->file, &(Folder){.fd = AT_FDCWD}, path, FILE_REPLACE, &(uint64_t){0}))
        fail_to(recorder, errno == EINVAL ? "use anything but a regular file for" : "create");
    buffer_put_u32(&recorder->block.bytes, 0);
    encode_begin_schema(&recorder->schema);
    add_tables(recorder, db);
    return report_status(recorder);
}

/* Moves all but the first block's length up, from the end down, and puts the schema in the gap. */
static void insert_schema(Recorder *recorder) {
    const Bytes schema = {recorder->schema.bytes.data, recorder->schema.bytes.size};
    Buffer *const room = &recorder->block.bytes;
    if (!buffer_reserve(room, BLOCK_BYTES)) {
        recorder->status = FAIL_NO_MEMORY(&recorder->error);
        return;
    }
    File *const file = &recorder->file;
    bool ok = true;
    for (uint64_t end = recorder->size, size; ok && end > LENGTH_BYTES; end -= size) {
        size = min_u64(end - LENGTH_BYTES, BLOCK_BYTES);
        ok = file_read(file, end - size, room->data, size) &&
             file_write(file, end - size + schema.size, (Bytes){room->data, size});
    }
    store_u32(room->data, recorder->first_block_bytes + (uint32_t)schema.size);
    if (!ok || !file_write(file, LENGTH_BYTES, schema) ||
        !file_write(file, 0, (Bytes){room->data, LENGTH_BYTES}))
        fail_to(recorder, "write");
}

txval_status recorder_finish(Recorder *recorder) {
    flush(recorder);
    add_control(recorder, MESSAGE_DONE, 0);
    write_block(recorder);
    end_message(recorder, &recorder->schema);
    if (recorder->status == TXVAL_OK) insert_schema(recorder);
    return report_status(recorder);
}

void recorder_free(Recorder *recorder) {
    if (recorder) file_close(&recorder->file);
}
