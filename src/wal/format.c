#include "wal/format.h"

#include "wal/crc32c.h"

static const uint8_t MAGIC[8] = {'t', 'x', 'v', 'a', 'l', '-', 'd', 'b'};

enum { CHECKED_HEADER_BYTES = 40, LENGTH_BITS = 40 };

/* It also makes the first byte of a frame differ from the zeros that a log is filled with. */
_Static_assert(NEWEST_VERSION < RECORD_ALIGNMENT, "a frame's version lies below its length");

void header_encode(const Header *header, uint8_t bytes[static HEADER_BYTES]) {
    memcpy(bytes, MAGIC, sizeof MAGIC);
    store_u32(bytes + 8, header->version);
    store_u32(bytes + 12, header->kind);
    store_u64(bytes + 16, header->database);
    store_u64(bytes + 24, header->number);
    store_u64(bytes + 32, header->size);
    store_u64(bytes + CHECKED_HEADER_BYTES, crc32c(bytes, CHECKED_HEADER_BYTES));
}

HeaderCheck header_decode(const uint8_t bytes[static HEADER_BYTES], Header *header) {
    *header = (Header){load_u32(bytes + 8), load_u32(bytes + 12), load_u64(bytes + 16),
                       load_u64(bytes + 24), load_u64(bytes + 32)};
    if (memcmp(bytes, MAGIC, sizeof MAGIC) != 0) return HEADER_NO_MAGIC;
    return load_u64(bytes + CHECKED_HEADER_BYTES) == crc32c(bytes, CHECKED_HEADER_BYTES)
               ? HEADER_OK
               : HEADER_DAMAGED;
}

static uint64_t first_word(const Header *file, uint64_t offset, uint64_t body_bytes,
                           uint64_t second_word) {
    const uint64_t checked[] = {file->database, file->number, offset, body_bytes, second_word};
    return (uint64_t)crc32c(checked, sizeof checked) << LENGTH_BITS | body_bytes;
}

void frame_encode(const Header *file, uint64_t offset, Frame frame,
                  uint8_t bytes[static FRAME_BYTES]) {
    const uint64_t unsynced = min_u64(offset - frame.synced_to, UINT32_MAX);
    const uint64_t second_word = unsynced << 32 | frame.body_crc;
    store_u64(bytes, first_word(file, offset, frame.body_bytes, second_word) | file->version);
    store_u64(bytes + 8, second_word);
}

bool frame_decode(const Header *file, uint64_t offset, const uint8_t bytes[static FRAME_BYTES],
                  Frame *frame) {
    const uint64_t first = load_u64(bytes);
    const uint64_t second = load_u64(bytes + 8);
    const uint64_t unsynced = second >> 32;
    *frame = (Frame){first & MAX_BODY_BYTES, unsynced == UINT32_MAX ? 0 : excess(offset, unsynced),
                     (uint32_t)second};
    const uint32_t version = frame_version(bytes);
    return version >= FIRST_VERSION && version <= NEWEST_VERSION &&
           first - version == first_word(file, offset, frame->body_bytes, second);
}

RecordBytes record_bytes_finish(uint8_t *bytes, uint8_t *end) {
    while ((end - bytes) % RECORD_ALIGNMENT) *end++ = 0;
    const size_t size = (size_t)(end - bytes);
    return (RecordBytes){bytes, size, crc32c(bytes + FRAME_BYTES, size - FRAME_BYTES),
                         FIRST_VERSION};
}
