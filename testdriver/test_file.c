#include "test_file.h"

#include <inttypes.h>
#include <unistd.h>

#include "solver/replay.h"

enum { START_BYTES = 512 }; /* enough for form_detect to name any format that it knows */

static bool check_form(const TestFile *file, const char *path, Error *error) {
    uint8_t start[START_BYTES];
    const ssize_t size = pread(file->source.fd, start, sizeof start, 0);
    if (size < 0 || file->source.kind != SOURCE_FILE)
        return FAIL(error, "%s is not a regular file", path);
    const Form form = form_detect((Bytes){start, (size_t)size}, true, path, error);
    if (form == FORM_TEST || form == FORM_FOREIGN) return form == FORM_TEST;
    return FAIL(error,
                "%s is in the %s form, which has no answers; try: txval pack %s -o FILE.test", path,
                form_name(form), path);
}

bool test_file_open(TestFile *file, const char *path, Error *error) {
    *file = (TestFile){0};
    if (!source_open(&file->source, path, error)) return false;
    if (check_form(file, path, error)) return true;
    source_close(&file->source);
    return false;
}

void test_file_close(TestFile *file) {
    source_close(&file->source);
    buffer_free(&file->answers);
}

static bool read_at(const TestFile *file, uint64_t offset, void *to, size_t size) {
    return size == 0 || pread(file->source.fd, to, size, (off_t)offset) == (ssize_t)size;
}

static bool read_block(TestFile *file) {
    if (!read_at(file, file->next, &file->message_bytes, sizeof(uint32_t))) return false;
    file->messages = file->next + sizeof(uint32_t);
    const uint64_t answers = file->messages + file->message_bytes + sizeof(uint32_t);
    uint32_t count;
    file->answers.size = 0;
    if (!read_at(file, answers - sizeof count, &count, sizeof count) ||
        answers + count > file->source.size || !buffer_reserve(&file->answers, count) ||
        !read_at(file, answers, file->answers.data, count))
        return false;
    file->answers.size = count;
    file->next = answers + count;
    return true;
}

bool test_file_next_block(TestFile *file, Error *error) {
    if (read_block(file)) return true;
    return file->answers.failed
               ? FAIL_OUT_OF_MEMORY(error)
               : FAIL(error, "the test file is damaged: the block at byte %" PRIu64 " is cut short",
                      file->next);
}

bool test_file_validation_id(const TestFile *file, uint64_t index, uint64_t *id) {
    Replay replay;
    Error error;
    if (!replay_open(&replay, file->source.path, REPLAY_READ, &error)) return false;
    bool found = false;
    for (Event event; !found && replay_next(&replay, &event, &error) && event.kind != EVENT_DONE;) {
        found = event.kind == EVENT_VALIDATION && index-- == 0;
        if (found) *id = event.id;
    }
    replay_close(&replay);
    return found;
}
