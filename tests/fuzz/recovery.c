/* Any files: recovery opens them or says that they are damaged, takes memory only for bytes that
 * are there, and what it opens survives a checkpoint. Most records are given their right checksums.
 */
#include <stdlib.h>

#include "../support/disk.h"
#include "txval.h"
#include "wal/format.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A byte for the length and one for the treatment, and then the body. */
static void add_record(Buffer *file, const Header *header, Bytes *input) {
    const size_t size = min_u64(input->data[0], input->size - 2);
    const uint8_t treatment = input->data[1];
    uint8_t bytes[FRAME_BYTES + 256 + RECORD_ALIGNMENT];
    memcpy(bytes + FRAME_BYTES, input->data + 2, size);
    bytes_skip(input, 2 + size);
    const RecordBytes record = record_bytes_finish(bytes, bytes + FRAME_BYTES + size);
    Frame frame = {record.size - FRAME_BYTES, treatment & 2 ? file->size : 0, record.body_crc};
    if (treatment >> 4 == 15) frame.body_bytes = (uint64_t)8 << (treatment & 15) * 2;
    frame_encode(header, file->size, frame, bytes);
    const size_t skipped = treatment >> 4 == 14 ? FRAME_BYTES : 0;
    buffer_append(file, bytes + skipped, record.size - skipped);
}

static uint64_t rows_after_opening(const Disk *disk, bool salvage, size_t input_bytes) {
    /* A table takes some 1,300 bytes, and can be made in 7. */
    enum { BASE_BYTES = 3 << 20, BYTES_PER_BYTE = 256 };
    txval_db *db;
    txval_stats stats;
    const txval_status status = txval_open_with(disk_path(disk, MAIN_FOLDER), NULL,
                                                &(txval_recovery){.salvage = salvage}, &db);
    if (status == TXVAL_CORRUPT && !salvage) return UINT64_MAX;
    if (status || txval_get_stats(db, &stats) ||
        stats.bytes > BASE_BYTES + BYTES_PER_BYTE * input_bytes ||
        (!salvage && txval_checkpoint(db)) || txval_close(db))
        abort();
    return stats.rows;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Disk *const disk = disk_create();
    txval_db *db;
    if (txval_open(disk_path(disk, MAIN_FOLDER), NULL, &db) || txval_close(db)) abort();
    const char *name;
    Buffer *const files[] = {disk_file(disk, 0, &name), disk_file(disk, 1, &name)};
    Header headers[2];
    for (size_t i = 0; i < 2; i++) header_decode(files[i]->data, &headers[i]);
    for (Bytes input = {data, size}; input.size >= 2;) {
        const size_t i = input.data[1] & 1;
        add_record(files[i], &headers[i], &input);
        if (headers[i].kind == KIND_CHECKPOINT || size % 2) headers[i].size = files[i]->size;
        header_encode(&headers[i], files[i]->data);
    }
    const uint64_t salvaged = rows_after_opening(disk, true, size);
    const uint64_t rows = rows_after_opening(disk, false, size);
    if (rows != UINT64_MAX && (rows != salvaged || rows != rows_after_opening(disk, false, size)))
        abort();
    disk_destroy(disk);
    return 0;
}
