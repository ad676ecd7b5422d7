/* CheckpointWriter: writes a checkpoint under a temporary name, and then puts it in place at once.
 * Until then, and after any failure, the old one is untouched.
 *
 * A checkpoint may fail, and a log may not. So it stops short of the disk's last blocks, and a log
 * that finds the disk full all the same takes the room of every unfinished one on its file system.
 *
 * One thread at a time, but for room_take_back. O(bytes). */
#ifndef TXVAL_WAL_CHECKPOINT_WRITER_H
#define TXVAL_WAL_CHECKPOINT_WRITER_H

#include <stdatomic.h>

#include "base/list.h"
#include "wal/home.h"

/* The room on a log's file system that unfinished checkpoints have. */
typedef struct {
    uint64_t device;
    _Atomic uint64_t log_syncs; /* so far, which tells them that they share the disk's time too */
    pthread_mutex_t lock; /* guards the list, and is held while one of them takes or frees room */
    List writers;
} Room;

static inline void room_init(Room *room, const Home *home) {
    *room = (Room){.device = home->folder.device, .lock = PTHREAD_MUTEX_INITIALIZER};
}

/* Empties their files, which makes them fail. Returns whether there were any. */
bool room_take_back(Room *room);

typedef struct {
    const Home *home;
    const char *name; /* until it is finished */
    uint64_t log;     /* that will follow it */
    uint64_t least_bytes;
    const Access *access;
    Room *room; /* or NULL */
} CheckpointPlan;

typedef struct {
    const Home *home;
    const char *name;
    Header header; /* its size is that of the file so far */
    File file;
    Room *room; /* NULL unless it is in that list */
    uint64_t seen_log_syncs;
    ListLink listed;
    bool has_lost_room;
} CheckpointWriter;

/* checkpoint_writer_close is due either way. */
bool checkpoint_writer_open(CheckpointWriter *writer, CheckpointPlan plan, Error *error);
bool checkpoint_writer_add(CheckpointWriter *writer, RecordBytes record, Error *error);
/* Makes it the checkpoint, durably, and removes all logs but its own. After a failure it may or may
 * not be the checkpoint. */
bool checkpoint_writer_finish(CheckpointWriter *writer, Error *error);
/* Removes the temporary file, if it is still there. */
void checkpoint_writer_close(CheckpointWriter *writer);

#endif
