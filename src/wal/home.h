/* Home: the directory of a database, and the names of the files in it.
 *
 *     checkpoint.txval   all the rows as of the start of some log
 *     log-N.txval        the commits after that, from that log on
 *
 * A function that fails has set the error, with the path. Any thread; a few system calls each. */
#ifndef TXVAL_WAL_HOME_H
#define TXVAL_WAL_HOME_H

#include "base/error.h"
#include "txval.h"
#include "wal/files.h"
#include "wal/format.h"

#define CHECKPOINT_NAME "checkpoint.txval"
#define NEW_CHECKPOINT_NAME "checkpoint.txval.new"
/* A backup has a name of its own until it is whole, or it would pass for a new, empty database. */
#define NEW_BACKUP_NAME "backup.txval.new"

enum {
    /* The checkpoint before this one is always empty. */
    FIRST_LOG = 1,
    /* Messages show this much of a path, from its end. */
    SHOWN_PATH_BYTES = 160,
};

/* Sets the error and is the status, for `return FAIL_WITH(...)`. */
#define FAIL_WITH(status, error, ...) (error_set(error, __VA_ARGS__), (status))
#define FAIL_NO_MEMORY(error) FAIL_WITH(TXVAL_NO_MEMORY, error, "out of memory")

typedef struct {
    Folder folder;
    char path[SHOWN_PATH_BYTES];
    uint64_t database;
} Home;

typedef struct {
    char text[sizeof "log-18446744073709551615.txval"];
} FileName;

FileName log_name(uint64_t number);

/* What a directory holds. */
typedef struct {
    bool has_checkpoint;
    bool has_new_backup;
    uint64_t first_log; /* both 0 if there is none */
    uint64_t last_log;
    char stranger[TXVAL_MAX_NAME + 1]; /* some name that is not ours, or "" */
} Inventory;

typedef enum {
    HOME_CREATE, /* makes it if need be, and locks it */
    HOME_LOCK,
    HOME_LOOK, /* takes no lock, and is NOT_FOUND if it is not there */
} HomeUse;

/* BUSY, INVALID or IO on failure. home_close is due either way. */
txval_status home_open(Home *home, const char *path, HomeUse use, Inventory *inventory,
                       Error *error);
void home_close(Home *home);
/* Gives it the identity of a new database, and makes its own name durable. */
bool home_found(Home *home, Error *error);

/* Sets the error from errno, as "cannot VERB PATH/NAME: CAUSE", and is false. */
bool home_fail(const Home *home, const char *verb, const char *name, Error *error);
/* The same, and is IO. */
txval_status home_io_error(const Home *home, const char *verb, const char *name, Error *error);
bool home_sync(const Home *home, Error *error);
/* That of its checkpoint. False, with errno, on failure. */
bool home_checkpoint_access(const Home *home, Access *access);

/* Makes a log that has only its header, durably, and leaves it open. */
bool home_create_log(const Home *home, const Header *header, const Access *access, File *file,
                     Error *error);
/* Removes all the logs but those from `first` to `last`. One that stays does no harm. */
void home_keep_logs(const Home *home, uint64_t first, uint64_t last);

static inline Header home_header(const Home *home, FileKind kind, uint64_t number) {
    return (Header){FIRST_VERSION, kind, home->database, number, 0};
}

#endif
