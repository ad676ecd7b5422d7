/* CheckpointWriter: writes a checkpoint under a temporary name, and then puts it in place at once.
 * Until then, and after any failure, the old one is untouched. One thread at a time; O(bytes). */
#ifndef TXVAL_WAL_CHECKPOINT_WRITER_H
#define TXVAL_WAL_CHECKPOINT_WRITER_H

#include "wal/home.h"

typedef struct {
    const Home *home;
    const char *name;
    Header header; /* its size is that of the file so far */
    File file;
} CheckpointWriter;

/* `log` is the one that will follow it. checkpoint_writer_close is due either way. */
bool checkpoint_writer_open(CheckpointWriter *writer, const Home *home, const char *temporary_name,
                            uint64_t log, Error *error);
bool checkpoint_writer_add(CheckpointWriter *writer, RecordBytes record, Error *error);
/* Makes it the checkpoint, durably. After a failure it may or may not be. */
bool checkpoint_writer_finish(CheckpointWriter *writer, Error *error);
/* Removes the temporary file, if it is still there. */
void checkpoint_writer_close(CheckpointWriter *writer);

#endif
