/* Damaged files, on a simulated disk: found, named, left alone, and salvaged. */
#include "../support/disk.h"
#include "../support/ledger.h"
#include "../support/store_helpers.h"
#include "wal/crc32c.h"
#include "wal/format.h"

/* After the first checkpoint the log changes its version. The second has text and indexes. */
enum { IN_CHECKPOINT = 5, IN_LATER_CHECKPOINT = 11, COMMITS = 13 };

#define CHECKPOINT "checkpoint.txval"
#define FIRST_LOG "log-000001.txval"
#define LOG "log-000002.txval"

static void commit_up_to(txval_db *db, int64_t number) {
    for (LedgerStep step = {0}; step.number < number;)
        ok(txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &step));
}

static Disk *make_disk_of(int64_t in_checkpoint, bool is_closed, bool no_sync) {
    Disk *const disk = disk_create();
    txval_db *db;
    ok(txval_open(disk_path(disk, MAIN_FOLDER), &(txval_options){.no_sync = no_sync}, &db));
    commit_up_to(db, in_checkpoint);
    ok(txval_checkpoint(db));
    commit_up_to(db, COMMITS);
    Disk *const killed = disk_after_kill(disk);
    ok(txval_close(db));
    disk_destroy(is_closed ? killed : disk);
    return is_closed ? disk : killed;
}

static Disk *make_disk(bool is_closed, bool no_sync) {
    return make_disk_of(IN_CHECKPOINT, is_closed, no_sync);
}

static Buffer *file_named(Disk *disk, const char *wanted) {
    const char *name = "";
    size_t index = 0;
    while (disk_file(disk, index, &name) && strcmp(name, wanted) != 0) index++;
    require(strcmp(name, wanted) == 0);
    return disk_file(disk, index, &name);
}

/* The offsets at which the records start, and then that of their end. Returns how many records. */
static size_t find_records(const Buffer *file, uint64_t *offsets) {
    Header header;
    Frame frame;
    size_t count = 0;
    header_decode(file->data, &header);
    for (offsets[0] = HEADER_BYTES;
         offsets[count] + FRAME_BYTES <= file->size &&
         frame_decode(&header, offsets[count], file->data + offsets[count], &frame);
         count++)
        offsets[count + 1] = offsets[count] + FRAME_BYTES + frame.body_bytes;
    return count;
}

/* Returns the number of the last commit that it has. */
static int64_t open_whole(Disk *disk, bool salvage) {
    txval_db *db;
    int64_t number;
    ok(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL, &(txval_recovery){.salvage = salvage},
                       &db));
    ok(ledger_check(db, &number));
    assert_int_equal(txval_damage(db) != NULL, salvage);
    ok(txval_close(db));
    return number;
}

static void assert_corrupt(Disk *disk, const char *file, uint64_t offset) {
    txval_db *db;
    char place[64];
    snprintf(place, sizeof place, "/%s, at offset %llu: ", file, (unsigned long long)offset);
    const uint64_t changes = disk_settings(disk)->changes;
    expect(txval_open(disk_path(disk, MAIN_FOLDER), NULL, &db), CORRUPT);
    assert_contains(txval_message(), place);
    expect(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL, &(txval_recovery){.read_only = true},
                           &db),
           CORRUPT);
    assert_contains(txval_message(), place);
    ok(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL, &(txval_recovery){.salvage = true},
                       &db));
    assert_contains(txval_damage(db), place);
    assert_contains(txval_damage(db), "Missing: ");
    ok(txval_close(db));
    assert_int_equal(disk_settings(disk)->changes, changes);
}

TEST(the_checksum_is_crc32c) {
    uint8_t bytes[32] = {0};
    assert_true(crc32c(bytes, 32) == 0x8a9136aa && crc32c_portable(bytes, 32) == 0x8a9136aa);
    for (uint8_t i = 0; i < 32; i++) bytes[i] = i;
    assert_true(crc32c(bytes, 32) == 0x46dd794e && crc32c_portable(bytes, 32) == 0x46dd794e);
}

static void damage_each_byte(Disk *disk, const char *name, size_t records) {
    const bool is_log = strcmp(name, LOG) == 0;
    Buffer *const file = file_named(disk, name);
    const size_t size = file->size;
    uint64_t starts[COMMITS + 1] = {0};
    assert_int_equal(find_records(file, starts), records);
    for (size_t at = 0, record = 0; at < size; at += at < 200 || !IS_SANITIZED ? 1 : 37) {
        while (at >= starts[record + 1]) record++;
        const uint8_t bit = (uint8_t)(1 << at % 8);
        file->data[at] ^= bit;
        const bool is_newer = at >= 8 && at < 12 && load_u32(file->data + 8) > NEWEST_VERSION;
        assert_corrupt(disk, name, at >= HEADER_BYTES ? starts[record] : is_newer ? 8 : 0);
        if (is_log) assert_int_equal(open_whole(disk, true), IN_CHECKPOINT + record);
        file->data[at] ^= bit;
        file->size = at;
        assert_corrupt(disk, name, at >= HEADER_BYTES ? starts[record] : at);
        file->size = size;
    }
}

TEST(after_a_clean_close_any_flipped_bit_or_cut_is_found) {
    Disk *const disk = make_disk(true, true);
    damage_each_byte(disk, CHECKPOINT, 2);
    damage_each_byte(disk, LOG, COMMITS - IN_CHECKPOINT);
    assert_int_equal(open_whole(disk, false), COMMITS);
    disk_destroy(disk);
    Disk *const later = make_disk_of(IN_LATER_CHECKPOINT, true, true);
    damage_each_byte(later, CHECKPOINT, 2);
    assert_int_equal(open_whole(later, false), COMMITS);
    disk_destroy(later);
}

TEST(after_a_crash_a_torn_end_is_cut_off_and_earlier_damage_is_not) {
    for (int no_sync = 0; no_sync < 2; no_sync++) {
        Disk *const disk = make_disk(false, no_sync);
        uint64_t starts[COMMITS + 1];
        const size_t count = find_records(file_named(disk, LOG), starts);
        for (size_t at = HEADER_BYTES, record = 0; at < starts[count];
             at += IS_SANITIZED ? 29 : 5) {
            while (at >= starts[record + 1]) record++;
            Disk *const torn = disk_after_kill(disk);
            Buffer *const file = file_named(torn, LOG);
            file->data[at] ^= 4;
            /* Without syncs, zeros in a damaged record are just what a power cut would leave. */
            const bool may_pass_for_torn = no_sync && (IN_CHECKPOINT + record + 1) % 6 == 0;
            if (record + 1 < count && !may_pass_for_torn) assert_corrupt(torn, LOG, starts[record]);
            if (at % 2)
                file->size = at;
            else
                memset(file->data + at, file->data[at], file->size - at);
            assert_int_equal(open_whole(torn, false), IN_CHECKPOINT + record);
            assert_int_equal(file->size, starts[record]);
            disk_destroy(torn);
        }
        disk_destroy(disk);
    }
}

TEST(a_hole_in_what_had_been_synced_is_damage) {
    Disk *const disk = make_disk(false, false);
    memset(file_named(disk, LOG)->data + HEADER_BYTES, 0, 512 - HEADER_BYTES);
    assert_corrupt(disk, LOG, HEADER_BYTES);
    disk_destroy(disk);
}

static void swap(Buffer *a, Buffer *b) {
    const Buffer first = *a;
    *a = *b;
    *b = first;
}

TEST(a_swapped_file_is_found) {
    Disk *const disk = make_disk(true, false);
    Disk *const twin = make_disk(true, false);
    swap(file_named(disk, LOG), file_named(twin, LOG));
    assert_corrupt(disk, LOG, 0);
    assert_contains(txval_message(), "belongs to another database");
    swap(file_named(disk, LOG), file_named(twin, LOG));
    swap(file_named(disk, LOG), file_named(disk, CHECKPOINT));
    assert_corrupt(disk, CHECKPOINT, 0);
    assert_contains(txval_message(), "under the wrong name");
    disk_destroy(disk);
    disk_destroy(twin);
}

TEST(a_log_that_has_lost_its_end_is_found_by_the_next) {
    for (uint64_t call = 1;; call++) {
        Disk *const disk = make_disk(true, false);
        txval_db *db;
        ok(txval_open(disk_path(disk, MAIN_FOLDER), NULL, &db));
        const uint64_t closed_size = file_named(disk, LOG)->size;
        commit_up_to(db, COMMITS + 1);
        disk_settings(disk)->failing_call = disk_settings(disk)->calls + call;
        expect(txval_checkpoint(db), IO);
        bool has_switched = stats_of(db).log_bytes == HEADER_BYTES;
        assert_int_equal(stats_of(db).failed_checkpoints + stats_of(db).checkpoints, 1);
        /* Unless it was a sync of the old log that failed. */
        has_switched &=
            txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &(LedgerStep){0}) == TXVAL_OK;
        Disk *const killed = disk_after_kill(disk);
        txval_close(db);
        if (has_switched) {
            file_named(killed, LOG)->size = closed_size;
            assert_corrupt(killed, LOG, closed_size);
        }
        disk_destroy(disk);
        disk_destroy(killed);
        if (has_switched) break;
    }
}

TEST(a_newer_version_is_refused_by_name) {
    for (int is_log = 0; is_log < 2; is_log++) {
        Disk *const disk = make_disk(false, false);
        uint8_t *const bytes = file_named(disk, is_log ? LOG : CHECKPOINT)->data;
        Header header;
        header_decode(bytes, &header);
        header.version = 3;
        header_encode(&header, bytes);
        txval_db *db;
        for (int salvage = 0; salvage < 2; salvage++)
            expect(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL,
                                   &(txval_recovery){.salvage = salvage}, &db),
                   INVALID);
        assert_contains(txval_message(), ": it has format version 3, and txval " TXVAL_VERSION
                                         " reads only up to 2");
        assert_int_equal(disk_settings(disk)->changes, 0);
        disk_destroy(disk);
    }
}

/* Their checksums are right, so only a program could have made them. */
TEST(a_record_that_makes_no_sense_is_damage_and_its_lengths_allocate_nothing) {
    static const struct {
        uint8_t body[16];
        uint64_t claimed_bytes;
    } RECORDS[] = {
        {{99}, 16},                                      /* no such operation */
        {{4, 1, 1}, 16},                                 /* a row of no table */
        {{2, 99}, 16},                                   /* a drop of no table */
        {{1, 77, 4, 'm', 'e', 't', 'a', 1, 1, 'c'}, 16}, /* a name that is taken */
        {{1, 77, 1, '?', 1, 1, 'c'}, 16},
        {{1, 77, 1, 't', 0xff, 0x7f}, 16},             /* too many columns */
        {{3, 1, 5, 0, 0, 0xff, 0xff, 0xff, 0x07}, 16}, /* a payload that is not there */
        {{7, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, 16},
        {{0}, MAX_BODY_BYTES},
    };
    for (size_t i = 0; i < COUNT_OF(RECORDS); i++) {
        Disk *const disk = make_disk(true, false);
        uint8_t *const log = file_named(disk, LOG)->data;
        Header header;
        header_decode(log, &header);
        memcpy(log + HEADER_BYTES + FRAME_BYTES, RECORDS[i].body, sizeof RECORDS[i].body);
        frame_encode(&header, HEADER_BYTES,
                     (Frame){RECORDS[i].claimed_bytes, 0, crc32c(RECORDS[i].body, 16)},
                     log + HEADER_BYTES);
        assert_corrupt(disk, LOG, HEADER_BYTES);
        assert_contains(txval_message(), i + 1 < COUNT_OF(RECORDS) ? "" : "checksum");
        disk_destroy(disk);
    }
}

/* ---- records about text and indexes ---- */

enum { MAX_BODY = 1024 };

/* A table 1, t (k, n, s:text), with a unique index 2, u (s), and the row (1, 1, "a"). */
#define TABLE_OF_TEXT                                                                              \
    "\1\1\1t\3\1k\1n\6s:text"                                                                      \
    "\10\2\1\1u\1\1\2"                                                                             \
    "\3\1\4\2\2\1a"
#define BODY(text)                                                                                 \
    { (const uint8_t *)(text), sizeof(text) - 1 }

/* A database whose only record is that table and then `more`. */
static Disk *make_disk_with(Bytes more) {
    Disk *const disk = disk_create();
    txval_db *db;
    ok(txval_open(disk_path(disk, MAIN_FOLDER), NULL, &db));
    ok(txval_close(db));
    Buffer *const log = file_named(disk, FIRST_LOG);
    uint8_t bytes[FRAME_BYTES + MAX_BODY] = {0};
    uint8_t *const end = mempcpy(bytes + FRAME_BYTES, TABLE_OF_TEXT, strlen(TABLE_OF_TEXT));
    const RecordBytes record = record_bytes_finish(bytes, mempcpy(end, more.data, more.size));
    Header header;
    header_decode(log->data, &header);
    header.version = INDEXED_VERSION;
    header_encode(&header, log->data);
    frame_encode(&header, HEADER_BYTES, (Frame){record.size - FRAME_BYTES, 0, record.body_crc},
                 bytes);
    require(buffer_append(log, bytes, record.size));
    return disk;
}

static void assert_makes_sense(Bytes more, bool makes_sense) {
    Disk *const disk = make_disk_with(more);
    txval_db *db;
    if (makes_sense) {
        ok(txval_open(disk_path(disk, MAIN_FOLDER), NULL, &db));
        ok(txval_close(db));
    } else {
        assert_corrupt(disk, FIRST_LOG, HEADER_BYTES);
    }
    disk_destroy(disk);
}

TEST(a_text_or_an_index_that_makes_no_sense_is_damage) {
    static const Bytes SENSELESS[] = {
        BODY("\1\3\1v\1\6k:text"),    /* a key of text */
        BODY("\1\3\1v\2\1k\6s:blob"), /* no such type */
        BODY("\1\3\6v:text\1\1k"),    /* a type after a table's name */
        BODY("\1\2\1v\1\1k"),         /* a table with an index's id */
        BODY("\2\2"),                 /* a drop of that as a table */
        BODY("\3\2\4\2\2\1b"),        /* a row in it */
        BODY("\4\4\4\177b"),          /* a text that is not there */
        BODY("\4\4\4\200\200\4b"),    /* one that is too long */
        BODY("\10\0\1\1i\0\1\1"),     /* an index with no id */
        BODY("\10\1\1\1i\0\1\1"),     /* with a table's */
        BODY("\10\2\1\1i\0\1\1"),     /* with another's */
        BODY("\10\3\7\1i\0\1\1"),     /* of no table */
        BODY("\10\3\2\1i\0\1\1"),     /* of an index */
        BODY("\10\3\1\1u\0\1\1"),     /* a name that is taken */
        BODY("\10\3\1\0\0\1\1"),      /* no name */
        BODY("\10\3\1\2i\0\0\1\1"),   /* a NUL in it */
        BODY("\10\3\1\1i\2\1\1"),     /* no such flag */
        BODY("\10\3\1\1i\0\0"),       /* no columns */
        BODY("\10\3\1\1i\0\21"),      /* too many */
        BODY("\10\3\1\1i\0\1\3"),     /* no such column */
        BODY("\10\3\1\1i\0\2\1\1"),   /* one twice */
        BODY("\11\1"),                /* a drop of a table as an index */
        BODY("\11\2\11\2"),           /* of an index that has gone */
        BODY("\2\1\11\2"),            /* or has gone with its table */
    };
    for (size_t i = 0; i < COUNT_OF(SENSELESS); i++) assert_makes_sense(SENSELESS[i], false);
    assert_makes_sense((Bytes)BODY("\10\3\1\1i\0\2\1\0\11\2\4\4\4\1a"), true);
    uint8_t indexes[MAX_BODY];
    size_t size = 0;
    for (uint8_t count = 2; count <= TXVAL_MAX_INDEXES + 1; count++) {
        const uint8_t index[] = {8, count + 1, 1, 2, 'a' + count / 26, 'a' + count % 26, 0, 1, 1};
        size = (size_t)((uint8_t *)mempcpy(indexes + size, index, sizeof index) - indexes);
        if (count >= TXVAL_MAX_INDEXES)
            assert_makes_sense((Bytes){indexes, size}, count == TXVAL_MAX_INDEXES);
    }
}

TEST(rows_that_break_a_unique_index_are_damage_and_a_salvage_keeps_them_all) {
    /* Two rows swap their values. */
    assert_makes_sense((Bytes)BODY("\4\4\4\1b\4\2\2\1b\4\4\4\1a"), true);
    Disk *const disk = make_disk_with((Bytes)BODY("\10\3\1\1i\1\1\1\4\4\4\1a"));
    assert_corrupt(disk, FIRST_LOG, file_named(disk, FIRST_LOG)->size);
    txval_db *db;
    ok(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL, &(txval_recovery){.salvage = true},
                       &db));
    assert_contains(txval_damage(db),
                    "with keys 1 and 2 have the same values in the unique index u");
    ok(txval_backup(db, disk_path(disk, BACKUP_FOLDER)));
    ok(txval_close(db));
    ok(txval_open(disk_path(disk, BACKUP_FOLDER), NULL, &db));
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    const txval_index_info *indexes;
    size_t count;
    ok(txval_list_indexes(txn, 1, &indexes, &count));
    assert_true(count == 2 && indexes[0].flags == 0 && indexes[1].flags == TXVAL_UNIQUE);
    assert_true(stats_of(db).rows == 2 && stats_of(db).index_entries == 4);
    ok(txval_commit(txn));
    ok(txval_close(db));
    disk_destroy(disk);
}

/* ---- records about shapes ---- */

TEST(a_change_of_shape_that_makes_no_sense_is_damage) {
    static const Bytes SENSELESS[] = {
        BODY("\12\7\1m\0"),               /* a column for no table */
        BODY("\12\2\1m\0"),               /* for an index */
        BODY("\12\1\1n\0"),               /* a name that is taken */
        BODY("\12\1\6n:text\0"),          /* with another type */
        BODY("\12\1\0\0"),                /* no name */
        BODY("\12\1\2m\0\0"),             /* a NUL in it */
        BODY("\12\1\6m:blob\0"),          /* no such type */
        BODY("\12\1\6m:text\177b"),       /* a text that is not there */
        BODY("\12\1\6m:text\200\200\4b"), /* one that is too long */
        BODY("\12\1\1m\0\4\4\4\1b\0"),    /* a row whose table was chosen before */
        BODY("\13\7\1"),                  /* a drop from no table */
        BODY("\13\1\0"),                  /* of the key */
        BODY("\13\1\3"),                  /* of no column */
        BODY("\13\1\201\200\200\200\20"), /* or one whose low bits are a column's */
        BODY("\13\1\2"),                  /* of an indexed one */
        BODY("\13\1\1\13\1\1"),           /* which has moved down */
        BODY("\13\1\1\10\3\1\1i\0\1\2"),  /* an index on a column that has gone */
        BODY("\14\7\1v"),                 /* a name for no table */
        BODY("\14\1\0"),                  /* an empty one */
        BODY("\14\1\6v:text"),            /* one with a type */
        BODY("\14\1\1v\1\3\1v\1\1k"),     /* a new table under it */
        BODY("\2\1\14\1\1v"),             /* for a table that has gone */
    };
    for (size_t i = 0; i < COUNT_OF(SENSELESS); i++) assert_makes_sense(SENSELESS[i], false);
    assert_makes_sense((Bytes)BODY("\12\1\6m:text\1b\13\1\1\14\1\1v\3\1\4\4\1b\0\1\3\1t\1\1k"),
                       true);
}

static void assert_names(txval_db *db, const char *const *names, size_t count) {
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    txval_table table;
    for (size_t i = 0; i < count; i++) {
        ok(txval_find_table(txn, names[i], &table));
        assert_int_equal(table, 1 + 2 * i);
    }
    ok(txval_commit(txn));
}

TEST(tables_that_are_left_with_one_name_are_damage_and_a_salvage_keeps_them_all) {
#define HALF_A_SWAP "\1\3\1v\1\1k\1\5\12salvaged_1\1\1k\14\3\1t"
    assert_makes_sense((Bytes)BODY(HALF_A_SWAP "\14\1\1v"), true);
    /* In the second, the rows break an index too. */
    static const Bytes BODIES[] = {BODY(HALF_A_SWAP), BODY(HALF_A_SWAP "\3\1\4\4\4\1a")};
    for (size_t i = 0; i < COUNT_OF(BODIES); i++) {
        Disk *const disk = make_disk_with(BODIES[i]);
        assert_corrupt(disk, FIRST_LOG, file_named(disk, FIRST_LOG)->size);
        txval_db *db;
        ok(txval_open_with(disk_path(disk, MAIN_FOLDER), NULL, &(txval_recovery){.salvage = true},
                           &db));
        assert_contains(txval_damage(db),
                        "two tables are named t, and a salvage calls one salvaged_2");
        assert_int_equal(strstr(txval_damage(db), "unique index u") != NULL, i);
        ok(txval_backup(db, disk_path(disk, BACKUP_FOLDER)));
        ok(txval_close(db));
        ok(txval_open(disk_path(disk, BACKUP_FOLDER), NULL, &db));
        assert_names(db, (const char *[]){"salvaged_2", "t", "salvaged_1"}, 3);
        assert_int_equal(stats_of(db).rows, 1 + i);
        ok(txval_close(db));
        disk_destroy(disk);
    }
}
