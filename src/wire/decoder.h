/* Decoder: turns the bytes of a raw or .test stream into checked events. It does no I/O.
 *
 * Events point into the caller's bytes, and are the same however those were split, except that rows
 * and expected answers come in as many pieces as they arrive in. So a transaction of any size needs
 * no more buffer than one row. Other messages are delivered whole.
 *
 * Everything is checked here but the inside of queries, which the consumer checks as it reads them
 * (by planning them, or schema_admits_queries). One thread at a time; O(1) per event but the
 * schema. */
#ifndef TXVAL_WIRE_DECODER_H
#define TXVAL_WIRE_DECODER_H

#include "base/rows.h"
#include "wire/protocol.h"

typedef enum {
    EVENT_NONE, /* more bytes are needed */
    EVENT_SCHEMA,
    EVENT_TRANSACTION,
    EVENT_DELETE,
    EVENT_INSERT,
    EVENT_TRANSACTION_END,
    EVENT_VALIDATION,
    EVENT_FLUSH,
    EVENT_FORGET,
    EVENT_DONE,
    EVENT_PADDING,  /* surplus bytes at the end of a transaction */
    EVENT_EXPECTED, /* answers that a .test file holds, in `bytes` */
    EVENT_END,      /* after done, and after the answers that follow it */
} EventKind;

/* Where a message is. */
typedef struct {
    uint64_t number; /* from 1 */
    uint64_t offset; /* of its header in the input */
} Place;

typedef struct {
    EventKind kind;
    Bytes bytes; /* the input that it was decoded from */
    uint64_t id; /* of a transaction, validation, flush or forget */
    union {
        Schema schema; /* valid until decoder_free */
        struct {
            uint32_t relation;
            uint32_t width;        /* of each of `rows` */
            Rows rows;             /* whole rows, or keys */
            uint32_t rows_to_come; /* in later events of the same operation */
            bool starts_operation;
        };
        struct {
            uint64_t from;
            uint64_t to;
            QueryList queries;
            Place place; /* for a fault in the queries */
        };
    };
} Event;

/* For a body that is long enough for its head. Sets the fields that only a validation has. */
static inline void event_read_validation(Event *event, const uint8_t *body, size_t length,
                                         Place place) {
    event->place = place;
    event->from = load_u64(body + 8);
    event->to = load_u64(body + 16);
    event->queries = (QueryList){{body + VALIDATION_HEAD_BYTES, length - VALIDATION_HEAD_BYTES},
                                 load_u32(body + 24)};
}

/* If so, its bytes begin with that message's header. */
static inline bool event_starts_message(const Event *event) {
    const EventKind kind = event->kind;
    return kind == EVENT_SCHEMA || kind == EVENT_TRANSACTION ||
           (kind >= EVENT_VALIDATION && kind <= EVENT_DONE);
}

typedef enum {
    AT_BLOCK,
    AT_MESSAGE,
    AT_OPERATION,
    AT_ROWS,
    AT_PADDING,
    AT_ANSWER_COUNT,
    AT_ANSWERS,
    AT_END,
} DecoderState;

typedef struct {
    Rules rules;
    DecoderState state;
    bool has_blocks; /* the .test form */
    bool is_done;
    uint64_t offset;       /* of the next byte */
    Place place;           /* of the message under way, or of the last event's */
    uint64_t block_offset; /* of the length of the block under way */
    uint32_t block_length;
    uint32_t block_left;   /* bytes of messages, or of answers */
    bool follows_flush;    /* the last message was one, and was in this block */
    uint32_t body_left;    /* this and the rest are for the transaction under way */
    uint32_t deletes_left; /* operations not yet begun */
    uint32_t inserts_left;
    uint32_t rows_left;
    uint32_t relation;
    EventKind operation;
} Decoder;

Decoder decoder_make(bool has_blocks);
void decoder_free(Decoder *decoder);
/* Takes the next event off the front of `input`. Nothing may follow a false return. */
bool decoder_next(Decoder *decoder, Bytes *input, Event *event, Error *error);
/* The error for an input that ended, with `left` undecoded, while more was needed. */
void decoder_explain_end(const Decoder *decoder, Bytes left, Error *error);
/* Puts the message's number, kind and offset in front of the cause. */
void error_add_place(Error *error, Place place, const char *kind);

#endif
