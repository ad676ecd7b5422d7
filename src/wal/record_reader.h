/* RecordReader: reads the records of one file, and tells a torn end from damage.
 *
 * A log is filled with zeros before it is written, so what a power cut loses reads as zeros. The
 * first record that is not valid is therefore a torn end if no valid one follows it; or if zeros
 * lie between, and no later record says that the place had been synced. Anything else is damage,
 * and so is any flaw before the size in the header.
 *
 * A *live* log may be appended to, or lose its zeros, while it is read. It then ends at some record
 * that was not yet there when it was opened.
 *
 * One thread at a time; O(bytes). It holds one record, and only if the file really has its bytes.
 */
#ifndef TXVAL_WAL_RECORD_READER_H
#define TXVAL_WAL_RECORD_READER_H

#include "base/buffer.h"
#include "wal/home.h"

typedef struct {
    const Home *home;
    FileName name;
    File file;
    bool is_live;
    bool is_refused; /* these two say more of why it could not be opened */
    bool is_of_another_database;
    uint64_t size;
    Header header;          /* with the highest version that it or any record so far has */
    uint64_t record_offset; /* of the last record that was returned */
    uint64_t end;           /* of the valid records so far */
    uint64_t synced_to;     /* the most that any of them says */
    bool follows_synced;    /* it says that the log before it was durable */
    bool is_continued;      /* it ended with the record that says so */
    uint64_t buffer_offset;
    Buffer buffer;
} RecordReader;

/* Opens the log `number`, or with 0 the checkpoint, and checks its header. A checkpoint may be of
 * any database. CORRUPT, IO or, for a newer version, INVALID. Close it either way. */
txval_status record_reader_open(RecordReader *reader, const Home *home, uint64_t number,
                                FileMode mode, Error *error);
/* The same for a live log that is open already, which it takes over. */
txval_status record_reader_open_live(RecordReader *reader, const Home *home, uint64_t number,
                                     File *file, Error *error);
void record_reader_close(RecordReader *reader);

/* Sets the next body, which lasts until the next call; or an empty one, at the end. CORRUPT, IO or
 * NO_MEMORY on failure. */
txval_status record_reader_next(RecordReader *reader, Bytes *body, Error *error);
/* Sets the error, with the file and the offset, and is CORRUPT. */
txval_status record_reader_damage(const RecordReader *reader, uint64_t offset, const char *what,
                                  Error *error);

/* For a log that was read to its end. Unless it was closed cleanly, cuts off what is torn, and
 * makes the rest durable. IO or NO_MEMORY on failure. */
txval_status record_reader_repair(RecordReader *reader, Error *error);

#endif
