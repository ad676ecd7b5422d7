/* Any script: it is cut into the same lines however it is split, each line gets a result or a
 * mistake, nothing commits in the middle of an unlabelled transaction, and the dump of what it
 * leaves reads back the same. */
#include <stdlib.h>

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

/* `is_inside` follows the text alone: from an unlabelled begin to its commit or rollback. */
static void run_line(Session *session, const Lines *script, bool must_pass, bool *is_inside) {
    const Bytes line = {script->line.data, script->line.size};
    Statement statement = {0};
    const bool is_parsed = statement_parse(&statement, line, &(Mistake){0});
    const Verb verb = statement.verb;
    const bool has_label = statement.label.text[0];
    statement_free(&statement);
    /* That would write to whatever directory the fuzzer made up. */
    if (is_parsed && verb == VERB_BACKUP) return;
    const uint64_t commits = commits_of(session->db);
    Mistake mistake = {0};
    if (!session_run(session, line, script->line_number, &mistake) &&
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
    Output dumps[3] = {run_and_dump((Bytes){data, size}, SIZE_MAX, false),
                       run_and_dump((Bytes){data, size}, 1, false)};
    const Bytes dump = {dumps[0].pending.data, dumps[0].pending.size};
    dumps[2] = run_and_dump(dump, SIZE_MAX, !dumps[0].failure);
    for (size_t i = 1; i < COUNT_OF(dumps) && !dumps[0].failure; i++)
        if (dumps[i].pending.size != dump.size ||
            (dump.size && memcmp(dumps[i].pending.data, dump.data, dump.size) != 0))
            abort();
    for (size_t i = 0; i < COUNT_OF(dumps); i++) buffer_free(&dumps[i].pending);
    return 0;
}
