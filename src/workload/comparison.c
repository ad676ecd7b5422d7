#include "workload/comparison.h"

#include <inttypes.h>

enum { FILE_READ_BYTES = 16 << 10 };

void comparison_init(Comparison *comparison, Source *file) {
    *comparison = (Comparison){.pages = PAGES_INITIALIZER,
                               .lock = PTHREAD_MUTEX_INITIALIZER,
                               .file = file,
                               .computed = answer_queue_make(&comparison->pages),
                               .expected.buffer.pages = &comparison->pages};
}

void comparison_free(Comparison *comparison) {
    pages_destroy(&comparison->pages);
}

static void compare_pairs(Comparison *comparison) {
    for (;;) {
        const AnswerRun run = answer_queue_peek(&comparison->computed, UINT64_MAX);
        const size_t count = min_u64(run.answers.size, fifo_size(&comparison->expected));
        if (count == 0) return;
        const uint8_t *const expected = fifo_front(&comparison->expected);
        for (size_t i = 0; i < count; i++) {
            if (expected[i] == run.answers.data[i]) continue;
            if (comparison->mismatch_count < LISTED_MISMATCHES)
                comparison->mismatches[comparison->mismatch_count] =
                    (Mismatch){run.first_id + i, expected[i], run.answers.data[i]};
            comparison->mismatch_count++;
        }
        answer_queue_pop(&comparison->computed, count);
        fifo_pop(&comparison->expected, count);
    }
}

static bool add_expected(Comparison *comparison, Bytes answers, Error *error) {
    comparison->expected_count += answers.size;
    return buffer_append(&comparison->expected.buffer, answers.data, answers.size) ||
           FAIL_OUT_OF_MEMORY(error);
}

/* White space, commas and padding, and what a byte-order mark or UTF-16 adds. */
static bool is_filler(uint8_t byte, uint64_t offset) {
    return byte == '\0' || strchr(" \t\r\n,\x1a", byte) || (offset < 3 && byte >= 0x80);
}

/* Sets `file` to NULL at its end. */
static bool read_file(Comparison *comparison, Error *error) {
    uint8_t text[FILE_READ_BYTES];
    size_t size = sizeof text;
    if (!source_read(comparison->file, text, &size, error)) return false;
    size_t count = 0;
    for (size_t i = 0; i < size; i++, comparison->file_offset++) {
        if (text[i] == '0' || text[i] == '1')
            text[count++] = text[i];
        else if (!is_filler(text[i], comparison->file_offset))
            return FAIL(error,
                        "the expected answers have something other than 0, 1 or white space at "
                        "byte %" PRIu64,
                        comparison->file_offset);
    }
    if (size == 0) comparison->file = NULL;
    return add_expected(comparison, (Bytes){text, count}, error);
}

bool comparison_take_computed(Comparison *comparison, AnswerRun run, Error *error) {
    pthread_mutex_lock(&comparison->lock);
    bool ok = true;
    for (size_t i = 0; ok && i < run.answers.size; i++)
        ok =
            answer_queue_add(&comparison->computed, run.first_id + i, run.answers.data[i] == '1') ||
            FAIL_OUT_OF_MEMORY(error);
    comparison->computed_count += run.answers.size;
    while (ok && comparison->file && comparison->expected_count < comparison->computed_count)
        ok = read_file(comparison, error);
    compare_pairs(comparison);
    pthread_mutex_unlock(&comparison->lock);
    return ok;
}

bool comparison_take_expected(Comparison *comparison, Bytes answers, Error *error) {
    pthread_mutex_lock(&comparison->lock);
    const bool ok = add_expected(comparison, answers, error);
    compare_pairs(comparison);
    pthread_mutex_unlock(&comparison->lock);
    return ok;
}

bool comparison_finish(Comparison *comparison, Error *error) {
    while (comparison->file) {
        if (!read_file(comparison, error)) return false;
        comparison->expected.buffer.size = comparison->expected.taken = 0;
    }
    return true;
}
