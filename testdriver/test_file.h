/* TestFile: steps through the blocks of a .test file without looking at their messages.
 * One thread; a few system calls per block. */
#ifndef TXVAL_TESTDRIVER_TEST_FILE_H
#define TXVAL_TESTDRIVER_TEST_FILE_H

#include "base/buffer.h"
#include "io/source.h"

typedef struct {
    Source source;
    uint64_t next;     /* the offset of the next block */
    uint64_t messages; /* this and the rest are for the current block: an offset */
    uint32_t message_bytes;
    Buffer answers;
} TestFile;

/* Refuses a file of any other form. test_file_close is due only after success. */
bool test_file_open(TestFile *file, const char *path, Error *error);
void test_file_close(TestFile *file);
bool test_file_next_block(TestFile *file, Error *error);

static inline bool test_file_has_more(const TestFile *file) {
    return file->next < file->source.size;
}

/* The id of the index-th validation, found by decoding the file. False if it has none such. */
bool test_file_validation_id(const TestFile *file, uint64_t index, uint64_t *id);

#endif
