/* Encoder: builds raw messages in memory, and keeps their counts and lengths right.
 *
 * A message is one encode_begin_* call, its parts in wire order, and encode_end. Nothing is
 * checked, and running out of memory shows at encode_end. Zeroed is empty; the caller takes
 * messages from `bytes` and may empty it between them. One thread; amortised O(1) per call. */
#ifndef TXVAL_WIRE_ENCODER_H
#define TXVAL_WIRE_ENCODER_H

#include "wire/protocol.h"

typedef struct {
    Buffer bytes;
    size_t message; /* where the open message starts */
    size_t part;    /* where its open operation or query starts */
} Encoder;

void encode_begin_schema(Encoder *encoder);
void encode_width(Encoder *encoder, uint32_t width);

void encode_begin_transaction(Encoder *encoder, uint64_t id);
/* All deletes come before any insert. */
void encode_operation(Encoder *encoder, bool inserts, uint32_t relation);
void encode_row(Encoder *encoder, const uint64_t *values, uint32_t width);

void encode_begin_validation(Encoder *encoder, uint64_t id, uint64_t from, uint64_t to);
void encode_query(Encoder *encoder, uint32_t relation);
void encode_predicate(Encoder *encoder, Predicate predicate);

/* Flush, forget, or done, which has no id. */
void encode_begin_control(Encoder *encoder, MessageType type, uint64_t id);

/* False if memory ran out, or the body is too long for its 32-bit length. */
bool encode_end(Encoder *encoder, Error *error);

#endif
