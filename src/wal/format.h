/* The bytes of a database's files. docs/durability.md specifies them.
 *
 * A file is a header and then records. A record is a frame of 16 bytes and a body, which this layer
 * does not look into. Pure functions: any thread; O(bytes). */
#ifndef TXVAL_WAL_FORMAT_H
#define TXVAL_WAL_FORMAT_H

#include "base/bytes.h"

enum {
    /* A file has the first version unless it defines a text column, or creates or drops an index.
     */
    FIRST_VERSION = 1,
    INDEXED_VERSION = 2,
    NEWEST_VERSION = INDEXED_VERSION,
    HEADER_BYTES = 48,
    FRAME_BYTES = 16,
    RECORD_ALIGNMENT = 8,
};
#define MAX_BODY_BYTES (((uint64_t)1 << 40) - RECORD_ALIGNMENT)

typedef enum { KIND_CHECKPOINT = 1, KIND_LOG = 2 } FileKind;

typedef struct {
    uint32_t version;
    uint32_t kind;
    uint64_t database; /* random, and the same in all its files */
    uint64_t number;   /* of a log; in a checkpoint, of the log that follows it */
    uint64_t size;     /* of a checkpoint; of a log, when it was last closed cleanly, or 0 */
} Header;

typedef enum { HEADER_OK, HEADER_NO_MAGIC, HEADER_DAMAGED } HeaderCheck;

void header_encode(const Header *header, uint8_t bytes[static HEADER_BYTES]);
/* Sets the header whatever it returns. */
HeaderCheck header_decode(const uint8_t bytes[static HEADER_BYTES], Header *header);

/* A frame is valid only at its own offset in its own file, so no payload can pass for one. */
typedef struct {
    uint64_t body_bytes; /* 0 in the record that ends a log, and says that the next one follows */
    uint64_t synced_to;  /* an offset, up to which the file was durable when this was written */
    uint32_t body_crc;
} Frame;

void frame_encode(const Header *file, uint64_t offset, Frame frame,
                  uint8_t bytes[static FRAME_BYTES]);
/* False if it is not valid. */
bool frame_decode(const Header *file, uint64_t offset, const uint8_t bytes[static FRAME_BYTES],
                  Frame *frame);

/* That which its file had when it was written. A library that does not know the version finds no
 * record there. So if a power cut has kept such records and lost the header that announced them, an
 * older one sees a torn end, which is the truth: no sync has covered them. */
static inline uint32_t frame_version(const uint8_t bytes[static FRAME_BYTES]) {
    return bytes[0] % RECORD_ALIGNMENT;
}

/* A record in memory, with room for its frame. */
typedef struct {
    uint8_t *bytes;
    size_t size; /* of the frame and the body */
    uint32_t body_crc;
    uint32_t version; /* the least that its file must have */
} RecordBytes;

/* Pads the body, which ends at `end`, with zeros; there is room for them. */
RecordBytes record_bytes_finish(uint8_t *bytes, uint8_t *end);

#endif
