#include "shell/sql.h"

#include <stdio.h>
#include <strings.h>

#include "shell/shape.h"
#include "wire/characters.h"

/* A longer statement gets only the general form. */
enum { MAX_TOKENS = 48, MAX_SUGGESTION_BYTES = 200 };

typedef char Token[TXVAL_MAX_NAME + 1];

typedef struct {
    size_t count;
    bool is_whole;                /* every character of the line is in a token, or is a blank */
    Token tokens[MAX_TOKENS + 1]; /* those beyond the count are "" */
} Sql;

typedef struct {
    char text[MAX_SUGGESTION_BYTES];
    bool is_faithful; /* it means what the SQL did */
} Suggestion;

/* ---- tokens ---- */

static size_t token_size(Bytes rest) {
    const uint8_t first = rest.data[0];
    size_t size = 1;
    if (first == '\'' || first == '"') {
        /* A doubled quote stands for one, and is part of the string. */
        for (bool is_inside = true; size < rest.size && (is_inside || rest.data[size] == first);)
            is_inside ^= rest.data[size++] == first;
        return size;
    }
    bool (*const belongs)(uint32_t) = is_in_word(first) ? is_in_word : is_in_symbol;
    while (belongs(first) && size < rest.size && belongs(rest.data[size])) size++;
    return size;
}

static bool is_plain_ascii(Bytes text) {
    for (size_t i = 0; i < text.size; i++)
        if (text.data[i] < ' ' || text.data[i] > '~') return false;
    return true;
}

static void cut_tokens(Sql *sql, Bytes line, size_t skipped) {
    while (line.size) {
        const Character c = utf8_first(line);
        const Bytes token = {line.data, is_white_space(c.code) ? c.size : token_size(line)};
        bytes_skip(&line, token.size);
        if (is_white_space(c.code) || c.code == ';') continue;
        if (sql->count == MAX_TOKENS || token.size > TXVAL_MAX_NAME || !is_plain_ascii(token))
            return;
        if (skipped)
            skipped--;
        else
            memcpy(sql->tokens[sql->count++], token.data, token.size);
    }
    sql->is_whole = true;
}

static bool is(const Sql *sql, size_t at, const char *word) {
    return at < sql->count && strcasecmp(sql->tokens[at], word) == 0;
}

/* The count if it is not there. */
static size_t position_of(const Sql *sql, const char *word, size_t from) {
    while (from < sql->count && !is(sql, from, word)) from++;
    return min_u64(from, sql->count);
}

/* ---- our forms ---- */

static bool is_string(const char *token) {
    const size_t length = strlen(token);
    return length > 1 && token[0] == '\'' && token[length - 1] == '\'';
}

static void append(Suggestion *suggestion, const char *text, size_t length) {
    const size_t size = strlen(suggestion->text);
    const size_t room = sizeof suggestion->text - size;
    if ((size_t)snprintf(suggestion->text + size, room, "%.*s", (int)length, text) >= room)
        suggestion->is_faithful = false;
}

/* The inside of an SQL string. */
static void add_quoted(Suggestion *suggestion, const char *text, size_t length) {
    append(suggestion, " \"", 2);
    for (size_t i = 0; i < length; i += text[i] == '\'' ? 2 : 1) {
        if (text[i] == '"' || text[i] == '\\') append(suggestion, "\\", 1);
        append(suggestion, &text[i], 1);
    }
    append(suggestion, "\"", 1);
}

static void add(Suggestion *suggestion, const char *word) {
    if (is_string(word)) {
        add_quoted(suggestion, word + 1, strlen(word) - 2);
        return;
    }
    if (suggestion->text[0]) append(suggestion, " ", 1);
    append(suggestion, word, strlen(word));
    if (strpbrk(word, "\\#")) suggestion->is_faithful = false;
}

/* Only a pattern whose one wildcard is a final % has a form of ours. */
static void add_like(Suggestion *suggestion, const char *pattern) {
    const size_t wildcard = strcspn(pattern, "%_");
    suggestion->is_faithful &= strcmp(pattern + wildcard, "%'") == 0;
    add(suggestion, "prefix");
    add_quoted(suggestion, pattern + 1, wildcard - 1);
}

static void add_the_rest(Suggestion *suggestion, const Sql *sql, size_t from) {
    for (; from < sql->count; from++)
        if (is(sql, from, "like") && is_string(sql->tokens[from + 1]))
            add_like(suggestion, sql->tokens[++from]);
        else
            add(suggestion, sql->tokens[from]);
}

/* What is between the bracket at `from` and the last token, which closes it. */
static void add_list(Suggestion *suggestion, const Sql *sql, size_t from) {
    suggestion->is_faithful &= is(sql, from, "(") && position_of(sql, ")", from) + 1 == sql->count;
    for (size_t i = from + 1; i + 1 < sql->count; i++) {
        const bool is_comma = is(sql, i, ",");
        suggestion->is_faithful &= is_comma == ((i - from) % 2 == 0);
        if (!is_comma) add(suggestion, sql->tokens[i]);
    }
}

/* SELECT SUM(...), or MIN or MAX. */
static bool selects_column_summary(const Sql *sql) {
    return is(sql, 0, "select") && is(sql, 2, "(") &&
           (is(sql, 1, "sum") || is(sql, 1, "min") || is(sql, 1, "max"));
}

static void suggest_column_summary(const Sql *sql, Suggestion *suggestion) {
    suggestion->is_faithful = is(sql, 4, ")") && is(sql, 5, "from");
    add(suggestion, is(sql, 1, "sum") ? "sum" : is(sql, 1, "min") ? "min" : "max");
    add(suggestion, sql->tokens[6]);
    add(suggestion, sql->tokens[3]);
    add_the_rest(suggestion, sql, 7);
}

static void suggest_select(const Sql *sql, Suggestion *suggestion) {
    const size_t from = position_of(sql, "from", 2);
    const bool counts = from == 5 && is(sql, 1, "count") && is(sql, 3, "*");
    suggestion->is_faithful = counts || position_of(sql, "(", 1) > from;
    suggestion->is_faithful &= !is(sql, 1, "distinct");
    add(suggestion, counts ? "count" : "select");
    add_the_rest(suggestion, sql, from + 1);
}

static void suggest_insert(const Sql *sql, Suggestion *suggestion) {
    suggestion->is_faithful = is(sql, 3, "values");
    add(suggestion, "insert");
    add(suggestion, sql->tokens[2]);
    add_list(suggestion, sql, 4);
}

/* By SQLite's rule, which covers VARCHAR and the like. */
static bool is_text_type(const Sql *sql, size_t at) {
    return at < sql->count &&
           (strcasestr(sql->tokens[at], "text") || strcasestr(sql->tokens[at], "char") ||
            strcasestr(sql->tokens[at], "clob"));
}

/* Constraints, and types other than text, are left out. */
static void suggest_create(const Sql *sql, Suggestion *suggestion) {
    static const char *const CONSTRAINTS[] = {"primary", "unique", "foreign", "check",
                                              "constraint"};
    suggestion->is_faithful = is(sql, 3, "(");
    add(suggestion, "create");
    add(suggestion, sql->tokens[2]);
    int depth = 0;
    for (size_t i = 3; i < sql->count; i++) {
        depth += is(sql, i, "(") - is(sql, i, ")");
        bool names_column = depth == 1 && (is(sql, i, "(") || is(sql, i, ","));
        for (size_t c = 0; c < COUNT_OF(CONSTRAINTS); c++)
            names_column &= !is(sql, i + 1, CONSTRAINTS[c]);
        if (!names_column) continue;
        add(suggestion, sql->tokens[i + 1]);
        if (is_text_type(sql, i + 2)) append(suggestion, TEXT_SUFFIX, strlen(TEXT_SUFFIX));
    }
}

/* CREATE [UNIQUE] INDEX NAME ON TABLE (COLUMN, ...) */
static void suggest_index(const Sql *sql, Suggestion *suggestion) {
    const bool is_unique = is(sql, 1, "unique");
    const size_t name = is_unique ? 3 : 2;
    suggestion->is_faithful = is(sql, name - 1, "index") && is(sql, name + 1, "on");
    add(suggestion, "alter");
    add(suggestion, sql->tokens[name + 2]);
    add(suggestion, is_unique ? "add unique index" : "add index");
    add(suggestion, sql->tokens[name]);
    add_list(suggestion, sql, name + 3);
}

static void suggest_drop(const Sql *sql, Suggestion *suggestion) {
    add(suggestion, "drop");
    add_the_rest(suggestion, sql, 2);
}

/* ALTER TABLE T VERB [FILLER] NAME. Returns where the next word is. */
static size_t add_alteration(Suggestion *suggestion, const Sql *sql, const char *action,
                             const char *filler) {
    const size_t name = is(sql, 4, filler) ? 5 : 4;
    add(suggestion, "alter");
    add(suggestion, sql->tokens[2]);
    add(suggestion, action);
    add(suggestion, sql->tokens[name]);
    return name + 1;
}

/* As for a create, constraints and types other than text are left out. */
static void suggest_new_column(const Sql *sql, Suggestion *suggestion) {
    const size_t type = add_alteration(suggestion, sql, "add column", "column");
    const size_t keyword = position_of(sql, "default", type);
    suggestion->is_faithful &=
        !is(sql, type - 1, "if") && position_of(sql, "add", type) == sql->count;
    if (is_text_type(sql, type) || (is(sql, type, ":") && is(sql, type + 1, "text")))
        append(suggestion, TEXT_SUFFIX, strlen(TEXT_SUFFIX));
    if (keyword == sql->count) return;
    add(suggestion, "default");
    add(suggestion, sql->tokens[keyword + 1]);
}

static void suggest_column_drop(const Sql *sql, Suggestion *suggestion) {
    add_the_rest(suggestion, sql, add_alteration(suggestion, sql, "drop column", "column"));
}

static void suggest_renaming(const Sql *sql, Suggestion *suggestion) {
    add_the_rest(suggestion, sql, add_alteration(suggestion, sql, "rename", "to"));
}

#define SELECT_FORM "select TABLE [where TEST [and TEST]...] [by INDEX] [descending] [limit N]"

typedef struct {
    const char *first;
    const char *second; /* NULL for any; "from" need not come next */
    const char *form;
    void (*suggest)(const Sql *sql, Suggestion *suggestion); /* or NULL */
} Form;

static const Form SUMMARY_FORM = {"select", "from",
                                  "sum, min or max TABLE COLUMN [where TEST [and TEST]...]",
                                  suggest_column_summary};

/* By the two words after ALTER TABLE T. */
static const Form ALTER_FORMS[] = {
    {"add", "unique", "alter TABLE add [unique] index NAME COLUMN...", NULL},
    {"add", "index", "alter TABLE add [unique] index NAME COLUMN...", NULL},
    {"add", "constraint", "alter TABLE add [unique] index NAME COLUMN...", NULL},
    {"add", NULL, "alter TABLE add column NAME[:text] [default VALUE]", suggest_new_column},
    {"drop", "index", "alter TABLE drop index NAME", NULL},
    {"drop", "constraint", "alter TABLE drop index NAME", NULL},
    {"drop", NULL, "alter TABLE drop column NAME", suggest_column_drop},
    {"rename", NULL, "alter TABLE rename NAME, which renames no column", suggest_renaming},
};

static const Form FORMS[] = {
    {"select", "from", SELECT_FORM, suggest_select},
    {"insert", "into", "insert TABLE VALUE...", suggest_insert},
    {"replace", "into", "put TABLE VALUE...", NULL},
    {"update", NULL, "put TABLE VALUE..., which replaces the whole row", NULL},
    {"delete", "from", "delete TABLE KEY", NULL},
    {"create", "table", "create TABLE COLUMN[:text]...", suggest_create},
    {"create", "index", "alter TABLE add index NAME COLUMN...", suggest_index},
    {"create", "unique", "alter TABLE add unique index NAME COLUMN...", suggest_index},
    {"drop", "index", "alter TABLE drop index NAME", NULL},
    {"alter", "table", "alter TABLE add or drop a column or an index, or rename NAME", NULL},
    {"drop", "table", "drop TABLE", suggest_drop},
    {"begin", "transaction", "begin", NULL},
    {"begin", "deferred", "begin", NULL},
    {"begin", "immediate", "begin", NULL},
    {"begin", "exclusive", "begin", NULL},
    {"start", "transaction", "begin", NULL},
    {"commit", "transaction", "commit", NULL},
    {"end", NULL, "commit", NULL},
    {"rollback", "transaction", "rollback", NULL},
    {"vacuum", NULL, "compact", NULL},
    {"show", "tables", "tables", NULL},
    {".tables", NULL, "tables", NULL},
    {".schema", NULL, "tables", NULL},
    {".indexes", NULL, "tables", NULL},
    {".dump", NULL, "dump", NULL},
    {".backup", NULL, "backup \"DIR\"", NULL},
    {".import", NULL, "import TABLE \"FILE\"", NULL},
    {".once", NULL, "export TABLE \"FILE\"", NULL},
    {".output", NULL, "export TABLE \"FILE\"", NULL},
    {"copy", NULL, "import TABLE \"FILE\", or export TABLE \"FILE\"", NULL},
    {".help", NULL, "help", NULL},
    {".quit", NULL, "quit", NULL},
    {".exit", NULL, "quit", NULL},
};

static bool has_second_word(const Sql *sql, const char *word) {
    if (!word) return true;
    /* A table or a column of ours may be named from, but not in these places. */
    if (is(sql, 0, "select")) return position_of(sql, word, 2) < position_of(sql, "where", 2);
    /* Likewise a table named table. */
    if (is(sql, 0, "alter") && (is(sql, 2, "add") || is(sql, 2, "drop") || is(sql, 2, "rename")))
        return false;
    return is(sql, 1, word);
}

static bool parses(const char *text) {
    Statement statement = {0};
    const bool ok =
        statement_parse(&statement, (Bytes){(const uint8_t *)text, strlen(text)}, &(Mistake){0});
    statement_free(&statement);
    return ok;
}

/* NULL if it is none of those. */
static const Form *alter_form_of(const Sql *sql) {
    if (!is(sql, 0, "alter") || !has_second_word(sql, "table")) return NULL;
    /* These name no column. */
    if (is(sql, 4, "primary") || is(sql, 4, "foreign") || is(sql, 4, "check")) return NULL;
    for (const Form *form = ALTER_FORMS; form < ALTER_FORMS + COUNT_OF(ALTER_FORMS); form++)
        if (is(sql, 3, form->first) && (!form->second || is(sql, 4, form->second))) return form;
    return NULL;
}

/* NULL if it is no SQL that we know. */
static const Form *form_of(const Sql *sql) {
    if (selects_column_summary(sql)) return &SUMMARY_FORM;
    const Form *const alteration = alter_form_of(sql);
    if (alteration) return alteration;
    for (const Form *form = FORMS; form < FORMS + COUNT_OF(FORMS); form++)
        if (is(sql, 0, form->first) && has_second_word(sql, form->second)) return form;
    return NULL;
}

void sql_explain(Bytes line, const char *label, Mistake *mistake) {
    Sql sql = {0};
    cut_tokens(&sql, line, label[0] ? 2 : 0);
    const Form *const form = form_of(&sql);
    if (!form) return;
    Suggestion suggestion = {.is_faithful = form->suggest != NULL};
    if (form->suggest) form->suggest(&sql, &suggestion);
    const bool is_exact = sql.is_whole && suggestion.is_faithful && parses(suggestion.text);
    error_set(&mistake->cause, "this shell does not speak SQL; write: %s%s%s", label,
              label[0] ? ": " : "", is_exact ? suggestion.text : form->form);
}

/* create [unique] index NAME on TABLE COLUMN... */
static void note_index(const Statement *statement, Error *note) {
    const Operand *const words = operands_of(statement);
    const size_t count = operand_count(statement);
    const bool is_unique = strcasecmp(statement->table.text, "unique") == 0;
    if (strcasecmp(is_unique ? words[0].name.text : statement->table.text, "index") != 0) return;
    /* Whoever gives a column a type means a table. */
    for (size_t i = 0; i < count; i++)
        if (words[i].is_text) return;
    const size_t name = is_unique ? 1 : 0;
    Suggestion suggestion = {.is_faithful = count > name + 3 &&
                                            strcasecmp(words[name + 1].name.text, "on") == 0};
    add(&suggestion, "alter");
    add(&suggestion, suggestion.is_faithful ? words[name + 2].name.text : "");
    add(&suggestion, is_unique ? "add unique index" : "add index");
    add(&suggestion, words[name].name.text);
    for (size_t i = name + 3; i < count; i++) add(&suggestion, words[i].name.text);
    error_set(note, "note: that made a table named '%s'; to make an index, write: %s",
              statement->table.text,
              suggestion.is_faithful ? suggestion.text
                                     : "alter TABLE add [unique] index NAME COLUMN...");
}

void sql_note(const Statement *statement, Error *note) {
    if (statement->verb != VERB_CREATE || operand_count(statement) < 2) return;
    note_index(statement, note);
    if (strcasecmp(statement->table.text, "table") != 0) return;
    const char *const meant = operands_of(statement)->name.text;
    error_set(note,
              "note: that made a table named '%s'; to make one named '%s', leave that word out",
              statement->table.text, meant);
}
