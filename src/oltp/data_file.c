/* Reading a Dataset from a file, in any of the encodings of the text form. */
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#include "io/source.h"
#include "oltp/dataset.h"
#include "wire/characters.h"
#include "wire/lines.h"

enum { MAX_KEY_BYTES = 64 };
/* No run could then take a value out of 64 bits. */
#define MAX_MAGNITUDE ((int64_t)1 << 62)

typedef struct {
    char text[MAX_KEY_BYTES];
    uint64_t line;
} SeenKey;

typedef struct {
    Dataset *data;
    WorkloadKind workload;
    uint64_t line;
    Bytes rest;  /* of that line */
    Buffer keys; /* of SeenKey */
    Error *error;
} Parser;

/* ---- the pieces of a line ---- */

/* The next character that is not white space or padding, or 0 at the end. */
static uint32_t peek(Parser *parser) {
    for (Character c; parser->rest.size; bytes_skip(&parser->rest, c.size)) {
        c = utf8_first(parser->rest);
        if (c.code && !is_white_space(c.code)) return c.code;
    }
    return 0;
}

static void skip(Parser *parser) {
    bytes_skip(&parser->rest, utf8_first(parser->rest).size);
}

static bool expected(Parser *parser, const char *what) {
    enum { SHOWN_BYTES = 20 };
    const uint32_t next = peek(parser);
    if (next == ESCAPE)
        return FAIL(parser->error, "a terminal's colour code; save the text without colours");
    int size = 0;
    while ((size_t)size < parser->rest.size && size < SHOWN_BYTES &&
           parser->rest.data[size] >= ' ' && parser->rest.data[size] < 0x7f)
        size++;
    if (size)
        return FAIL(parser->error, "expected %s, found '%.*s'", what, size, parser->rest.data);
    return next ? FAIL(parser->error, "expected %s, found U+%04" PRIX32, what, next)
                : FAIL(parser->error, "expected %s, found the end of the line", what);
}

static bool takes(Parser *parser, uint32_t symbol) {
    if (peek(parser) != symbol) return false;
    skip(parser);
    return true;
}

static bool takes_keyword(Parser *parser, const char *keyword) {
    const size_t length = strlen(keyword);
    if (!peek(parser) || parser->rest.size < length ||
        strncasecmp((const char *)parser->rest.data, keyword, length) != 0)
        return false;
    bytes_skip(&parser->rest, length);
    return true;
}

static bool is_quote(uint32_t c) {
    return c == '"' || c == LEFT_CURLY_QUOTE || c == RIGHT_CURLY_QUOTE;
}

/* Text in quotes, or up to one of the delimiters, without the space around it. */
static bool take_text(Parser *parser, const char *delimiters, Bytes *text) {
    const uint32_t first = peek(parser);
    const bool is_quoted = is_quote(first);
    if (is_quoted) skip(parser);
    *text = (Bytes){parser->rest.data, 0};
    for (bool is_escaped = false; parser->rest.size; skip(parser)) {
        const uint32_t c = utf8_first(parser->rest).code;
        if (is_quoted && !is_escaped && (first == '"' ? c == '"' : is_quote(c))) {
            skip(parser);
            return true;
        }
        if (!is_quoted && c < 0x80 && strchr(delimiters, (int)c)) break;
        is_escaped = c == '\\' && !is_escaped;
        if (is_quoted || !is_white_space(c))
            text->size = (size_t)(parser->rest.data - text->data) + utf8_first(parser->rest).size;
    }
    return !is_quoted || expected(parser, "a closing quote");
}

static bool is_text(Bytes text, const char *word) {
    return text.size == strlen(word) && strncasecmp((const char *)text.data, word, text.size) == 0;
}

static bool is_utf8(Bytes text) {
    while (text.size && utf8_first(text).is_valid) bytes_skip(&text, utf8_first(text).size);
    return text.size == 0;
}

static bool parse_value(const Parser *parser, const char *field, Bytes text, int64_t *value) {
    char digits[24] = "";
    const bool has_sign = text.size && utf8_first(text).code == MINUS_SIGN;
    if (has_sign) bytes_skip(&text, utf8_first(text).size);
    if (text.size && text.size < sizeof digits) memcpy(digits, text.data, text.size);
    char *end;
    *value = strtoll(digits, &end, 10);
    if (end == digits || end != digits + text.size || *value > MAX_MAGNITUDE ||
        *value < -MAX_MAGNITUDE)
        return FAIL(parser->error, "%s must be a whole number of up to 18 digits, not '%s%.*s'",
                    field, has_sign ? "-" : "", (int)min_u64(text.size, sizeof digits), text.data);
    if (has_sign) *value = -*value;
    return true;
}

/* ---- a row ---- */

/* `found` has a bit for each column that has been set. A field that is none is passed over. */
static bool set_column(const Parser *parser, TableShape shape, Bytes field, Bytes value,
                       DataRow *row, uint32_t *found) {
    size_t column = 1;
    while (column < shape.width && !is_text(field, shape.columns[column])) column++;
    if (column == shape.width) return true;
    if (*found >> column & 1)
        return FAIL(parser->error, "the row has %s twice", shape.columns[column]);
    *found |= 1U << column;
    return parse_value(parser, shape.columns[column], value, &row->values[column]);
}

/* After the {. */
static bool parse_fields(Parser *parser, TableShape shape, DataRow *row, Bytes *name) {
    uint32_t found = 1;
    while (!takes(parser, '}')) {
        Bytes field;
        Bytes value;
        if (!take_text(parser, ":,}", &field)) return false;
        if (!takes(parser, ':'))
            return expected(parser, field.size ? "':' after a field's name" : "a field or '}'");
        if (!take_text(parser, ",}:", &value)) return false;
        if (is_text(field, "name"))
            *name = (Bytes){value.data, min_u64(value.size, TXVAL_MAX_PAYLOAD)};
        if (!set_column(parser, shape, field, value, row, &found)) return false;
        if (!takes(parser, ',') && peek(parser) != '}') return expected(parser, "',' or '}'");
    }
    for (size_t i = 1; i < shape.width; i++)
        if (!(found >> i & 1))
            return FAIL(parser->error, "the row has no %s, which workload %s needs of its %s",
                        shape.columns[i], WORKLOAD_NAMES[parser->workload], shape.name);
    return true;
}

/* Every row of workload 1 is an account. Those of workload 2 go by the start of their keys. */
static bool find_pool(const Parser *parser, const char *key, PoolKind *pool) {
    static const char LETTERS[POOL_COUNT + 1] = "AWDCSI";
    const char *const letter = key[1] == '_' ? strchr(LETTERS + 1, key[0] & ~0x20) : NULL;
    *pool =
        parser->workload == WORKLOAD_BANK || !letter ? POOL_ACCOUNTS : (PoolKind)(letter - LETTERS);
    return parser->workload == WORKLOAD_BANK || (letter && *letter) ||
           FAIL(parser->error,
                "the keys of workload 2 start with W_, D_, C_, S_ or I_, but not '%s'%s", key,
                key[0] == 'A' ? "; is this the file of workload 1?" : "");
}

/* After KEY. */
static bool parse_row(Parser *parser) {
    SeenKey key = {"", parser->line};
    Bytes text;
    if (!takes(parser, ':')) return expected(parser, "':' after KEY");
    if (!take_text(parser, ",{", &text)) return false;
    if (text.size == 0 || text.size >= sizeof key.text)
        return FAIL(parser->error, "a key has 1 to %d bytes", MAX_KEY_BYTES - 1);
    memcpy(key.text, text.data, text.size);
    if (!takes(parser, ',') || !takes_keyword(parser, "VALUE") || !takes(parser, ':') ||
        !takes(parser, '{'))
        return expected(parser, "', VALUE: {' after the key");
    PoolKind pool;
    DataRow row = {0};
    Bytes name = {0};
    if (!find_pool(parser, key.text, &pool) ||
        !parse_fields(parser, POOL_SHAPES[pool], &row, &name))
        return false;
    if (!parser->data->code_page_line && !is_utf8(name))
        parser->data->code_page_line = parser->line;
    return (dataset_add(parser->data, pool, row, name) &&
            buffer_append(&parser->keys, &key, sizeof key)) ||
           FAIL_OUT_OF_MEMORY(parser->error);
}

static bool parse_line(Parser *parser) {
    if (takes_keyword(parser, "END")) {
        parser->data->lacks_end = false;
    } else if (takes_keyword(parser, "KEY")) {
        parser->data->lacks_end = true;
        if (!parse_row(parser)) return false;
    } else if (!takes_keyword(parser, "INSERT") && peek(parser) && peek(parser) != '#') {
        return expected(parser, "INSERT, END or 'KEY: ..., VALUE: {...}'");
    }
    return !peek(parser) || peek(parser) == '#' || expected(parser, "the end of the line");
}

/* ---- the file ---- */

static int compare_keys(const void *a, const void *b) {
    const SeenKey *const first = a;
    const SeenKey *const second = b;
    const int order = strcmp(first->text, second->text);
    return order ? order : (first->line > second->line) - (first->line < second->line);
}

static bool check_whole(Parser *parser) {
    SeenKey *const keys = (void *)parser->keys.data;
    const size_t count = parser->keys.size / sizeof *keys;
    if (count) qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 1; i < count; i++)
        if (strcmp(keys[i - 1].text, keys[i].text) == 0)
            return FAIL(parser->error, "line %" PRIu64 ": the key %s is on line %" PRIu64 " too",
                        keys[i].line, keys[i].text, keys[i - 1].line);
    for (PoolKind pool = 0; pool < POOL_COUNT; pool++)
        if ((pool == POOL_ACCOUNTS) == (parser->workload == WORKLOAD_BANK) &&
            dataset_count(parser->data, pool) < pool_rows_needed(pool))
            return FAIL(parser->error,
                        "workload %s needs at least %" PRIu64
                        " of its %s, and the file has %" PRIu64,
                        WORKLOAD_NAMES[parser->workload], pool_rows_needed(pool),
                        POOL_SHAPES[pool].name, dataset_count(parser->data, pool));
    return true;
}

static bool parse_lines(Parser *parser, Source *source, Lines *lines) {
    for (bool is_all = false;;) {
        const LinesStep step = lines_next(lines, is_all, parser->error);
        if (step == LINES_END || step == LINES_FAILED) return step == LINES_END;
        if (step == LINES_NEED_INPUT) {
            if (!source_read_more(source, &lines->input.buffer, &is_all, parser->error))
                return false;
            continue;
        }
        parser->line = lines->line_number;
        parser->rest = (Bytes){lines->line.data, lines->line.size};
        if (!parse_line(parser))
            return FAIL(parser->error, "line %" PRIu64 ": %s", parser->line, parser->error->text);
    }
}

bool dataset_read(Dataset *data, WorkloadKind workload, const char *path, Error *error) {
    Source source;
    if (is_directory(path))
        return FAIL(error, "%s is a directory; --data takes a file of INSERT statements", path);
    if (!source_open(&source, path, error)) return false;
    Lines lines = {0};
    Parser parser = {.data = data, .workload = workload, .error = error};
    const bool ok = parse_lines(&parser, &source, &lines) && check_whole(&parser);
    buffer_free(&parser.keys);
    lines_free(&lines);
    source_close(&source);
    return ok || FAIL(error, "%s: %s", path, error->text);
}
