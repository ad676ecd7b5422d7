/* Rereadable: a file that can be read again from its start, even if it is a pipe. What cannot seek
 * is copied, as it is read, to a temporary file with no name.
 *
 * One thread at a time, and it must not be moved while it is open. O(bytes), in O(1) memory. */
#ifndef TXVAL_IO_REREADABLE_H
#define TXVAL_IO_REREADABLE_H

#include "io/output.h"
#include "io/source.h"

typedef struct {
    Source source;
    uint64_t offset; /* of the next read */
    const atomic_bool *is_interrupted;
    Output copy;
    uint64_t copied;
    bool is_all_copied;
} Rereadable;

/* While `*is_interrupted` is set, which may be NULL, reads fail, even one that is waiting. */
bool rereadable_open(Rereadable *file, const char *path, const atomic_bool *is_interrupted,
                     Error *error);
void rereadable_close(Rereadable *file);
/* As source_read_more. */
bool rereadable_read_more(Rereadable *file, Buffer *buffer, bool *is_all, Error *error);

static inline void rereadable_rewind(Rereadable *file) {
    file->offset = 0;
}

#endif
