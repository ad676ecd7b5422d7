/* Damaged files, on a simulated disk: found, named, left alone, and salvaged. */
#include "../support/disk.h"
#include "../support/ledger.h"
#include "../support/store_helpers.h"
#include "wal/crc32c.h"
#include "wal/format.h"

enum { IN_CHECKPOINT = 5, COMMITS = 13 };

#define CHECKPOINT "checkpoint.txval"
#define LOG "log-000002.txval"

static void commit_up_to(txval_db *db, int64_t number) {
    for (LedgerStep step = {0}; step.number < number;)
        ok(txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &step));
}

static Disk *make_disk(bool is_closed, bool no_sync) {
    Disk *const disk = disk_create();
    txval_db *db;
    ok(txval_open(disk_path(disk, MAIN_FOLDER), &(txval_options){.no_sync = no_sync}, &db));
    commit_up_to(db, IN_CHECKPOINT);
    ok(txval_checkpoint(db));
    commit_up_to(db, COMMITS);
    Disk *const killed = disk_after_kill(disk);
    ok(txval_close(db));
    disk_destroy(is_closed ? killed : disk);
    return is_closed ? disk : killed;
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
