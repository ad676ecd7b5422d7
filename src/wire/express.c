#include "wire/express.h"

/* These two return the event after the message's last, or NULL to leave it to decoder_next. */

static Event *take_transaction(Rules *rules, Bytes message, Event *event, const Event *end,
                               Error *ignored) {
    enum { HEAD = MESSAGE_HEADER_BYTES + TRANSACTION_HEAD_BYTES };
    if (message.size < HEAD) return NULL;
    const uint8_t *const body = message.data + MESSAGE_HEADER_BYTES;
    const uint64_t id = load_u64(body);
    const uint64_t deletes = load_u32(body + 8);
    const uint64_t operations = deletes + load_u32(body + 12);
    if (operations >= (size_t)(end - event) || !rules_admit_transaction(rules, id, ignored))
        return NULL;
    event->kind = EVENT_TRANSACTION;
    event->bytes = (Bytes){message.data, HEAD};
    event++->id = id;
    bytes_skip(&message, HEAD);
    const Schema schema = rules_schema(rules);
    for (uint64_t i = 0; i < operations; i++, event++) {
        if (message.size < OPERATION_HEAD_BYTES) return NULL;
        const uint32_t relation = load_u32(message.data);
        const uint32_t count = load_u32(message.data + 4);
        if (!schema_has_relation(schema, relation, ignored)) return NULL;
        const uint32_t width = i < deletes ? 1 : schema.widths[relation];
        const size_t size = OPERATION_HEAD_BYTES + (size_t)count * width * sizeof(uint64_t);
        if (message.size < size) return NULL;
        event->kind = i < deletes ? EVENT_DELETE : EVENT_INSERT;
        event->bytes = (Bytes){message.data, size};
        event->relation = relation;
        event->width = width;
        event->rows = (Rows){message.data + OPERATION_HEAD_BYTES, count};
        event->rows_to_come = 0;
        event->starts_operation = true;
        bytes_skip(&message, size);
    }
    if (message.size) return NULL;
    rules_note_message(rules, MESSAGE_TRANSACTION, id);
    return event;
}

static Event *take_validation(Rules *rules, Bytes message, Place place, Event *event,
                              Error *ignored) {
    enum { HEAD = MESSAGE_HEADER_BYTES + VALIDATION_HEAD_BYTES };
    if (message.size < HEAD) return NULL;
    const uint8_t *const body = message.data + MESSAGE_HEADER_BYTES;
    const uint64_t id = load_u64(body);
    if (!rules_admit_validation(rules, id, ignored)) return NULL;
    event_read_validation(event, body, message.size - MESSAGE_HEADER_BYTES, place);
    if (event->queries.bytes.size < (size_t)event->queries.count * QUERY_HEADER_BYTES) return NULL;
    event->kind = EVENT_VALIDATION;
    event->bytes = message;
    event->id = id;
    rules_note_message(rules, MESSAGE_VALIDATION, id);
    return event + 1;
}

size_t decoder_take_express(Decoder *decoder, Bytes *input, Event *events, size_t room) {
    if (decoder->state != AT_MESSAGE || !decoder->rules.has_schema) return 0;
    /* The last message of a block changes the state, so that is left too. */
    Bytes left = {input->data, decoder->has_blocks
                                   ? min_u64(input->size, excess(decoder->block_left, 1))
                                   : input->size};
    Rules rules = decoder->rules;
    Place place = decoder->place;
    uint64_t offset = decoder->offset;
    Error ignored;
    Event *event = events;
    while (event < events + room && left.size >= MESSAGE_HEADER_BYTES) {
        const Bytes message = {left.data, (size_t)MESSAGE_HEADER_BYTES + load_u32(left.data)};
        const uint32_t type = load_u32(left.data + 4);
        if (message.size > left.size) break;
        const Place own = {place.number + 1, offset};
        Event *const next = type == MESSAGE_VALIDATION
                                ? take_validation(&rules, message, own, event, &ignored)
                            : type == MESSAGE_TRANSACTION
                                ? take_transaction(&rules, message, event, events + room, &ignored)
                                : NULL;
        if (!next) break;
        event = next;
        place = own;
        offset += message.size;
        bytes_skip(&left, message.size);
    }
    if (event == events) return 0;
    const size_t taken = offset - decoder->offset;
    bytes_skip(input, taken);
    if (decoder->has_blocks) decoder->block_left -= (uint32_t)taken;
    decoder->rules = rules;
    decoder->place = place;
    decoder->offset = offset;
    decoder->follows_flush = false;
    return (size_t)(event - events);
}
