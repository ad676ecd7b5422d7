/* Reader: the events of a workload in any form. Every command reads through this.
 *
 * reader_refill blocks for more input and puts it in a buffer of the caller's; reader_next then
 * yields its events, up to EVENT_NONE. Events point into that buffer, which stays as it is until it
 * is refilled, so each thread can bring its own and go on using what it read.
 *
 * One thread at a time. A buffer holds one read and the message that the last one cut through. */
#ifndef TXVAL_SOLVER_READER_H
#define TXVAL_SOLVER_READER_H

#include "io/source.h"
#include "wire/express.h"
#include "wire/parser.h"

/* A batch is validated from L2, and half of this measured 7% slower. A socket holds no more. */
enum { READ_BYTES = 256 << 10 };

typedef struct {
    Source source;
    size_t read_bytes; /* the most for one read; READ_BYTES at first */
    uint64_t bytes_read;
    Form form;
    Decoder decoder;
    Bytes unread;         /* not yet decoded */
    const Buffer *holder; /* where `unread` is */
    Parser *parser;       /* this and the rest are for the text form */
    Pages pages;
    Buffer text;
    bool text_failed; /* reported once the messages before the fault have been taken */
    Error text_error;
} Reader;

/* Takes over the source, which reader_close closes. */
Reader reader_make(Source source);
/* As source_open. reader_close is due only after success. */
bool reader_open(Reader *reader, const char *path, Error *error);
void reader_close(Reader *reader);
/* The end of the input is an error here: the caller stops at EVENT_DONE or EVENT_END. */
bool reader_refill(Reader *reader, Buffer *buffer, Error *error);

static inline bool reader_next(Reader *reader, Event *event, Error *error) {
    return decoder_next(&reader->decoder, &reader->unread, event, error);
}

/* See express.h. */
static inline size_t reader_take_express(Reader *reader, Event *events, size_t room) {
    return decoder_take_express(&reader->decoder, &reader->unread, events, room);
}

static inline Schema reader_schema(const Reader *reader) {
    return rules_schema(&reader->decoder.rules);
}

#endif
