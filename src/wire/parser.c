#include "wire/parser.h"

#include <inttypes.h>
#include <stdlib.h>

#include "wire/encoder.h"

/* Named for what comes next. */
typedef enum {
    WANT_MESSAGE,
    WANT_SCHEMA,
    WANT_WIDTH,
    WANT_TRANSACTION_ID,
    WANT_DELETES,
    WANT_INSERTS,
    WANT_OPERATION,
    WANT_CHANGED_RELATION,
    WANT_VALUES,
    WANT_VALUE,
    WANT_VALIDATION_ID,
    WANT_FROM,
    WANT_TO,
    WANT_QUERY,
    WANT_RELATION,
    WANT_PREDICATES,
    WANT_PREDICATE,
    WANT_COLUMN,
    WANT_OPERATOR,
    WANT_CONSTANT,
    WANT_PREDICATE_END,
    WANT_CONTROL_ID,
    WANT_NOTHING,
} Want;

/* A list of queries, the predicates of one, and one predicate. */
enum { MAX_DEPTH = 3 };

/* A bracket that is still open. */
typedef struct {
    char symbol;
    uint64_t line;
    uint64_t column;
} Bracket;

struct Parser {
    Lexer lexer;
    Rules rules;
    Encoder encoder;
    Want want;
    Bracket brackets[MAX_DEPTH];
    uint32_t depth;
    uint64_t message_number;
    uint32_t type;    /* of the message under way; MESSAGE_TYPE_COUNT between messages */
    bool has_pending; /* validations that no flush has covered */
    bool in_inserts;
    uint32_t relation;
    uint64_t from;
    Predicate predicate;
    Buffer row;
    Buffer *messages; /* these two are the caller's, during parser_feed */
    Error *error;
};

#define ACCEPTS(kind) (1U << TOKEN_##kind)
#define NEXT_MESSAGE (ACCEPTS(KEYWORD) | ACCEPTS(END))
#define NEXT_PREDICATE (ACCEPTS(COLUMN) | ACCEPTS(OPEN_ROUND) | ACCEPTS(CLOSE))

static const struct {
    uint32_t kinds;
    const char *in_words;
} GRAMMAR[] = {
    [WANT_MESSAGE] = {NEXT_MESSAGE, "defineschema, transaction, validation, flush, forget or done"},
    [WANT_SCHEMA] = {ACCEPTS(OPEN), "'[' and the column counts"},
    [WANT_WIDTH] = {ACCEPTS(NUMBER) | ACCEPTS(CLOSE), "a column count or ']'"},
    [WANT_TRANSACTION_ID] = {ACCEPTS(NUMBER), "a transaction id"},
    [WANT_DELETES] = {ACCEPTS(OPEN), "'[' and the deletes"},
    [WANT_INSERTS] = {ACCEPTS(OPEN) | NEXT_MESSAGE, "'[' and the inserts, or the next message"},
    [WANT_OPERATION] = {ACCEPTS(NUMBER) | ACCEPTS(DELETE) | ACCEPTS(INSERT) | ACCEPTS(CLOSE),
                        "a relation or ']'"},
    [WANT_CHANGED_RELATION] = {ACCEPTS(NUMBER), "a relation"},
    [WANT_VALUES] = {ACCEPTS(OPEN), "'[' and the relation's values"},
    [WANT_VALUE] = {ACCEPTS(NUMBER) | ACCEPTS(CLOSE), "a value or ']'"},
    [WANT_VALIDATION_ID] = {ACCEPTS(NUMBER), "a validation id"},
    [WANT_FROM] = {ACCEPTS(NUMBER), "the first transaction id of the range"},
    [WANT_TO] = {ACCEPTS(NUMBER), "the last transaction id of the range"},
    [WANT_QUERY] = {ACCEPTS(OPEN) | NEXT_MESSAGE, "'[' and a query, or the next message"},
    [WANT_RELATION] = {ACCEPTS(NUMBER) | ACCEPTS(CLOSE), "a relation or ']'"},
    [WANT_PREDICATES] = {ACCEPTS(OPEN) | NEXT_PREDICATE, "a column such as c0, or ']'"},
    [WANT_PREDICATE] = {NEXT_PREDICATE, "a column such as c0, or ']'"},
    [WANT_COLUMN] = {ACCEPTS(COLUMN) | ACCEPTS(NUMBER), "a column such as c0"},
    [WANT_PREDICATE_END] = {ACCEPTS(CLOSE_ROUND), "')'"},
    [WANT_OPERATOR] = {ACCEPTS(OPERATOR), "one of = != < <= > >="},
    [WANT_CONSTANT] = {ACCEPTS(NUMBER), "a number"},
    [WANT_CONTROL_ID] = {ACCEPTS(NUMBER), "an id"},
    [WANT_NOTHING] = {UINT32_MAX, ""},
};

static bool move_to(Parser *parser, Want want) {
    parser->want = want;
    return true;
}

static bool end_message(Parser *parser) {
    Buffer *const bytes = &parser->encoder.bytes;
    if (!encode_end(&parser->encoder, parser->error)) return false;
    if (!buffer_append(parser->messages, bytes->data, bytes->size))
        return FAIL_OUT_OF_MEMORY(parser->error);
    bytes->size = 0;
    parser->message_number++;
    parser->type = MESSAGE_TYPE_COUNT;
    return move_to(parser, WANT_MESSAGE);
}

static bool put_control(Parser *parser, uint32_t type, uint64_t id) {
    if (type == MESSAGE_FLUSH && id >= parser->rules.last_validation) parser->has_pending = false;
    encode_begin_control(&parser->encoder, (MessageType)type, id);
    return end_message(parser) && (type != MESSAGE_DONE || move_to(parser, WANT_NOTHING));
}

static bool begin_message(Parser *parser, const Token *token) {
    static const Want FIRST[MESSAGE_TYPE_COUNT] = {WANT_NOTHING,        WANT_SCHEMA,
                                                   WANT_TRANSACTION_ID, WANT_VALIDATION_ID,
                                                   WANT_CONTROL_ID,     WANT_CONTROL_ID};
    if (token->kind == TOKEN_END && !parser->lexer.has_content)
        return FAIL(parser->error, EMPTY_INPUT);
    if (token->kind == TOKEN_END && parser->has_pending &&
        !put_control(parser, MESSAGE_FLUSH, parser->rules.last_validation))
        return false;
    parser->type = token->kind == TOKEN_END ? MESSAGE_DONE : (uint32_t)token->value;
    if (!rules_admit_message(&parser->rules, parser->type, parser->error)) return false;
    if (parser->type == MESSAGE_SCHEMA) rules_note_message(&parser->rules, MESSAGE_SCHEMA, 0);
    return parser->type == MESSAGE_DONE ? put_control(parser, MESSAGE_DONE, 0)
                                        : move_to(parser, FIRST[parser->type]);
}

static bool take_relation(Parser *parser, uint64_t relation) {
    parser->relation = (uint32_t)relation;
    return schema_has_relation(rules_schema(&parser->rules), relation, parser->error);
}

static bool take_schema_token(Parser *parser, const Token *token) {
    if (token->kind == TOKEN_CLOSE) return end_message(parser);
    if (token->kind == TOKEN_OPEN) {
        encode_begin_schema(&parser->encoder);
        return move_to(parser, WANT_WIDTH);
    }
    encode_width(&parser->encoder, (uint32_t)token->value);
    return rules_add_relation(&parser->rules, token->value, parser->error);
}

static bool take_value(Parser *parser, const Token *token) {
    const uint32_t width =
        parser->in_inserts ? rules_schema(&parser->rules).widths[parser->relation] : 1;
    Buffer *const row = &parser->row;
    if (token->kind == TOKEN_CLOSE)
        return row->size == 0 ? move_to(parser, WANT_OPERATION)
                              : FAIL(parser->error,
                                     "expected %" PRIu32 " values in each row of relation %" PRIu32
                                     ", but the last row has %zu",
                                     width, parser->relation, row->size / sizeof(uint64_t));
    if (!buffer_append(row, &token->value, sizeof token->value))
        return FAIL_OUT_OF_MEMORY(parser->error);
    if (row->size == width * sizeof(uint64_t)) {
        encode_row(&parser->encoder, (const void *)row->data, width);
        row->size = 0;
    }
    return true;
}

/* The words `delete` and `insert` are optional. With them, one list may hold both kinds. */
static bool take_operation(Parser *parser, const Token *token) {
    switch (token->kind) {
    case TOKEN_CLOSE:
        return parser->in_inserts ? end_message(parser) : move_to(parser, WANT_INSERTS);
    case TOKEN_DELETE:
        return parser->in_inserts
                   ? FAIL(parser->error, "found 'delete' among the inserts; deletes come first")
                   : move_to(parser, WANT_CHANGED_RELATION);
    case TOKEN_INSERT: parser->in_inserts = true; return move_to(parser, WANT_CHANGED_RELATION);
    default:
        encode_operation(&parser->encoder, parser->in_inserts, (uint32_t)token->value);
        return take_relation(parser, token->value) && move_to(parser, WANT_VALUES);
    }
}

static bool take_transaction_token(Parser *parser, const Token *token) {
    switch (parser->want) {
    case WANT_TRANSACTION_ID:
        encode_begin_transaction(&parser->encoder, token->value);
        if (!rules_admit_transaction(&parser->rules, token->value, parser->error)) return false;
        rules_note_message(&parser->rules, MESSAGE_TRANSACTION, token->value);
        return move_to(parser, WANT_DELETES);
    case WANT_DELETES:
    case WANT_INSERTS:
        parser->in_inserts = parser->want == WANT_INSERTS;
        return move_to(parser, WANT_OPERATION);
    case WANT_OPERATION:
    case WANT_CHANGED_RELATION: return take_operation(parser, token);
    case WANT_VALUES: return move_to(parser, WANT_VALUE);
    default: return take_value(parser, token);
    }
}

/* Queries are written `[0 c0=1] [1]`, or as in the contest's task: `[0 [(c0 = 1)], 1 []]`. */
static bool take_predicate_start(Parser *parser, const Token *token) {
    switch (token->kind) {
    case TOKEN_OPEN: return move_to(parser, WANT_PREDICATE);
    case TOKEN_CLOSE: return move_to(parser, parser->depth ? WANT_RELATION : WANT_QUERY);
    case TOKEN_OPEN_ROUND: return move_to(parser, WANT_COLUMN);
    default:
        parser->predicate.column = (uint32_t)token->value;
        return schema_has_column(rules_schema(&parser->rules), parser->relation, token->value,
                                 parser->error) &&
               move_to(parser, WANT_OPERATOR);
    }
}

static bool take_validation_token(Parser *parser, const Token *token) {
    switch (parser->want) {
    case WANT_VALIDATION_ID:
        parser->has_pending = true;
        if (!rules_admit_validation(&parser->rules, token->value, parser->error)) return false;
        rules_note_message(&parser->rules, MESSAGE_VALIDATION, token->value);
        return move_to(parser, WANT_FROM);
    case WANT_FROM: parser->from = token->value; return move_to(parser, WANT_TO);
    case WANT_TO:
        encode_begin_validation(&parser->encoder, parser->rules.last_validation, parser->from,
                                token->value);
        return move_to(parser, WANT_QUERY);
    case WANT_QUERY: return move_to(parser, WANT_RELATION);
    case WANT_RELATION:
        if (token->kind == TOKEN_CLOSE) return move_to(parser, WANT_QUERY);
        encode_query(&parser->encoder, (uint32_t)token->value);
        return take_relation(parser, token->value) && move_to(parser, WANT_PREDICATES);
    case WANT_PREDICATES:
    case WANT_PREDICATE:
    case WANT_COLUMN: return take_predicate_start(parser, token);
    case WANT_PREDICATE_END: return move_to(parser, WANT_PREDICATE);
    case WANT_OPERATOR:
        parser->predicate.op = (uint32_t)token->value;
        return move_to(parser, WANT_CONSTANT);
    default:
        parser->predicate.constant = token->value;
        encode_predicate(&parser->encoder, parser->predicate);
        return move_to(parser, parser->brackets[parser->depth - 1].symbol == '('
                                   ? WANT_PREDICATE_END
                                   : WANT_PREDICATE);
    }
}

static bool refuse(const Parser *parser, const Token *token) {
    const char *const wanted = GRAMMAR[parser->want].in_words;
    Error *const error = parser->error;
    if (token->kind == TOKEN_END)
        error_set(error, "expected %s, but the input ends", wanted);
    else
        error_set(error, "expected %s, found '%s'%s%s", wanted, token->text, token->why ? ": " : "",
                  token->why ? token->why : "");
    /* A token that would start something new shows that the mistake was made earlier. */
    const uint32_t starters = NEXT_MESSAGE | ACCEPTS(OPEN) | ACCEPTS(OPEN_ROUND) | ACCEPTS(INSERT) |
                              (parser->want == WANT_PREDICATE_END ? ACCEPTS(CLOSE) : 0);
    if (parser->depth == 0 || !(starters >> token->kind & 1)) return false;
    const Bracket open = parser->brackets[parser->depth - 1];
    return FAIL(error, "%s; the '%c' at line %" PRIu64 ", column %" PRIu64 " is not closed",
                error->text, open.symbol, open.line, open.column);
}

/* For a token that the grammar accepts, which keeps the depth within bounds. */
static void track_brackets(Parser *parser, const Token *token) {
    if (token->kind == TOKEN_OPEN || token->kind == TOKEN_OPEN_ROUND)
        parser->brackets[parser->depth++] = (Bracket){token->text[0], token->line, token->column};
    if (token->kind == TOKEN_CLOSE || token->kind == TOKEN_CLOSE_ROUND) parser->depth--;
}

static bool apply_token(Parser *parser, const Token *token) {
    if (parser->want == WANT_NOTHING) return true;
    if (!(GRAMMAR[parser->want].kinds >> token->kind & 1)) return refuse(parser, token);
    track_brackets(parser, token);
    /* A validation, or a transaction without inserts, ends only where the next message starts. */
    if (NEXT_MESSAGE >> token->kind & 1)
        return (parser->want == WANT_MESSAGE || end_message(parser)) &&
               begin_message(parser, token);
    switch (parser->type) {
    case MESSAGE_SCHEMA: return take_schema_token(parser, token);
    case MESSAGE_TRANSACTION: return take_transaction_token(parser, token);
    case MESSAGE_VALIDATION: return take_validation_token(parser, token);
    default: return put_control(parser, parser->type, token->value);
    }
}

static bool take_token(void *context, const Token *token) {
    Parser *const parser = context;
    return apply_token(parser, token) ||
           FAIL(parser->error,
                "message %" PRIu64 " (%s) at line %" PRIu64 ", column %" PRIu64 ": %s",
                parser->message_number, message_name(parser->type), token->line, token->column,
                parser->error->text);
}

Parser *parser_create(TextEncoding encoding, Pages *pages) {
    Parser *const parser = malloc(sizeof *parser);
    if (parser)
        *parser = (Parser){.lexer = lexer_make(encoding, take_token, parser),
                           .encoder.bytes.pages = pages,
                           .row.pages = pages,
                           .message_number = 1,
                           .type = MESSAGE_TYPE_COUNT};
    return parser;
}

void parser_destroy(Parser *parser) {
    if (!parser) return;
    rules_free(&parser->rules);
    buffer_free(&parser->encoder.bytes);
    buffer_free(&parser->row);
    free(parser);
}

bool parser_feed(Parser *parser, Bytes text, Buffer *messages, Error *error) {
    parser->messages = messages;
    parser->error = error;
    return text.size ? lexer_feed(&parser->lexer, text) : lexer_finish(&parser->lexer);
}
