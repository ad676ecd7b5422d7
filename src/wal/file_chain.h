/* FileChain: the files of a directory in the order that they are read, which is the checkpoint and
 * then each log that the one before says will follow. It checks that none is missing.
 *
 * A *live* directory may have a writer. All its logs are opened before any file is read, so they
 * outlast the checkpoints that would remove them. BUSY then says to start again.
 *
 * One thread at a time; a few system calls for each file. A function that fails has set the error.
 */
#ifndef TXVAL_WAL_FILE_CHAIN_H
#define TXVAL_WAL_FILE_CHAIN_H

#include "wal/record_reader.h"

typedef enum { CHAIN_WRITE, CHAIN_READ, CHAIN_LIVE } ChainMode;

typedef struct {
    Home *home;
    ChainMode mode;
    uint64_t last_listed; /* the highest log that the directory was seen to have */
    uint64_t first_log;   /* as the checkpoint says */
    uint64_t log;         /* that it has got to; 0 for the checkpoint */
    RecordReader reader;  /* of that file */
    RecordReader previous;
    uint64_t checkpoint_bytes;
    uint64_t earlier_log_bytes; /* of the logs before that */
    bool has_stray_log;         /* of another database, after its own */
    bool is_write_refused;      /* it lacked the permission to open a log for writing */
    Buffer held;                /* a live one's logs */
    File checkpoint;            /* once its reader has gone */
} FileChain;

FileChain file_chain_make(Home *home, ChainMode mode, uint64_t last_listed);
void file_chain_close(FileChain *chain);

/* Also gives the home the identity of its database. */
txval_status file_chain_open_checkpoint(FileChain *chain, Error *error);
/* Once the file before it has been read. If there is none, it clears `*has_log`, and checks that no
 * later one has been used. */
txval_status file_chain_open_log(FileChain *chain, bool *has_log, Error *error);
/* Those of all its files. */
uint64_t file_chain_bytes(const FileChain *chain);

/* Once all have been read: makes that durable, and removes what is left over. */
txval_status file_chain_repair(FileChain *chain, Error *error);

#endif
