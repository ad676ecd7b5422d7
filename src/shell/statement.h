/* Statement: one line of the shell, parsed. It checks the grammar, and knows no tables.
 * Zeroed is ready for use. One thread at a time; O(1) per byte. */
#ifndef TXVAL_SHELL_STATEMENT_H
#define TXVAL_SHELL_STATEMENT_H

#include "shell/words.h"

typedef enum {
    VERB_BEGIN,
    VERB_COMMIT,
    VERB_ROLLBACK,
    VERB_CREATE,
    VERB_DROP,
    VERB_ALTER,
    VERB_PUT,
    VERB_INSERT,
    VERB_GET,
    VERB_DELETE,
    VERB_SELECT,
    VERB_COUNT,
    VERB_SUM,
    VERB_MIN,
    VERB_MAX,
    VERB_IMPORT,
    VERB_EXPORT,
    VERB_TABLES,
    VERB_DUMP,
    VERB_STATS,
    FIRST_VERB_OUTSIDE = VERB_STATS, /* from here on they are part of no transaction */
    VERB_CHECKPOINT,
    VERB_COMPACT,
    VERB_BACKUP,
    VERB_HELP,
    VERB_QUIT,
    VERB_NONE, /* a blank line or a comment */
} Verb;

static inline bool is_summary(Verb verb) {
    return verb == VERB_COUNT || verb == VERB_SUM || verb == VERB_MIN || verb == VERB_MAX;
}

/* What an alter does. */
typedef enum {
    ALTER_ADD_INDEX,
    ALTER_DROP_INDEX,
    ALTER_ADD_COLUMN,
    ALTER_DROP_COLUMN,
    ALTER_RENAME,
} Alteration;

/* A column of a create, an alter or an index; the default after that of an alter; a value or the
 * payload of a put or an insert; the key of a get or a delete; a table and a key of a begin lock;
 * or a test of a select or a summary. */
typedef struct {
    Word name;
    txval_op op;
    bool is_text; /* the value is quoted, or the column is declared as text */
    int64_t value;
    size_t text_start; /* in the statement's `quoted` */
    size_t text_size;
    uint64_t value_column;
} Operand;

typedef struct {
    Verb verb;
    uint64_t column; /* of the verb */
    Word label;      /* its text is empty if there is none */
    Word table;
    Word index;      /* of an alter or a select; its text is empty if there is none */
    Word summarized; /* the column of a sum, a min or a max */
    Word new_name;   /* of the table */
    Alteration alteration;
    bool is_unique;
    txval_mode mode; /* of a begin that has no operands */
    txval_order order;
    uint64_t limit;
    uint64_t path_column;
    bool wants_key; /* an insert has `auto` for its first value */
    bool has_padding;
    Buffer operands;
    Buffer quoted; /* the bytes of all that was in quotes; a path has a 0 after it */
} Statement;

/* After a mistake it still has the label and the verb, if those came before it. */
bool statement_parse(Statement *statement, Bytes line, Mistake *mistake);
void statement_free(Statement *statement);

static inline const Operand *operands_of(const Statement *statement) {
    return (const void *)statement->operands.data;
}

static inline size_t operand_count(const Statement *statement) {
    return statement->operands.size / sizeof(Operand);
}

static inline Bytes text_of(const Statement *statement, const Operand *operand) {
    return operand->text_size
               ? (Bytes){statement->quoted.data + operand->text_start, operand->text_size}
               : (Bytes){0};
}

/* Of a statement that names a directory or a file. */
static inline const char *path_of(const Statement *statement) {
    return (const char *)statement->quoted.data;
}

#endif
