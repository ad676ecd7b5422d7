/* A simulated disk, linked in place of wal/files.c. It remembers which writes and names have not
 * been synced, so it can say what a power cut might leave; it can fail any call, and be full.
 *
 * Each disk has two folders, whose paths disk_path gives. Any thread. */
#ifndef TXVAL_TESTS_SUPPORT_DISK_H
#define TXVAL_TESTS_SUPPORT_DISK_H

#include "base/buffer.h"
#include "workload/random.h"

typedef struct Disk Disk;

enum { MAIN_FOLDER, BACKUP_FOLDER, DISK_FOLDERS };

typedef struct {
    /* Called at each call, and again at the end of a sync, while the disk stands still. */
    void (*observe)(void *context, const Disk *disk);
    void *context;
    uint64_t failing_call; /* counted from 1; 0 for none */
    uint64_t capacity;     /* bytes, in all the files that have names; 0 for no limit */
    bool hides_capacity;   /* as a quota does, from folder_free_bytes */
    uint64_t calls;
    uint64_t changes; /* calls that wrote or named anything */
} DiskSettings;

Disk *disk_create(void);
void disk_destroy(Disk *disk);
DiskSettings *disk_settings(Disk *disk);
const char *disk_path(const Disk *disk, int folder);

/* In all the files that have names. For `observe`, or when no call can be running. */
uint64_t disk_used_bytes(const Disk *disk);

/* These two are for `observe`: the most that a sync of one file would have to write, and whether
 * one is running. */
uint64_t disk_dirty_bytes(const Disk *disk);
bool disk_is_syncing(const Disk *disk);

/* What the death of the process leaves: everything, and still as unsynced as it was. */
Disk *disk_after_kill(const Disk *disk);
/* What a power cut leaves. Each sector of an unsynced write, and each unsynced change to a name or
 * a size, survives with this probability. */
Disk *disk_after_power_cut(const Disk *disk, Random *random, uint32_t survival);

/* The contents of the index-th file of the main folder, to look at or damage; NULL after the last.
 */
Buffer *disk_file(Disk *disk, size_t index, const char **name);

#endif
