#include "solver/reader.h"

/* A buffer that one huge message made larger than this is given back. */
enum { KEPT_BUFFER_BYTES = 16 * READ_BYTES };

Reader reader_make(Source source) {
    return (Reader){.source = source, .read_bytes = READ_BYTES, .pages = PAGES_INITIALIZER};
}

bool reader_open(Reader *reader, const char *path, Error *error) {
    Source source;
    if (!source_open(&source, path, error)) return false;
    *reader = reader_make(source);
    return true;
}

void reader_close(Reader *reader) {
    source_close(&reader->source);
    decoder_free(&reader->decoder);
    parser_destroy(reader->parser);
    pages_destroy(&reader->pages);
}

/* Leaves in `buffer` just the bytes that are not yet decoded. */
static void carry_unread(Reader *reader, Buffer *buffer) {
    const Bytes unread = reader->unread;
    if (buffer->capacity > KEPT_BUFFER_BYTES && unread.size < READ_BYTES) {
        Buffer oversized = *buffer;
        *buffer = (Buffer){.pages = oversized.pages};
        buffer_append(buffer, unread.data, unread.size);
        buffer_free(&oversized);
    } else if (reader->holder == buffer) {
        if (unread.data != buffer->data) memmove(buffer->data, unread.data, unread.size);
        buffer->size = unread.size;
    } else {
        buffer->size = 0;
        buffer_append(buffer, unread.data, unread.size);
    }
}

/* Appends one read's worth, and says in `at_end` whether there was none. */
static bool read_more(Reader *reader, Buffer *buffer, bool *at_end, Error *error) {
    size_t size = reader->read_bytes;
    if (!buffer_reserve(buffer, size + QUERY_READ_AHEAD)) return FAIL_OUT_OF_MEMORY(error);
    if (!source_read(&reader->source, buffer->data + buffer->size, &size, error)) return false;
    buffer->size += size;
    reader->bytes_read += size;
    *at_end = size == 0;
    return true;
}

static bool translate_text(Reader *reader, Buffer *buffer, bool at_end, Error *error) {
    const Bytes text = {reader->text.data, reader->text.size};
    reader->text.size = 0;
    reader->text_failed =
        (text.size && !parser_feed(reader->parser, text, buffer, &reader->text_error)) ||
        (at_end && !parser_feed(reader->parser, (Bytes){0}, buffer, &reader->text_error));
    return buffer_reserve(buffer, QUERY_READ_AHEAD) || FAIL_OUT_OF_MEMORY(error);
}

static bool read_start(Reader *reader, Buffer *buffer, Error *error) {
    bool at_end = false;
    Bytes start = {0};
    while (reader->form == FORM_UNDECIDED) {
        if (!read_more(reader, buffer, &at_end, error)) return false;
        start = (Bytes){buffer->data, buffer->size};
        reader->form = form_detect(start, at_end, reader->source.path, error);
    }
    reader->decoder = decoder_make(reader->form == FORM_TEST);
    if (reader->form != FORM_TEXT) return reader->form != FORM_FOREIGN;
    reader->parser = parser_create(form_text_encoding(start), &reader->pages);
    reader->text.pages = &reader->pages;
    if (!reader->parser || !buffer_append(&reader->text, start.data, start.size))
        return FAIL_OUT_OF_MEMORY(error);
    buffer->size = 0;
    return translate_text(reader, buffer, at_end, error);
}

static bool read_text(Reader *reader, Buffer *buffer, Error *error) {
    if (reader->text_failed) return FAIL(error, "%s", reader->text_error.text);
    bool at_end;
    return read_more(reader, &reader->text, &at_end, error) &&
           translate_text(reader, buffer, at_end, error);
}

static bool read_binary(Reader *reader, Buffer *buffer, Error *error) {
    bool at_end;
    if (!read_more(reader, buffer, &at_end, error)) return false;
    if (at_end) decoder_explain_end(&reader->decoder, (Bytes){buffer->data, buffer->size}, error);
    return !at_end;
}

bool reader_refill(Reader *reader, Buffer *buffer, Error *error) {
    carry_unread(reader, buffer);
    const bool ok = reader->form == FORM_UNDECIDED ? read_start(reader, buffer, error)
                    : reader->form == FORM_TEXT    ? read_text(reader, buffer, error)
                                                   : read_binary(reader, buffer, error);
    reader->unread = (Bytes){buffer->data, buffer->size};
    reader->holder = buffer;
    return ok;
}
