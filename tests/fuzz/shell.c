/* Any script: it is cut into the same lines however it is split, each line gets a result or a
 * mistake, nothing commits in the middle of an unlabelled transaction, an import that fails changes
 * nothing, and the dump of what it leaves reads back the same.
 *
 * Whatever follows a form feed is the CSV file of every import. Whatever is exported must import as
 * a table that exports the same. The paths in the script are never used: both files are in memory.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "shell/session.h"
#include "wire/lines.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void ignore_note(void *context, const char *text) {
    (void)context, (void)text;
}

static uint64_t commits_of(txval_db *db) {
    txval_stats stats;
    if (txval_get_stats(db, &stats) != TXVAL_OK) abort();
    return stats.commits;
}

static int csv_fd = -1;

static int new_file(void) {
    const int fd = memfd_create("csv", 0);
    if (fd < 0) abort();
    return fd;
}

static bool run_on_file(Session *session, const char *label, Verb verb, const char *table, int fd,
                        Mistake *mistake) {
    char line[2 * (size_t)TXVAL_MAX_NAME + sizeof ": import  \"/proc/self/fd/2147483647\""];
    const int size =
        snprintf(line, sizeof line, "%s%s %s %s \"/proc/self/fd/%d\"", label, label[0] ? ":" : "",
                 verb == VERB_IMPORT ? "import" : "export", table, fd);
    return session_run(session, (Bytes){(const uint8_t *)line, (size_t)size}, 1, mistake);
}

static bool have_same_bytes(int a, int b) {
    for (off_t offset = 0;; offset += BUFSIZ) {
        char bytes[2][BUFSIZ];
        const ssize_t size = pread(a, bytes[0], BUFSIZ, offset);
        if (size < 0 || pread(b, bytes[1], BUFSIZ, offset) != size) abort();
        if (size == 0 || memcmp(bytes[0], bytes[1], (size_t)size) != 0) return size == 0;
    }
}

static void check_round_trip(int exported) {
    txval_db *db;
    if (txval_open(NULL, NULL, &db) != TXVAL_OK) abort();
    Output output = output_borrow(-1);
    Session session = {.db = db, .output = &output};
    const int again = new_file();
    Mistake mistake;
    if (!run_on_file(&session, "", VERB_IMPORT, "t", exported, &mistake) ||
        !run_on_file(&session, "", VERB_EXPORT, "t", again, &mistake) ||
        !have_same_bytes(exported, again))
        abort();
    close(again);
    session_end(&session, ignore_note, NULL);
    buffer_free(&output.pending);
    if (txval_close(db) != TXVAL_OK) abort();
}

/* As its transaction sees it. It has `failed` if the dump was refused, or is too long to keep. */
static Buffer dump_in(Session *session, const char *label) {
    char line[TXVAL_MAX_NAME + sizeof ": dump"];
    const int size = snprintf(line, sizeof line, "%s%s dump", label, label[0] ? ":" : "");
    Output *const own = session->output;
    Output output = output_borrow(-1);
    session->output = &output;
    const bool ok =
        session_run(session, (Bytes){(const uint8_t *)line, (size_t)size}, 1, &(Mistake){0});
    output.pending.failed = !ok || output.failure;
    session->output = own;
    return output.pending;
}

static bool are_equal(const Buffer *a, const Buffer *b) {
    return a->size == b->size && (!a->size || memcmp(a->data, b->data, a->size) == 0);
}

static void run_import(Session *session, const Statement *statement) {
    const char *const label = statement->label.text;
    Buffer before = dump_in(session, label);
    Mistake mistake = {0};
    if (!run_on_file(session, label, VERB_IMPORT, statement->table.text, csv_fd, &mistake)) {
        Buffer after = dump_in(session, label);
        if (!mistake.cause.text[0] || (!before.failed && !are_equal(&before, &after))) abort();
        buffer_free(&after);
    }
    buffer_free(&before);
}

static void run_export(Session *session, const Statement *statement) {
    const int fd = new_file();
    if (run_on_file(session, statement->label.text, VERB_EXPORT, statement->table.text, fd,
                    &(Mistake){0}) &&
        lseek(fd, 0, SEEK_END) > 0)
        check_round_trip(fd);
    close(fd);
}

/* `is_inside` follows the text alone: from an unlabelled begin to its commit or rollback. */
static void run_line(Session *session, const Lines *script, bool must_pass, bool *is_inside) {
    const Bytes line = {script->line.data, script->line.size};
    Statement statement = {0};
    const bool is_parsed = statement_parse(&statement, line, &(Mistake){0});
    const Verb verb = statement.verb;
    const bool has_label = statement.label.text[0];
    statement_free(&statement); /* its words stay */
    /* That would write to whatever directory the fuzzer made up. */
    if (is_parsed && verb == VERB_BACKUP) return;
    const uint64_t commits = commits_of(session->db);
    Mistake mistake = {0};
    if (is_parsed && verb == VERB_IMPORT)
        run_import(session, &statement);
    else if (is_parsed && verb == VERB_EXPORT)
        run_export(session, &statement);
    else if (!session_run(session, line, script->line_number, &mistake) &&
             (must_pass || !mistake.cause.text[0] || mistake.column > line.size + 1))
        abort();
    if (has_label) return;
    if (verb == VERB_BEGIN) *is_inside = true;
    if (is_parsed && (verb == VERB_COMMIT || verb == VERB_ROLLBACK)) *is_inside = false;
    if (*is_inside && commits_of(session->db) != commits) abort();
}

/* Returns the dump. The output has no descriptor, so it fails if it outgrows its buffer. */
static Output run_and_dump(Bytes text, size_t piece, bool must_pass) {
    txval_db *db;
    if (txval_open(NULL, NULL, &db) != TXVAL_OK) abort();
    Output output = output_borrow(-1);
    Session session = {.db = db, .output = &output};
    Lines script = {0};
    Mistake mistake;
    bool is_inside = false;
    for (LinesStep step; (step = lines_next(&script, !text.size, &mistake.cause)) != LINES_END;) {
        if (step == LINES_NEED_INPUT) {
            buffer_append(&script.input.buffer, text.data, min_u64(piece, text.size));
            bytes_skip(&text, min_u64(piece, text.size));
        } else {
            run_line(&session, &script, must_pass, &is_inside);
        }
        output.pending.size = 0;
    }
    lines_free(&script);
    session_end(&session, ignore_note, NULL);
    output.failure = 0;
    session = (Session){.db = db, .output = &output};
    if (!session_run(&session, (Bytes){(const uint8_t *)"dump", 4}, 1, &mistake)) abort();
    session_end(&session, ignore_note, NULL);
    if (txval_close(db) != TXVAL_OK) abort();
    return output;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const uint8_t *const form_feed = size ? memchr(data, '\f', size) : NULL;
    const Bytes script = {data, form_feed ? (size_t)(form_feed - data) : size};
    csv_fd = new_file();
    if (form_feed && write(csv_fd, form_feed + 1, size - script.size - 1) < 0) abort();
    Output dumps[3] = {run_and_dump(script, SIZE_MAX, false), run_and_dump(script, 1, false)};
    const Bytes dump = {dumps[0].pending.data, dumps[0].pending.size};
    dumps[2] = run_and_dump(dump, SIZE_MAX, !dumps[0].failure);
    for (size_t i = 1; i < COUNT_OF(dumps) && !dumps[0].failure; i++)
        if (!are_equal(&dumps[i].pending, &dumps[0].pending)) abort();
    close(csv_fd);
    for (size_t i = 0; i < COUNT_OF(dumps); i++) buffer_free(&dumps[i].pending);
    return 0;
}
