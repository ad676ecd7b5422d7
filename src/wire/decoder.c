#include "wire/decoder.h"

#include <inttypes.h>

/* What one step of the state machine came to. */
typedef enum { ADVANCE_FAILED, ADVANCE_STOP, ADVANCE_AGAIN } Advance;

/* One call of decoder_next. */
typedef struct {
    Decoder *decoder;
    Bytes *input;
    Event *event;
    Error *error;
} Call;

Decoder decoder_make(bool has_blocks) {
    return (Decoder){.state = has_blocks ? AT_BLOCK : AT_MESSAGE, .has_blocks = has_blocks};
}

void decoder_free(Decoder *decoder) {
    rules_free(&decoder->rules);
}

void error_add_place(Error *error, Place place, const char *kind) {
    error_set(error, "message %" PRIu64 " (%s) at byte %" PRIu64 ": %s", place.number, kind,
              place.offset, error->text);
}

static Place next_place(const Decoder *decoder) {
    return (Place){decoder->place.number + 1, decoder->offset};
}

static ALWAYS_INLINE void consume(Call call, size_t size) {
    bytes_skip(call.input, size);
    call.decoder->offset += size;
}

static ALWAYS_INLINE Advance emit(Call call, EventKind kind, size_t size) {
    call.event->kind = kind;
    call.event->bytes = (Bytes){call.input->data, size};
    consume(call, size);
    return ADVANCE_STOP;
}

static bool is_long_enough(uint64_t length, uint64_t needed, Error *error) {
    return length >= needed || FAIL(error, "the body is too short for its counts");
}

/* ---- the framing of the .test form ---- */

static DecoderState state_between_messages(const Decoder *decoder) {
    if (!decoder->has_blocks) return decoder->is_done ? AT_END : AT_MESSAGE;
    if (decoder->block_left == 0) return AT_ANSWER_COUNT;
    return decoder->is_done ? AT_END : AT_MESSAGE;
}

/* Nothing in a block repeats its length, so a wrong one shows only as a fault further on. */
static void blame_block(const Decoder *decoder, const char *doubt, Error *error) {
    error_set(error, "%s; the block at byte %" PRIu64 " gives its length as %" PRIu32 ", %s",
              error->text, decoder->block_offset, decoder->block_length, doubt);
}

static ALWAYS_INLINE Advance read_block_length(Call call) {
    Decoder *const decoder = call.decoder;
    if (call.input->size < sizeof(uint32_t)) return ADVANCE_STOP;
    decoder->block_offset = decoder->offset;
    decoder->block_left = decoder->block_length = load_u32(call.input->data);
    decoder->follows_flush = false;
    consume(call, sizeof(uint32_t));
    decoder->state = state_between_messages(decoder);
    return ADVANCE_AGAIN;
}

/* If the block's length stops short between two messages, the next one's header comes here, and its
 * type is where answers would be. No answers are such bytes. */
static ALWAYS_INLINE Advance read_answer_count(Call call) {
    Decoder *const decoder = call.decoder;
    if (call.input->size < sizeof(uint32_t)) return ADVANCE_STOP;
    const uint32_t count = load_u32(call.input->data);
    if (count >= sizeof(uint32_t)) {
        if (call.input->size < MESSAGE_HEADER_BYTES) return ADVANCE_STOP;
        const uint32_t type = load_u32(call.input->data + 4);
        if (type >= MESSAGE_TRANSACTION && type < MESSAGE_TYPE_COUNT) {
            error_set(call.error, "the message stands where its block's answers should");
            blame_block(decoder, "which is too short", call.error);
            error_add_place(call.error, next_place(decoder), message_name(type));
            return ADVANCE_FAILED;
        }
    }
    decoder->block_left = count;
    consume(call, sizeof(uint32_t));
    decoder->state = AT_ANSWERS;
    return ADVANCE_AGAIN;
}

/* For a header that is of no message, or of one that does not fit in its block. */
static void blame_framing(const Decoder *decoder, Error *error) {
    const bool is_first = decoder->block_left == decoder->block_length && decoder->block_offset;
    blame_block(decoder,
                decoder->follows_flush ? "which goes on past its flush, and looks too long"
                : is_first ? "which may be wrong, or the count of answers before it may be"
                           : "which may be wrong",
                error);
}

static ALWAYS_INLINE Advance read_answers(Call call) {
    Decoder *const decoder = call.decoder;
    if (decoder->block_left == 0) {
        decoder->state = decoder->is_done ? AT_END : AT_BLOCK;
        return ADVANCE_AGAIN;
    }
    const uint32_t size = (uint32_t)min_u64(decoder->block_left, call.input->size);
    decoder->block_left -= size;
    return size ? emit(call, EVENT_EXPECTED, size) : ADVANCE_STOP;
}

/* ---- transactions, a piece at a time ---- */

static ALWAYS_INLINE Advance fail_in_transaction(Call call) {
    error_add_place(call.error, call.decoder->place, message_name(MESSAGE_TRANSACTION));
    return ADVANCE_FAILED;
}

static uint64_t heads_to_come(const Decoder *decoder) {
    return ((uint64_t)decoder->deletes_left + decoder->inserts_left) * OPERATION_HEAD_BYTES;
}

static size_t row_bytes(const Decoder *decoder) {
    const bool whole = decoder->operation == EVENT_INSERT;
    return (whole ? rules_schema(&decoder->rules).widths[decoder->relation] : 1) * sizeof(uint64_t);
}

/* The rows that have arrived, after `head` bytes of operation header. */
static ALWAYS_INLINE Advance read_rows(Call call, size_t head) {
    Decoder *const decoder = call.decoder;
    const size_t each = row_bytes(decoder);
    const size_t arrived = call.input->size - head;
    const uint32_t count =
        decoder->rows_left * each <= arrived ? decoder->rows_left : (uint32_t)(arrived / each);
    if (count == 0 && head == 0) return ADVANCE_STOP;
    decoder->rows_left -= count;
    decoder->body_left -= (uint32_t)(head + count * each);
    decoder->state = decoder->rows_left ? AT_ROWS : AT_OPERATION;
    call.event->relation = decoder->relation;
    call.event->width = (uint32_t)(each / sizeof(uint64_t));
    call.event->rows = (Rows){call.input->data + head, count};
    call.event->starts_operation = head != 0;
    call.event->rows_to_come = decoder->rows_left;
    return emit(call, decoder->operation, head + count * each);
}

static ALWAYS_INLINE Advance read_operation(Call call) {
    Decoder *const decoder = call.decoder;
    if (heads_to_come(decoder) == 0) {
        decoder->state = AT_PADDING;
        return ADVANCE_AGAIN;
    }
    if (call.input->size < OPERATION_HEAD_BYTES) return ADVANCE_STOP;
    decoder->operation = decoder->deletes_left ? EVENT_DELETE : EVENT_INSERT;
    --*(decoder->deletes_left ? &decoder->deletes_left : &decoder->inserts_left);
    decoder->relation = load_u32(call.input->data);
    decoder->rows_left = load_u32(call.input->data + 4);
    if (!schema_has_relation(rules_schema(&decoder->rules), decoder->relation, call.error) ||
        !is_long_enough(decoder->body_left,
                        OPERATION_HEAD_BYTES + decoder->rows_left * row_bytes(decoder) +
                            heads_to_come(decoder),
                        call.error))
        return fail_in_transaction(call);
    return read_rows(call, OPERATION_HEAD_BYTES);
}

static ALWAYS_INLINE Advance read_padding(Call call) {
    Decoder *const decoder = call.decoder;
    if (decoder->body_left == 0) {
        decoder->state = state_between_messages(decoder);
        return emit(call, EVENT_TRANSACTION_END, 0);
    }
    const uint32_t size = (uint32_t)min_u64(decoder->body_left, call.input->size);
    decoder->body_left -= size;
    return size ? emit(call, EVENT_PADDING, size) : ADVANCE_STOP;
}

/* ---- messages ---- */

/* The part of each body that comes before anything of variable size. */
static const uint32_t HEAD_BYTES[MESSAGE_TYPE_COUNT] = {
    [MESSAGE_SCHEMA] = sizeof(uint32_t),          [MESSAGE_TRANSACTION] = TRANSACTION_HEAD_BYTES,
    [MESSAGE_VALIDATION] = VALIDATION_HEAD_BYTES, [MESSAGE_FLUSH] = sizeof(uint64_t),
    [MESSAGE_FORGET] = sizeof(uint64_t),
};

static bool check_header(const Decoder *decoder, uint32_t type, uint32_t length, Error *error) {
    if (!rules_admit_message(&decoder->rules, type, error)) {
        if (decoder->has_blocks && type >= MESSAGE_TYPE_COUNT) blame_framing(decoder, error);
        return false;
    }
    if (decoder->has_blocks && (uint64_t)length + MESSAGE_HEADER_BYTES > decoder->block_left) {
        error_set(error, "the message runs past the end of its block");
        blame_framing(decoder, error);
        return false;
    }
    return is_long_enough(length, HEAD_BYTES[type], error);
}

static bool check_head(const Rules *rules, uint32_t type, const uint8_t *body, uint32_t length,
                       Error *error) {
    const uint32_t rest = length - HEAD_BYTES[type];
    switch (type) {
    case MESSAGE_SCHEMA:
        return rules_admit_relation_count(load_u32(body), error) &&
               is_long_enough(rest, load_u32(body) * sizeof(uint32_t), error);
    case MESSAGE_TRANSACTION:
        return rules_admit_transaction(rules, load_u64(body), error) &&
               is_long_enough(rest,
                              ((uint64_t)load_u32(body + 8) + load_u32(body + 12)) *
                                  OPERATION_HEAD_BYTES,
                              error);
    case MESSAGE_VALIDATION:
        return rules_admit_validation(rules, load_u64(body), error) &&
               is_long_enough(rest, (uint64_t)load_u32(body + 24) * QUERY_HEADER_BYTES, error);
    default: return true;
    }
}

static ALWAYS_INLINE bool read_body(Call call, uint32_t type, const uint8_t *body,
                                    uint32_t length) {
    Decoder *const decoder = call.decoder;
    Event *const event = call.event;
    if (HEAD_BYTES[type] >= sizeof event->id) event->id = load_u64(body);
    rules_note_message(&decoder->rules, type, HEAD_BYTES[type] >= sizeof event->id ? event->id : 0);
    switch (type) {
    case MESSAGE_SCHEMA:
        for (size_t i = 1; i <= load_u32(body); i++)
            if (!rules_add_relation(&decoder->rules, load_u32(body + i * 4), call.error))
                return false;
        event->schema = rules_schema(&decoder->rules);
        break;
    case MESSAGE_TRANSACTION:
        decoder->deletes_left = load_u32(body + 8);
        decoder->inserts_left = load_u32(body + 12);
        decoder->body_left = length - TRANSACTION_HEAD_BYTES;
        break;
    case MESSAGE_VALIDATION: event_read_validation(event, body, length, next_place(decoder)); break;
    default: decoder->is_done = type == MESSAGE_DONE; break;
    }
    return true;
}

static ALWAYS_INLINE Advance fail_in_message(Call call, uint32_t type) {
    error_add_place(call.error, next_place(call.decoder), message_name(type));
    return ADVANCE_FAILED;
}

/* Each part is checked as soon as it has arrived, so a bad message is never waited for. This is
 * called again for as long as the message is incomplete. */
static ALWAYS_INLINE Advance read_message(Call call) {
    static const EventKind KINDS[MESSAGE_TYPE_COUNT] = {
        EVENT_DONE, EVENT_SCHEMA, EVENT_TRANSACTION, EVENT_VALIDATION, EVENT_FLUSH, EVENT_FORGET};
    Decoder *const decoder = call.decoder;
    if (call.input->size < MESSAGE_HEADER_BYTES) return ADVANCE_STOP;
    const uint32_t length = load_u32(call.input->data);
    const uint32_t type = load_u32(call.input->data + 4);
    const uint8_t *const body = call.input->data + MESSAGE_HEADER_BYTES;
    const size_t arrived = call.input->size - MESSAGE_HEADER_BYTES;
    if (!check_header(decoder, type, length, call.error)) return fail_in_message(call, type);
    if (arrived < HEAD_BYTES[type]) return ADVANCE_STOP;
    if (!check_head(&decoder->rules, type, body, length, call.error))
        return fail_in_message(call, type);
    const bool streams = type == MESSAGE_TRANSACTION;
    if (arrived < length && !streams) return ADVANCE_STOP;

    if (!read_body(call, type, body, length)) return fail_in_message(call, type);
    decoder->place = next_place(decoder);
    decoder->follows_flush = type == MESSAGE_FLUSH;
    if (decoder->has_blocks) decoder->block_left -= MESSAGE_HEADER_BYTES + length;
    decoder->state = streams ? AT_OPERATION : state_between_messages(decoder);
    return emit(call, KINDS[type],
                (size_t)MESSAGE_HEADER_BYTES + (streams ? HEAD_BYTES[type] : length));
}

static ALWAYS_INLINE Advance step(Call call) {
    switch (call.decoder->state) {
    case AT_MESSAGE: return read_message(call);
    case AT_OPERATION: return read_operation(call);
    case AT_ROWS: return read_rows(call, 0);
    case AT_PADDING: return read_padding(call);
    case AT_BLOCK: return read_block_length(call);
    case AT_ANSWER_COUNT: return read_answer_count(call);
    case AT_ANSWERS: return read_answers(call);
    default: return emit(call, EVENT_END, 0);
    }
}

bool decoder_next(Decoder *decoder, Bytes *input, Event *event, Error *error) {
    event->kind = EVENT_NONE;
    Advance advance;
    do advance = step((Call){decoder, input, event, error});
    while (advance == ADVANCE_AGAIN);
    return advance != ADVANCE_FAILED;
}

void decoder_explain_end(const Decoder *decoder, Bytes left, Error *error) {
    const DecoderState state = decoder->state;
    error_set(error, "the input ends %s, after %" PRIu64 " bytes",
              decoder->is_done ? "inside the last block" : "before done",
              decoder->offset + left.size);
    if (decoder->has_blocks)
        blame_block(decoder, "so that is wrong or the file is cut short", error);
    if (state == AT_OPERATION || state == AT_ROWS || state == AT_PADDING)
        error_add_place(error, decoder->place, message_name(MESSAGE_TRANSACTION));
    else if (state == AT_MESSAGE && left.size >= MESSAGE_HEADER_BYTES)
        error_add_place(error, next_place(decoder), message_name(load_u32(left.data + 4)));
    else if (state == AT_MESSAGE)
        error_add_place(error, next_place(decoder), "missing");
    else
        error_add_place(error, (Place){decoder->place.number + 1, decoder->offset + left.size},
                        "missing");
}
