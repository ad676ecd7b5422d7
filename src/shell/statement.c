#include "shell/statement.h"

#include "base/query.h"
#include "base/spelling.h"
#include "shell/parser.h"

/* ---- what follows each verb ---- */

static bool parse_table(Parser *parser) {
    return take_name(parser, "the name of a table", &parser->statement->table);
}

static bool parse_locks(Parser *parser) {
    Operand lock = {0};
    do {
        const bool names_table = !lock.name.text[0] || is_name(&parser->word);
        if (names_table && !take_name(parser, "the name of a table", &lock.name)) return false;
        if (!add_number(parser, "a key", lock)) return false;
    } while (!is_at_end(parser));
    return true;
}

static bool parse_begin(Parser *parser) {
    txval_mode *const mode = &parser->statement->mode;
    if (is_at_end(parser)) return true;
    if (is_at(parser, "lock")) return advance(parser) && parse_locks(parser);
    if (is_at(parser, "read")) {
        if (!advance(parser)) return false;
        if (!is_at(parser, "committed") && !is_at(parser, "only"))
            return expected(parser, "'committed' or 'only'");
        *mode = is_at(parser, "only") ? TXVAL_READ_ONLY : TXVAL_READ_COMMITTED;
    } else if (is_at(parser, "snapshot")) {
        *mode = TXVAL_SNAPSHOT;
    } else if (is_at(parser, "occ")) {
        *mode = TXVAL_OCC;
    } else if (!is_at(parser, "serializable")) {
        return expected(parser, "serializable, snapshot, read committed, read only, occ or lock");
    }
    return advance(parser);
}

static bool check_room(const Parser *parser, size_t most_operands) {
    return operand_count(parser->statement) < most_operands ||
           MISTAKE(parser->mistake, parser->word.column, "a table has at most %d columns",
                   TXVAL_MAX_COLUMNS);
}

static bool is_repeated(const Statement *statement, const Word *name) {
    for (size_t i = 0; i < operand_count(statement); i++)
        if (strcmp(operands_of(statement)[i].name.text, name->text) == 0) return true;
    return false;
}

/* NAME[:text] */
static bool take_declaration(Parser *parser, Operand *column) {
    if (!take_name(parser, "the name of a column", &column->name)) return false;
    column->is_text = is_at(parser, ":");
    return !column->is_text ||
           (advance(parser) &&
            take_keyword(parser, "text", "'text' (a column with no type holds whole numbers)"));
}

static bool parse_create(Parser *parser) {
    if (!parse_table(parser)) return false;
    do {
        Operand column = {0};
        if (!check_room(parser, TXVAL_MAX_COLUMNS) || !take_declaration(parser, &column))
            return false;
        if (column.is_text && operand_count(parser->statement) == 0)
            return MISTAKE(parser->mistake, column.name.column,
                           "the first column is the key, and holds whole numbers; put an id before "
                           "%s, and give that a unique index",
                           column.name.text);
        if (is_repeated(parser->statement, &column.name))
            return MISTAKE(parser->mistake, column.name.column, "two columns are named %s",
                           column.name.text);
        if (!add_operand(parser, &column)) return false;
    } while (!is_at_end(parser));
    return true;
}

static bool parse_index(Parser *parser) {
    return take_name(parser, "the name of an index", &parser->statement->index);
}

static bool parse_indexed_columns(Parser *parser) {
    do {
        Operand column = {0};
        if (!take_name(parser, "the name of a column", &column.name)) return false;
        if (operand_count(parser->statement) == TXVAL_MAX_INDEX_COLUMNS)
            return MISTAKE(parser->mistake, column.name.column, "an index has at most %d columns",
                           TXVAL_MAX_INDEX_COLUMNS);
        if (is_repeated(parser->statement, &column.name))
            return MISTAKE(parser->mistake, column.name.column, "the index has %s already",
                           column.name.text);
        if (!add_operand(parser, &column)) return false;
    } while (!is_at_end(parser));
    return true;
}

static bool parse_new_column(Parser *parser) {
    Operand column = {0};
    parser->statement->alteration = ALTER_ADD_COLUMN;
    if (!take_declaration(parser, &column) || !add_operand(parser, &column)) return false;
    if (is_at_end(parser)) return true;
    if (!take_keyword(parser, "default",
                      column.is_text ? "'default' or nothing more"
                                     : "':text', 'default' or nothing more"))
        return false;
    if (column.is_text && parser->word.kind != WORD_QUOTED) return expected(parser, "a \"text\"");
    if (!column.is_text && parser->word.kind == WORD_QUOTED)
        return MISTAKE(parser->mistake, parser->word.column,
                       "column %s would hold whole numbers; for text, write %s:text",
                       column.name.text, column.name.text);
    return add_value(parser, "a whole number", (Operand){0});
}

static bool parse_addition(Parser *parser) {
    Statement *const statement = parser->statement;
    if (is_at(parser, "column")) return advance(parser) && parse_new_column(parser);
    statement->alteration = ALTER_ADD_INDEX;
    statement->is_unique = is_at(parser, "unique");
    if (statement->is_unique && !advance(parser)) return false;
    return take_keyword(parser, "index",
                        statement->is_unique ? "'index'" : "'column', 'index' or 'unique index'") &&
           parse_index(parser) && parse_indexed_columns(parser);
}

static bool parse_removal(Parser *parser) {
    const bool is_column = is_at(parser, "column");
    parser->statement->alteration = is_column ? ALTER_DROP_COLUMN : ALTER_DROP_INDEX;
    if (!is_column)
        return take_keyword(parser, "index", "'column' or 'index'") && parse_index(parser);
    Operand column = {0};
    return advance(parser) && take_name(parser, "the name of a column", &column.name) &&
           add_operand(parser, &column);
}

/* A table may be named to or column, but then no name follows. */
static bool parse_renaming(Parser *parser) {
    Word *const name = &parser->statement->new_name;
    parser->statement->alteration = ALTER_RENAME;
    if (!take_name(parser, "the table's new name", name)) return false;
    if (!is_name(&parser->word)) return true;
    if (strcasecmp(name->text, "to") == 0)
        return MISTAKE(parser->mistake, name->column, "leave out '%s'", name->text);
    return (strcasecmp(name->text, "column") != 0 && !is_at(parser, "to")) ||
           MISTAKE(parser->mistake, name->column, "a table can be renamed, but not a column");
}

static bool parse_alter(Parser *parser) {
    if (!parse_table(parser)) return false;
    if (is_at(parser, "add")) return advance(parser) && parse_addition(parser);
    if (is_at(parser, "rename")) return advance(parser) && parse_renaming(parser);
    return take_keyword(parser, "drop", "'add', 'drop' or 'rename'") && parse_removal(parser);
}

static bool parse_key(Parser *parser) {
    return parse_table(parser) &&
           add_number(parser, "a key, which is a whole number", (Operand){0});
}

static bool parse_after_key(Parser *parser) {
    while (!is_at_end(parser)) {
        const bool may_be_payload = parser->word.kind == WORD_QUOTED;
        if (!check_room(parser, (size_t)TXVAL_MAX_COLUMNS + may_be_payload) ||
            !add_value(parser, "a whole number, a \"text\" or a \"payload\"", (Operand){0}))
            return false;
    }
    return true;
}

static bool parse_put(Parser *parser) {
    return parse_key(parser) && parse_after_key(parser);
}

static bool parse_insert(Parser *parser) {
    if (!parse_table(parser)) return false;
    const Operand key = {.value_column = parser->word.column};
    parser->statement->wants_key = is_at(parser, "auto");
    return (parser->statement->wants_key
                ? add_operand(parser, &key) && advance(parser)
                : add_number(parser, "a key, which is a whole number, or 'auto'", key)) &&
           parse_after_key(parser);
}

/* After the %. */
static bool parse_divisor(Parser *parser, Operand *test) {
    Operand remainder;
    test->op = TXVAL_DIVISIBLE;
    if (!take_number(parser, "a divisor", test)) return false;
    if (test->value == 0)
        return MISTAKE(parser->mistake, test->value_column, "nothing is divisible by 0");
    if (operator_of(parser->word.text) != OP_EQ) return expected(parser, "'= 0'");
    if (!advance(parser) || !take_number(parser, "0", &remainder)) return false;
    return remainder.value == 0 ||
           MISTAKE(parser->mistake, remainder.value_column, "only a remainder of 0 can be tested");
}

static bool parse_test(Parser *parser) {
    Operand test = {0};
    if (!take_name(parser, "the name of a column", &test.name)) return false;
    if (is_at(parser, "%"))
        return advance(parser) && parse_divisor(parser, &test) && add_operand(parser, &test);
    if (is_at(parser, "like"))
        return MISTAKE(parser->mistake, parser->word.column,
                       "there is no 'like'; for the start of a text, write: %s prefix \"text\"",
                       test.name.text);
    const bool is_prefix = is_at(parser, "prefix");
    const uint32_t op = operator_of(parser->word.text);
    if (op == OPERATOR_COUNT && !is_prefix)
        return expected(parser, "one of = != < <= > >= % prefix");
    test.op = is_prefix ? TXVAL_PREFIX : (txval_op)op;
    if (!advance(parser)) return false;
    return is_prefix && parser->word.kind != WORD_QUOTED
               ? expected(parser, "a \"text\"")
               : add_value(parser, "a whole number or a \"text\"", test);
}

static bool parse_tests(Parser *parser) {
    for (bool has_test = is_at(parser, "where"); has_test; has_test = is_at(parser, "and"))
        if (!advance(parser) || !parse_test(parser)) return false;
    return true;
}

static bool parse_last_tests(Parser *parser) {
    return parse_tests(parser) &&
           (is_at_end(parser) ||
            expected(parser, operand_count(parser->statement) ? "'and' or nothing more"
                                                              : "'where' or nothing more"));
}

static bool parse_count(Parser *parser) {
    return parse_table(parser) && parse_last_tests(parser);
}

static bool parse_column_summary(Parser *parser) {
    Word *const column = &parser->statement->summarized;
    if (!parse_table(parser) || !take_name(parser, "the name of a column", column)) return false;
    /* A column may be named where, but then only a where of its own can follow. */
    if (strcasecmp(column->text, "where") == 0 && !is_at_end(parser) && !is_at(parser, "where"))
        return MISTAKE(parser->mistake, column->column,
                       "expected the name of a column before 'where'");
    return parse_last_tests(parser);
}

static const char *what_may_follow(const Statement *select) {
    if (select->order == TXVAL_DESCENDING) return "'limit' or nothing more";
    if (select->index.text[0]) return "'descending' or 'limit'";
    return operand_count(select) ? "'and', 'by', 'descending' or 'limit'"
                                 : "'where', 'by', 'descending' or 'limit'";
}

static bool parse_select(Parser *parser) {
    Statement *const statement = parser->statement;
    if (!parse_table(parser) || !parse_tests(parser)) return false;
    if (is_at(parser, "by") && !(advance(parser) && parse_index(parser))) return false;
    if (is_at(parser, "descending")) {
        statement->order = TXVAL_DESCENDING;
        if (!advance(parser)) return false;
    }
    if (is_at_end(parser)) return true;
    Operand limit;
    if (!take_keyword(parser, "limit", what_may_follow(statement)) ||
        !take_number(parser, "a number of rows", &limit))
        return false;
    statement->limit = (uint64_t)limit.value;
    return limit.value >= 0 ||
           MISTAKE(parser->mistake, limit.value_column, "a limit cannot be negative");
}

static bool parse_path(Parser *parser, const char *what) {
    Buffer *const path = &parser->statement->quoted;
    const uint64_t column = parser->statement->path_column = parser->word.column;
    if (parser->word.kind != WORD_QUOTED) return expected(parser, what);
    if (!buffer_append(path, "", 1)) return MISTAKE(parser->mistake, column, "out of memory");
    if (strlen((const char *)path->data) + 1 < path->size)
        return MISTAKE(parser->mistake, column, "a path cannot have a zero byte");
    return advance(parser);
}

static bool parse_backup(Parser *parser) {
    return parse_path(parser, "a \"directory\" in quotes");
}

static bool parse_table_and_file(Parser *parser) {
    return parse_table(parser) && parse_path(parser, "a \"file\" in quotes");
}

static const struct {
    const char *keyword;
    Verb verb;
    bool (*parse)(Parser *parser); /* NULL if nothing follows */
} VERBS[] = {
    {"begin", VERB_BEGIN, parse_begin},
    {"commit", VERB_COMMIT, NULL},
    {"rollback", VERB_ROLLBACK, NULL},
    {"create", VERB_CREATE, parse_create},
    {"drop", VERB_DROP, parse_table},
    {"alter", VERB_ALTER, parse_alter},
    {"put", VERB_PUT, parse_put},
    {"insert", VERB_INSERT, parse_insert},
    {"get", VERB_GET, parse_key},
    {"delete", VERB_DELETE, parse_key},
    {"select", VERB_SELECT, parse_select},
    {"count", VERB_COUNT, parse_count},
    {"import", VERB_IMPORT, parse_table_and_file},
    {"export", VERB_EXPORT, parse_table_and_file},
    {"tables", VERB_TABLES, NULL},
    {"dump", VERB_DUMP, NULL},
    {"stats", VERB_STATS, NULL},
    {"checkpoint", VERB_CHECKPOINT, NULL},
    {"backup", VERB_BACKUP, parse_backup},
    {"help", VERB_HELP, NULL},
    {"quit", VERB_QUIT, NULL},
    {"exit", VERB_QUIT, NULL},
    /* A misspelling is taken for the first that it is near, and these are near to many. */
    {"compact", VERB_COMPACT, NULL},
    {"sum", VERB_SUM, parse_column_summary},
    {"min", VERB_MIN, parse_column_summary},
    {"max", VERB_MAX, parse_column_summary},
};

/* ---- the line ---- */

static bool parse_verb(Parser *parser) {
    const Word word = parser->word;
    parser->statement->column = word.column;
    for (size_t i = 0; i < COUNT_OF(VERBS); i++) {
        if (!is_at(parser, VERBS[i].keyword)) continue;
        parser->statement->verb = VERBS[i].verb;
        return advance(parser) && (!VERBS[i].parse || VERBS[i].parse(parser));
    }
    for (size_t i = 0; word.kind == WORD_PLAIN && i < COUNT_OF(VERBS); i++)
        if (is_near(word.text, VERBS[i].keyword))
            return MISTAKE(parser->mistake, word.column,
                           "'%s' is not a statement; did you mean '%s'?", word.text,
                           VERBS[i].keyword);
    return expected(parser, "a statement (try 'help')");
}

/* Takes the word, and the colon after it, if there is one. */
static bool parse_label(Parser *parser) {
    Parser ahead = *parser;
    if (parser->word.kind != WORD_PLAIN || !advance(&ahead) || !is_at(&ahead, ":")) {
        parser->statement->quoted.size = 0;
        return true;
    }
    parser->statement->label = parser->word;
    *parser = ahead;
    return advance(parser);
}

bool statement_parse(Statement *statement, Bytes line, Mistake *mistake) {
    *statement = (Statement){.verb = VERB_NONE,
                             .limit = UINT64_MAX,
                             .operands = statement->operands,
                             .quoted = statement->quoted};
    statement->operands.size = statement->quoted.size = 0;
    statement->operands.failed = statement->quoted.failed = false;
    Parser parser = {{.rest = line, .quoted = &statement->quoted}, {0}, statement, mistake};
    if (!advance(&parser) || !parse_label(&parser)) return false;
    if ((statement->label.text[0] || !is_at_end(&parser)) && !parse_verb(&parser)) return false;
    const bool has_semicolon = is_at(&parser, ";");
    if (has_semicolon && !advance(&parser)) return false;
    statement->has_padding = parser.words.has_padding;
    return parser.word.kind == WORD_END ||
           expected(&parser, has_semicolon ? "one statement on a line" : "nothing more");
}

void statement_free(Statement *statement) {
    buffer_free(&statement->operands);
    buffer_free(&statement->quoted);
}
