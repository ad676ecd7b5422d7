/* Every call that the store makes on the file system. The tests link a simulated disk in its place,
 * and cut its power at each call.
 *
 * Files are reached through their open folder, so the working directory does not matter. All
 * descriptors are close-on-exec, and above 2. A function that returns false has set errno. None
 * raises a signal. One thread at a time for each File, but for the calls that take it as const. */
#ifndef TXVAL_WAL_FILES_H
#define TXVAL_WAL_FILES_H

#include "wal/access.h"
#include "wal/folder_lock.h"

typedef struct {
    int fd; /* -1 if it is not open */
    uint64_t device;
    uint32_t mode; /* when it was opened */
    FolderLock lock;
} Folder;

typedef struct {
    int fd;          /* -1 if it is not open */
    uint8_t *window; /* a mapping of the bytes from window_begin to window_end, or NULL */
    uint64_t window_begin;
    uint64_t window_end;
} File;

#define CLOSED_FILE ((File){.fd = -1})

/* Makes it and any missing parents. It is no failure if it exists. */
bool folder_make(const char *path);
bool folder_open(Folder *folder, const char *path);
/* Until it is closed, and against this process too. errno is EWOULDBLOCK if another has it. */
bool folder_lock(Folder *folder);
void folder_close(Folder *folder);
/* Gives `visit` each name but . and .. */
bool folder_list(const Folder *folder, void (*visit)(void *context, const char *name),
                 void *context);
/* Make its names durable; and its own name, and those of its parents. */
bool folder_sync(const Folder *folder);
bool folder_sync_parents(const Folder *folder);
bool folder_rename(const Folder *folder, const char *from, const char *to);
bool folder_remove(const Folder *folder, const char *name);
/* That of a file in it, which need not be readable. */
bool folder_file_size(const Folder *folder, const char *name, uint64_t *size);
/* What its file system has left for this process; UINT64_MAX if that is not known. */
uint64_t folder_free_bytes(const Folder *folder);

typedef enum { FILE_IN_PLACE, FILE_MISSING, FILE_REPLACED } Whereabouts;

/* Whether the name is still that of the open file. In doubt, it is. */
Whereabouts folder_look_for(const Folder *folder, const char *name, const File *file);

bool file_access(const File *file, Access *access);
/* Makes an empty one, in place of any that has the name. Only root can give it to another owner. */
bool file_create(File *file, const Folder *folder, const char *name, const Access *access);

typedef enum { FILE_READ, FILE_WRITE, FILE_REPLACE } FileMode;

bool file_open(File *file, const Folder *folder, const char *name, FileMode mode, uint64_t *size);
void file_close(File *file);
bool file_size(const File *file, uint64_t *size);
/* file_close, for one that was opened for writing and may since have lost its last name. Freeing a
 * large file at once stalls every sync on its disk, so this does it in steps, unless another has it
 * open. Accepts a closed one. */
void file_close_gently(File *file);
/* All of the bytes, or it fails; with ENODATA if the file ends before them. */
bool file_read(const File *file, uint64_t offset, void *to, size_t size);
/* Once it returns, the bytes survive the death of the process. */
bool file_write(File *file, uint64_t offset, Bytes bytes);
/* Fills the end of the file, from `size` to `new_size`, with zeros. Later writes there then need no
 * space, and their syncs write no metadata. */
bool file_extend(File *file, uint64_t size, uint64_t new_size);
/* A quicker file_write, into those zeros, of 8 bytes or more at a multiple of 8. */
bool file_fill(File *file, uint64_t offset, Bytes bytes);
/* Says that many small fills will fall in this part of the file. Where it is safe, they then go
 * through a mapping, and store their first 8 bytes last. Cannot fail. */
void file_expect_writes(File *file, uint64_t begin, uint64_t end);
bool file_truncate(File *file, uint64_t size);
bool file_sync(const File *file);

#endif
