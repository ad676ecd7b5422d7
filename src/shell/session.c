#include "shell/session.h"

#include <ctype.h>
#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell/execute.h"
#include "shell/sql.h"

struct Label {
    char name[TXVAL_MAX_NAME + 1]; /* first, so that a name can stand for its label; "" for none */
    Label *next;
    txval_txn txn;
    uint64_t began_on; /* the line */
    bool is_open;
};

static int compare_names(const void *a, const void *b) {
    return strcmp(a, b);
}

/* NULL if it has never begun. */
static Label *find_label(Session *session, const char *name) {
    Label *const *const found = tfind(name, &session->labels_by_name, compare_names);
    return found ? *found : NULL;
}

/* NULL if memory ran out. */
static Label *add_label(Session *session, const Word *name) {
    Label *const label = calloc(1, sizeof *label);
    if (label) memcpy(label->name, name->text, sizeof label->name);
    if (!label || !tsearch(label, &session->labels_by_name, compare_names)) {
        free(label);
        return NULL;
    }
    *(session->labels ? &session->last_label->next : &session->labels) = label;
    return session->last_label = label;
}

static bool is_in_transaction(Session *session) {
    const Label *const label = find_label(session, "");
    return label && label->is_open;
}

const char *session_prompt(Session *session) {
    if (session->is_skipping) return "txval!> ";
    return is_in_transaction(session) ? "txval*> " : "txval> ";
}

void session_end(Session *session, void (*notify)(void *context, const char *text), void *context) {
    for (Label *label = session->labels, *next; label; label = next) {
        next = label->next;
        if (label->is_open) {
            Error note;
            error_set(&note, "note: rolled back %s%s, begun on line %" PRIu64 " and still open",
                      label->name[0] ? "transaction " : "the transaction", label->name,
                      label->began_on);
            txval_rollback(label->txn);
            notify(context, note.text);
        }
        tdelete(label, &session->labels_by_name, compare_names);
        free(label);
    }
    statement_free(&session->statement);
}

/* ---- statements ---- */

static txval_status begin_locked(txval_db *db, Execution *execution, txval_txn *txn) {
    const size_t count = operand_count(execution->statement);
    txval_key *const keys = calloc(count, sizeof *keys);
    if (!keys) return REFUSE(execution, execution->statement->column, "out of memory");
    txval_txn lookup;
    txval_status status = txval_begin(db, TXVAL_READ_ONLY, &lookup);
    if (status == TXVAL_OK) status = find_locks(execution, lookup, keys);
    if (status != TXVAL_NO_MEMORY) txval_rollback(lookup);
    if (status == TXVAL_OK) status = txval_begin_locked(db, keys, count, txn);
    free(keys);
    return status;
}

static txval_status begin(Session *session, Execution *execution, Label *label, uint64_t line) {
    const Statement *const statement = execution->statement;
    if (label && label->is_open)
        return REFUSE(execution, statement->column,
                      "%s%s is still open, since line %" PRIu64 "; commit or roll it back%s",
                      label->name[0] ? "transaction " : "a transaction", label->name,
                      label->began_on, label->name[0] ? "" : ", or use a label, as in 'B: begin'");
    txval_txn txn = {0};
    const txval_status status = operand_count(statement)
                                    ? begin_locked(session->db, execution, &txn)
                                    : txval_begin(session->db, statement->mode, &txn);
    if (status != TXVAL_OK && status != TXVAL_CONFLICT) return status;
    if (!label) label = add_label(session, &statement->label);
    if (!label) {
        txval_rollback(txn);
        return REFUSE(execution, statement->column, "out of memory");
    }
    label->txn = txn;
    label->began_on = line;
    label->is_open = status == TXVAL_OK;
    return status;
}

static bool is_ending(Verb verb) {
    return verb == VERB_COMMIT || verb == VERB_ROLLBACK;
}

static txval_status run_in(Session *session, Label *label, Execution *execution) {
    const Verb verb = execution->statement->verb;
    const bool ends = is_ending(verb);
    const txval_status status = !ends                 ? execute(execution, label->txn)
                                : verb == VERB_COMMIT ? txval_commit(label->txn)
                                                      : txval_rollback(label->txn);
    if (ends || ends_transaction(status)) label->is_open = false;
    if (!ends && !label->is_open && !label->name[0]) session->is_skipping = true;
    return status;
}

static bool is_write(Verb verb) {
    return verb == VERB_CREATE || verb == VERB_DROP || verb == VERB_ALTER || verb == VERB_PUT ||
           verb == VERB_INSERT || verb == VERB_DELETE || verb == VERB_IMPORT;
}

static bool is_long_read(Verb verb) {
    return verb == VERB_SELECT || is_summary(verb) || verb == VERB_DUMP;
}

/* For the others, EXISTS is about a name, and is a mistake. */
static bool may_meet_duplicate(const Statement *statement) {
    const Verb verb = statement->verb;
    return verb == VERB_PUT || verb == VERB_INSERT ||
           (verb == VERB_ALTER && statement->alteration == ALTER_ADD_INDEX);
}

static txval_status run_alone(txval_db *db, Execution *execution) {
    const bool writes = is_write(execution->statement->verb);
    execution->is_alone = true;
    txval_txn txn;
    txval_status status = txval_begin(db, writes ? TXVAL_SERIALIZABLE : TXVAL_READ_ONLY, &txn);
    if (status == TXVAL_OK) status = execute(execution, txn);
    if (status == TXVAL_OK) return txval_commit(txn);
    if (!ends_transaction(status)) txval_rollback(txn);
    return status;
}

/* The statements that are part of no transaction, whatever their label. */
static txval_status run_outside(Session *session, Execution *execution) {
    const Statement *const statement = execution->statement;
    session->has_told_of_checkpoint |= statement->verb == VERB_CHECKPOINT;
    if (statement->verb == VERB_CHECKPOINT) return txval_checkpoint(session->db);
    if (statement->verb == VERB_COMPACT) return txval_compact(session->db);
    if (statement->verb == VERB_BACKUP) return txval_backup(session->db, path_of(statement));
    execution->reply = NULL;
    switch (statement->verb) {
    case VERB_STATS: return print_stats(execution->printer, session->db);
    case VERB_HELP: print_help(execution->printer); return TXVAL_OK;
    default: session->has_quit = true; return TXVAL_OK;
    }
}

/* Whether it is among the rest of a failed transaction. The shell's own statements are not. */
static bool is_skipped(const Session *session, const Statement *statement) {
    const Verb verb = statement->verb;
    return session->is_skipping && !statement->label.text[0] && verb != VERB_BEGIN &&
           verb != VERB_STATS && verb != VERB_HELP && verb != VERB_QUIT;
}

static txval_status run(Session *session, Execution *execution, uint64_t line) {
    const Statement *const statement = execution->statement;
    if (is_skipped(session, statement)) {
        session->is_skipping = !is_ending(statement->verb);
        return TXVAL_FINISHED;
    }
    const char *const name = statement->label.text;
    Label *const label = find_label(session, name);
    const bool is_open = label && label->is_open;
    session->has_written |= is_write(statement->verb);
    session->has_just_committed =
        is_open ? statement->verb == VERB_COMMIT : is_write(statement->verb);
    if (statement->verb == VERB_BEGIN) return begin(session, execution, label, line);
    if (name[0] && !label)
        return REFUSE(execution, statement->label.column,
                      "transaction %s has not begun; start it with '%s: begin'", name, name);
    if (name[0] && !is_open) return TXVAL_FINISHED;
    if (statement->verb >= FIRST_VERB_OUTSIDE) return run_outside(session, execution);
    if (is_open) return run_in(session, label, execution);
    if (!is_ending(statement->verb)) return run_alone(session->db, execution);
    return label ? TXVAL_FINISHED
                 : REFUSE(execution, statement->column, "no transaction has begun without a label");
}

bool session_check_end(const Session *session, Error *error) {
    if (session->has_part_of_mark) return FAIL(error, "the dump was cut short in its first line");
    return !session->dump_line ||
           FAIL(error,
                "the dump that begins on line %" PRIu64 " was cut short, for it has no '" DUMP_ENDS
                "'; what it had committed stays",
                session->dump_line);
}

/* Whatever blanks an editor has put around it. */
static bool is_mark(Bytes line, const char *mark) {
    while (line.size && isblank(line.data[0])) bytes_skip(&line, 1);
    while (line.size && (isspace(line.data[line.size - 1]) || !line.data[line.size - 1]))
        line.size--;
    return line.size == strlen(mark) && memcmp(line.data, mark, line.size) == 0;
}

static bool follow_dump(Session *session, Bytes line, uint64_t line_number, Mistake *mistake) {
    enum { TELLING_BYTES = sizeof "# txval" - 1 };
    session->has_part_of_mark = line_number == 1 && line.size >= TELLING_BYTES &&
                                line.size < strlen(DUMP_BEGINS) &&
                                memcmp(line.data, DUMP_BEGINS, line.size) == 0;
    if (is_mark(line, DUMP_ENDS)) session->dump_line = 0;
    if (!is_mark(line, DUMP_BEGINS)) return true;
    mistake->column = 1;
    const bool ok = session_check_end(session, &mistake->cause);
    session->dump_line = line_number;
    return ok;
}

static bool run_line(Session *session, Bytes line, uint64_t line_number, Mistake *mistake) {
    Statement *const statement = &session->statement;
    session->has_part_of_mark = false;
    if (!statement_parse(statement, line, mistake)) {
        sql_explain(line, statement->label.text, mistake);
        return false;
    }
    const uint64_t padded_line = session->padded_line;
    if (statement->verb != VERB_NONE && padded_line) {
        session->padded_line = 0;
        return MISTAKE(mistake, 1, "the script goes on after the zero bytes on line %" PRIu64,
                       padded_line);
    }
    if (statement->has_padding && !padded_line) session->padded_line = line_number;
    if (statement->verb == VERB_NONE) return follow_dump(session, line, line_number, mistake);

    char prefix[sizeof statement->label.text + sizeof ": "] = "";
    if (statement->label.text[0]) snprintf(prefix, sizeof prefix, "%s: ", statement->label.text);
    Execution execution = {
        .statement = statement,
        .printer = {session->output, prefix, session->aligns_rows, session->is_interrupted},
        .progress = session->progress,
        .mistake = mistake,
        .note = &session->note,
        .reply = "ok"};
    mistake->column = statement->column;
    const txval_status status = run(session, &execution, line_number);
    if (status != TXVAL_OK) session->note.text[0] = 0;
    if (status == TXVAL_EXISTS && may_meet_duplicate(statement)) {
        output_print(session->output, "%sexists: %s\n", prefix, txval_message());
        return true;
    }
    switch (status) {
    case TXVAL_OK:
        if (is_long_read(statement->verb) && printer_is_interrupted(execution.printer))
            return FAIL(&mistake->cause, "interrupted");
        if (!session->dump_line) sql_note(statement, &session->note);
        if (execution.reply) output_print(session->output, "%s%s\n", prefix, execution.reply);
        return true;
    case TXVAL_CONFLICT:
        output_print(session->output, "%sconflict: %s\n", prefix, txval_message());
        return true;
    case TXVAL_FINISHED: output_print(session->output, "%sfinished\n", prefix); return true;
    default: return !execution.has_mistake && FAIL(&mistake->cause, "%s", txval_message());
    }
}

bool session_run(Session *session, Bytes line, uint64_t line_number, Mistake *mistake) {
    const Statement *const statement = &session->statement;
    session->has_just_committed = false;
    session->note.text[0] = 0;
    const bool ok = run_line(session, line, line_number, mistake);
    /* Whatever refused a begin, even its grammar, the lines after it were meant to go together. */
    if (statement->verb == VERB_BEGIN && !statement->label.text[0])
        session->is_skipping = !is_in_transaction(session);
    return ok;
}
