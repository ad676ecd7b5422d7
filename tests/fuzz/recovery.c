/* Any files: recovery opens them or says that they are damaged, takes memory only for bytes that
 * are there, and what it opens has whole indexes and survives a checkpoint. Most records are given
 * their right checksums. */
#include <stdlib.h>

#include "../support/digest.h"
#include "../support/disk.h"
#include "txval.h"
#include "wal/format.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A byte for the length and one for the treatment, and then the body. */
static void add_record(Buffer *file, Header *header, Bytes *input) {
    const size_t size = min_u64(input->data[0], input->size - 2);
    const uint8_t treatment = input->data[1];
    uint8_t bytes[FRAME_BYTES + 256 + RECORD_ALIGNMENT];
    memcpy(bytes + FRAME_BYTES, input->data + 2, size);
    bytes_skip(input, 2 + size);
    const RecordBytes record = record_bytes_finish(bytes, bytes + FRAME_BYTES + size);
    Frame frame = {record.size - FRAME_BYTES, treatment & 2 ? file->size : 0, record.body_crc};
    if (treatment >> 4 == 15) frame.body_bytes = (uint64_t)8 << (treatment & 15) * 2;
    if (treatment & 4) header->version = INDEXED_VERSION;
    frame_encode(header, file->size, frame, bytes);
    const size_t skipped = treatment >> 4 == 14 ? FRAME_BYTES : 0;
    buffer_append(file, bytes + skipped, record.size - skipped);
}

/* False if it is damaged. A salvage is backed up, and any other opening takes a checkpoint. */
static bool open_and_digest(const Disk *disk, int folder, bool salvage, size_t input_bytes,
                            uint64_t *digest) {
    /* A table takes some 1,300 bytes, and can be made in 7. */
    enum { BASE_BYTES = 3 << 20, BYTES_PER_BYTE = 256, BYTES_PER_ENTRY = 128 };
    txval_db *db;
    txval_stats stats;
    const txval_status status =
        txval_open_with(disk_path(disk, folder), NULL, &(txval_recovery){.salvage = salvage}, &db);
    if (status == TXVAL_CORRUPT && !salvage) return false;
    if (status || txval_get_stats(db, &stats) ||
        stats.bytes >
            BASE_BYTES + BYTES_PER_BYTE * input_bytes + BYTES_PER_ENTRY * stats.index_entries)
        abort();
    *digest = digest_of(db);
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
    for (Bytes input = {data, size}; input.size >= 2;) {
        const size_t i = input.data[1] & 1;
        add_record(files[i], &headers[i], &input);
        if (headers[i].kind == KIND_CHECKPOINT || size % 2) headers[i].size = files[i]->size;
        header_encode(&headers[i], files[i]->data);
    }
    uint64_t salvaged = 0;
    uint64_t again = 0;
    if (!open_and_digest(disk, MAIN_FOLDER, true, size, &salvaged) ||
        !open_and_digest(disk, BACKUP_FOLDER, false, size, &again) || again != salvaged)
        abort();
    if (open_and_digest(disk, MAIN_FOLDER, false, size, &again) &&
        (again != salvaged || !open_and_digest(disk, MAIN_FOLDER, false, size, &again) ||
         again != salvaged))
        abort();
    disk_destroy(disk);
    return 0;
}
