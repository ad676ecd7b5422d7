#include "wal/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/pages.h"

enum { ZEROS_BYTES = 64 << 10 };

static void close_quietly(int fd) {
    const int cause = errno;
    if (fd >= 0) close(fd);
    errno = cause;
}

/* If the host has closed a standard descriptor, what it prints must not land in our file. */
static int open_at(int folder, const char *name, int flags) {
    int fd;
    do fd = openat(folder, name, flags | O_CLOEXEC | O_NOCTTY, 0666);
    while (fd < 0 && errno == EINTR);
    if (fd < 0 || fd > STDERR_FILENO) return fd;
    const int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close_quietly(fd);
    return moved;
}

/* ---- folders ---- */

bool folder_make(const char *path) {
    char parent[PATH_MAX];
    for (size_t i = 1; path[0] && path[i] && i < sizeof parent; i++) {
        if (path[i] != '/') continue;
        memcpy(parent, path, i);
        parent[i] = '\0';
        (void)mkdir(parent, 0777); /* if it matters, the last will fail too */
    }
    return mkdir(path, 0777) == 0 || errno == EEXIST;
}

/* A lock from flock belongs to the descriptor, so unlike one from fcntl it holds against this
 * process too, and closing another descriptor does not release it. */
bool folder_open(Folder *folder, const char *path) {
    folder->fd = open_at(AT_FDCWD, path, O_RDONLY | O_DIRECTORY);
    if (folder->fd >= 0 && flock(folder->fd, LOCK_EX | LOCK_NB) == 0) return true;
    close_quietly(folder->fd);
    folder->fd = -1;
    return false;
}

/* A child between fork and exec has the descriptor too, so closing alone might not unlock. */
void folder_close(Folder *folder) {
    if (folder->fd >= 0) flock(folder->fd, LOCK_UN);
    close_quietly(folder->fd);
    folder->fd = -1;
}

bool folder_list(const Folder *folder, void (*visit)(void *context, const char *name),
                 void *context) {
    const int fd = open_at(folder->fd, ".", O_RDONLY | O_DIRECTORY);
    DIR *const names = fd >= 0 ? fdopendir(fd) : NULL;
    if (!names) {
        close_quietly(fd);
        return false;
    }
    for (const struct dirent *entry; errno = 0, (entry = readdir(names));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            visit(context, entry->d_name);
    const int cause = errno;
    closedir(names);
    errno = cause;
    return cause == 0;
}

/* Some file systems cannot sync a folder, and have no need to. */
bool folder_sync(const Folder *folder) {
    return fsync(folder->fd) == 0 || errno == EINVAL;
}

/* Up to the top of its file system, or to a folder that we may not write, and so did not change. */
bool folder_sync_parents(const Folder *folder) {
    struct stat own;
    bool ok = fstat(folder->fd, &own) == 0;
    int child = folder->fd;
    while (ok && faccessat(child, "..", R_OK | W_OK, AT_EACCESS) == 0) {
        const Folder parent = {open_at(child, "..", O_RDONLY | O_DIRECTORY)};
        if (child != folder->fd) close_quietly(child);
        child = parent.fd;
        struct stat above;
        ok = child >= 0 && fstat(child, &above) == 0;
        if (!ok || above.st_dev != own.st_dev || above.st_ino == own.st_ino) break;
        own = above;
        ok = folder_sync(&parent);
    }
    if (child != folder->fd) close_quietly(child);
    return ok;
}

bool folder_rename(const Folder *folder, const char *from, const char *to) {
    return renameat(folder->fd, from, folder->fd, to) == 0;
}

bool folder_remove(const Folder *folder, const char *name) {
    return unlinkat(folder->fd, name, 0) == 0;
}

/* ---- files ---- */

bool file_open(File *file, const Folder *folder, const char *name, FileMode mode, uint64_t *size) {
    static const int FLAGS[] = {O_RDONLY, O_RDWR, O_RDWR | O_CREAT | O_TRUNC};
    /* Opening a FIFO would otherwise wait. */
    *file = (File){.fd = open_at(folder->fd, name, FLAGS[mode] | O_NONBLOCK)};
    struct stat status;
    if (file->fd >= 0 && fstat(file->fd, &status) == 0) {
        *size = (uint64_t)status.st_size;
        if (S_ISREG(status.st_mode)) return true;
        errno = S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
    }
    file_close(file);
    return false;
}

static void close_window(File *file) {
    if (file->window) munmap(file->window, file->window_end - file->window_begin);
    file->window = NULL;
}

void file_close(File *file) {
    close_window(file);
    close_quietly(file->fd);
    file->fd = -1;
}

bool file_read(const File *file, uint64_t offset, void *to, size_t size) {
    for (size_t done = 0; done < size;) {
        const ssize_t got =
            pread(file->fd, (uint8_t *)to + done, size - done, (off_t)(offset + done));
        if (got == 0) errno = ENODATA;
        if (got <= 0 && errno != EINTR) return false;
        if (got > 0) done += (size_t)got;
    }
    return true;
}

static bool write_all(const File *file, uint64_t offset, Bytes bytes) {
    for (size_t done = 0; done < bytes.size;) {
        const ssize_t put =
            pwrite(file->fd, bytes.data + done, bytes.size - done, (off_t)(offset + done));
        if (put == 0) errno = ENOSPC;
        if (put <= 0 && errno != EINTR) return false;
        if (put > 0) done += (size_t)put;
    }
    return true;
}

bool file_fill(File *file, uint64_t offset, Bytes bytes) {
    if (!file->window || offset < file->window_begin || offset + bytes.size > file->window_end)
        return write_all(file, offset, bytes);
    uint8_t *const to = file->window + (offset - file->window_begin);
    memcpy(to + sizeof(uint64_t), bytes.data + sizeof(uint64_t), bytes.size - sizeof(uint64_t));
    atomic_store_explicit((_Atomic uint64_t *)(void *)to, load_u64(bytes.data),
                          memory_order_release);
    return true;
}

/* A write beyond the process's limit would raise SIGXFSZ. */
static bool is_within_limit(uint64_t size) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || size <= limit.rlim_cur) return true;
    errno = EFBIG;
    return false;
}

bool file_write(File *file, uint64_t offset, Bytes bytes) {
    return is_within_limit(offset + bytes.size) && write_all(file, offset, bytes);
}

bool file_extend(File *file, uint64_t size, uint64_t new_size) {
    static uint8_t
        zeros[ZEROS_BYTES]; /* never written, but as a constant it would fill the binary */
    bool ok = is_within_limit(new_size);
    for (; ok && size < new_size; size += ZEROS_BYTES)
        ok = write_all(file, size, (Bytes){zeros, min_u64(new_size - size, ZEROS_BYTES)});
    return ok;
}

/* A file system that copies on write needs new space even to overwrite, and through a mapping it
 * could report a full disk only by SIGBUS. */
static bool overwrites_in_place(const File *file) {
    enum { EXT4 = 0xef53, TMPFS = 0x01021994, XFS = 0x58465342 };
    struct statfs system;
    return fstatfs(file->fd, &system) == 0 &&
           (system.f_type == EXT4 || system.f_type == TMPFS || system.f_type == XFS);
}

void file_expect_writes(File *file, uint64_t begin, uint64_t end) {
    close_window(file);
    if (!overwrites_in_place(file)) return;
    begin -= begin % (uint64_t)sysconf(_SC_PAGESIZE);
    void *const window =
        mmap(NULL, end - begin, PROT_READ | PROT_WRITE, MAP_SHARED, file->fd, (off_t)begin);
    if (window == MAP_FAILED) return;
    file->window = window;
    file->window_begin = begin;
    file->window_end = end;
    /* One call is cheaper than a fault for each page. A kernel that lacks it says EINVAL. */
    if (madvise(window, end - begin, MADV_POPULATE_WRITE) != 0 && errno != EINVAL)
        close_window(file);
}

bool file_truncate(File *file, uint64_t size) {
    close_window(file);
    return ftruncate(file->fd, (off_t)size) == 0;
}

bool file_sync(const File *file) {
    return fdatasync(file->fd) == 0;
}
