/* A simulated disk, linked in place of wal/files.c. It remembers which writes and names have not
 * been synced, so it can say what a power cut might leave; and it can fail any call.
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
    uint64_t calls;
    uint64_t changes; /* calls that wrote or named anything */
} DiskSettings;

Disk *disk_create(void);
void disk_destroy(Disk *disk);
DiskSettings *disk_settings(Disk *disk);
const char *disk_path(const Disk *disk, int folder);

/* What the death of the process leaves: everything, and still as unsynced as it was. */
Disk *disk_after_kill(const Disk *disk);
/* What a power cut leaves. Each sector of an unsynced write, and each unsynced change to a name or
 * a size, survives with this probability. */
Disk *disk_after_power_cut(const Disk *disk, Random *random, uint32_t survival);

/* The contents of the index-th file of the main folder, to look at or damage; NULL after the last.
 */
Buffer *disk_file(Disk *disk, size_t index, const char **name);

#endif
