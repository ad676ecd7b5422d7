#include "wire/encoder.h"

/* Where the counts are, from the start of a message or of a part. */
enum {
    RELATION_COUNT_AT = MESSAGE_HEADER_BYTES,
    DELETE_COUNT_AT = MESSAGE_HEADER_BYTES + 8,
    INSERT_COUNT_AT = MESSAGE_HEADER_BYTES + 12,
    QUERY_COUNT_AT = MESSAGE_HEADER_BYTES + 24,
    PART_COUNT_AT = 4,
};

static void begin_message(Encoder *encoder, MessageType type) {
    encoder->message = encoder->bytes.size;
    buffer_put_u32(&encoder->bytes, 0);
    buffer_put_u32(&encoder->bytes, type);
}

static void increment(Encoder *encoder, size_t offset) {
    if (encoder->bytes.failed) return;
    uint8_t *const count = encoder->bytes.data + offset;
    store_u32(count, load_u32(count) + 1);
}

static void begin_part(Encoder *encoder, size_t counted_at, uint32_t relation) {
    increment(encoder, encoder->message + counted_at);
    encoder->part = encoder->bytes.size;
    buffer_put_u32(&encoder->bytes, relation);
    buffer_put_u32(&encoder->bytes, 0);
}

static void add_to_part(Encoder *encoder, const void *item, size_t size) {
    increment(encoder, encoder->part + PART_COUNT_AT);
    buffer_append(&encoder->bytes, item, size);
}

void encode_begin_schema(Encoder *encoder) {
    begin_message(encoder, MESSAGE_SCHEMA);
    buffer_put_u32(&encoder->bytes, 0);
}

void encode_width(Encoder *encoder, uint32_t width) {
    increment(encoder, encoder->message + RELATION_COUNT_AT);
    buffer_put_u32(&encoder->bytes, width);
}

void encode_begin_transaction(Encoder *encoder, uint64_t id) {
    begin_message(encoder, MESSAGE_TRANSACTION);
    buffer_put_u64(&encoder->bytes, id);
    buffer_put_u32(&encoder->bytes, 0);
    buffer_put_u32(&encoder->bytes, 0);
}

void encode_operation(Encoder *encoder, bool inserts, uint32_t relation) {
    begin_part(encoder, inserts ? INSERT_COUNT_AT : DELETE_COUNT_AT, relation);
}

void encode_row(Encoder *encoder, const uint64_t *values, uint32_t width) {
    add_to_part(encoder, values, width * sizeof *values);
}

void encode_begin_validation(Encoder *encoder, uint64_t id, uint64_t from, uint64_t to) {
    begin_message(encoder, MESSAGE_VALIDATION);
    const uint64_t numbers[] = {id, from, to};
    buffer_append(&encoder->bytes, numbers, sizeof numbers);
    buffer_put_u32(&encoder->bytes, 0);
}

void encode_query(Encoder *encoder, uint32_t relation) {
    begin_part(encoder, QUERY_COUNT_AT, relation);
}

void encode_predicate(Encoder *encoder, Predicate predicate) {
    add_to_part(encoder, &predicate, sizeof predicate);
}

void encode_begin_control(Encoder *encoder, MessageType type, uint64_t id) {
    begin_message(encoder, type);
    if (type != MESSAGE_DONE) buffer_put_u64(&encoder->bytes, id);
}

bool encode_end(Encoder *encoder, Error *error) {
    if (encoder->bytes.failed) return FAIL_OUT_OF_MEMORY(error);
    const size_t length = encoder->bytes.size - encoder->message - MESSAGE_HEADER_BYTES;
    if (length > UINT32_MAX) return FAIL(error, "the message is past the limit of 4 GiB");
    store_u32(encoder->bytes.data + encoder->message, (uint32_t)length);
    return true;
}
