/* Any files: recovery opens them or says that they are damaged, takes memory only for bytes that
 * are there, and what it opens has all its rows and whole indexes, and survives a compaction and a
 * checkpoint. Most records are given their right checksums, and a few stand for enough rows to fill
 * blocks. */
#include <stdlib.h>

#include "../support/digest.h"
#include "../support/disk.h"
#include "store/persistence/redo.h"
#include "txval.h"
#include "wal/format.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    /* Each takes milliseconds, so few inputs have any, and those have few. */
    INPUTS_PER_STRETCHED = 32,
    MAX_STRETCHES = 4,
    STRETCH_UNIT = 8, /* rows */
    MAX_STRETCH_WIDTH = 4,
    MAX_STRETCH_BYTES =
        MAX_NUMBERED_BYTES + UINT8_MAX * STRETCH_UNIT * (MAX_NUMBERED_BYTES + MAX_STRETCH_WIDTH),
};

/* Rows with rising keys. Without a width they are deleted. */
typedef struct {
    uint8_t table;
    uint8_t width;
    uint8_t first; /* this and the next are in units */
    uint8_t count;
    uint8_t gap;
} Stretch;

static uint8_t *encode_stretch(uint8_t *to, Stretch stretch) {
    const uint32_t width = stretch.width % (MAX_STRETCH_WIDTH + 1);
    to = redo_numbered(to, REDO_TABLE, stretch.table);
    for (int64_t i = 0; i < (int64_t)stretch.count * STRETCH_UNIT; i++) {
        const int64_t key = (int64_t)stretch.first * STRETCH_UNIT + i * (1 + stretch.gap);
        to = redo_numbered(to, width ? REDO_PUT : REDO_DELETE, redo_number_of(key));
        for (uint32_t column = 1; column < width; column++) *to++ = (uint8_t)(i % INT8_MAX);
    }
    return to;
}

static uint32_t stretches_allowed(Bytes input) {
    uint64_t sum = 0;
    for (size_t i = 0; i < input.size; i++) sum += input.data[i];
    return sum % INPUTS_PER_STRETCHED == 0 ? MAX_STRETCHES : 0;
}

/* A byte for the length and one for the treatment, and then the body, or a Stretch. */
static void add_record(Buffer *file, Header *header, Bytes *input, uint32_t *stretches_left) {
    const size_t size = min_u64(input->data[0], input->size - 2);
    const uint8_t treatment = input->data[1];
    uint8_t bytes[RECORD_OVERHEAD + MAX_STRETCH_BYTES];
    uint8_t *end = bytes + FRAME_BYTES + size;
    memcpy(bytes + FRAME_BYTES, input->data + 2, size);
    if (treatment >> 4 == 13 && size == sizeof(Stretch) && *stretches_left) {
        --*stretches_left;
        Stretch stretch;
        memcpy(&stretch, input->data + 2, size);
        end = encode_stretch(bytes + FRAME_BYTES, stretch);
    }
    bytes_skip(input, 2 + size);
    const RecordBytes record = record_bytes_finish(bytes, end);
    Frame frame = {record.size - FRAME_BYTES, treatment & 2 ? file->size : 0, record.body_crc};
    if (treatment >> 4 == 15) frame.body_bytes = (uint64_t)8 << (treatment & 15) * 2;
    if (treatment & 4) header->version = INDEXED_VERSION;
    frame_encode(header, file->size, frame, bytes);
    const size_t skipped = treatment >> 4 == 14 ? FRAME_BYTES : 0;
    buffer_append(file, bytes + skipped, record.size - skipped);
}

typedef struct {
    Disk *disk;
    size_t bytes; /* of its records */
    Random random;
} Files;

static uint64_t count_rows(txval_db *db) {
    txval_txn txn;
    const txval_table_info *tables;
    size_t count;
    if (txval_begin(db, TXVAL_READ_ONLY, &txn) || txval_list_tables(txn, &tables, &count)) abort();
    uint64_t rows = 0;
    for (size_t i = 0; i < count; i++) {
        txval_summary summary;
        if (txval_summarize(txn, tables[i].table, NULL, 0, 0, &summary)) abort();
        rows += summary.count;
    }
    if (txval_commit(txn)) abort();
    return rows;
}

/* False if it is damaged. A salvage is backed up, and any other opening takes a checkpoint. */
static bool open_and_digest(Files *files, int folder, bool salvage, uint64_t *digest) {
    const Disk *const disk = files->disk;
    /* A table takes some 1,300 bytes, and can be made in 7. */
    enum { BASE_BYTES = 3 << 20, BYTES_PER_BYTE = 256, BYTES_PER_ENTRY = 128 };
    txval_db *db;
    txval_stats stats;
    const txval_status status =
        txval_open_with(disk_path(disk, folder), NULL, &(txval_recovery){.salvage = salvage}, &db);
    if (status == TXVAL_CORRUPT && !salvage) return false;
    if (status || txval_get_stats(db, &stats) ||
        stats.bytes >
            BASE_BYTES + BYTES_PER_BYTE * files->bytes + BYTES_PER_ENTRY * stats.index_entries)
        abort();
    if (count_rows(db) != stats.rows) abort();
    *digest = digest_of(db);
    if (random_index(&files->random, 2) &&
        (txval_compact(db) || txval_get_stats(db, &stats) || stats.cold_rows != stats.rows ||
         digest_of(db) != *digest))
        abort();
    if ((salvage ? txval_backup(db, disk_path(disk, BACKUP_FOLDER)) : txval_checkpoint(db)) ||
        txval_close(db))
        abort();
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Disk *const disk = disk_create();
    txval_db *db;
    if (txval_open(disk_path(disk, MAIN_FOLDER), NULL, &db) || txval_close(db)) abort();
    const char *name;
    Buffer *const files[] = {disk_file(disk, 0, &name), disk_file(disk, 1, &name)};
    Header headers[2];
    for (size_t i = 0; i < 2; i++) header_decode(files[i]->data, &headers[i]);
    const uint32_t allowed = stretches_allowed((Bytes){data, size});
    uint32_t left = allowed;
    for (Bytes input = {data, size}; input.size >= 2;) {
        const size_t i = input.data[1] & 1;
        add_record(files[i], &headers[i], &input, &left);
        if (headers[i].kind == KIND_CHECKPOINT || size % 2) headers[i].size = files[i]->size;
        header_encode(&headers[i], files[i]->data);
    }
    Files made = {disk,
                  left < allowed ? files[0]->size + files[1]->size : size,
                  {hash_bytes((Bytes){data, size})}};
    uint64_t salvaged = 0;
    uint64_t again = 0;
    if (!open_and_digest(&made, MAIN_FOLDER, true, &salvaged) ||
        !open_and_digest(&made, BACKUP_FOLDER, false, &again) || again != salvaged)
        abort();
    if (open_and_digest(&made, MAIN_FOLDER, false, &again) &&
        (again != salvaged || !open_and_digest(&made, MAIN_FOLDER, false, &again) ||
         again != salvaged))
        abort();
    disk_destroy(disk);
    return 0;
}
