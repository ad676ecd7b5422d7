#include "wal/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/pages.h"

enum {
    ZEROS_BYTES = 64 << 10,
    KEPT_BYTES = 1 << 20,
    /* Some milliseconds, where the disk is told of each block that is freed. */
    FREED_AT_ONCE = 8 << 20,
};

/* For `while (is_interrupted(call(), &ok)) continue;`, where the call returns 0 or fails. */
static bool is_interrupted(int result, bool *ok) {
    *ok = result == 0;
    return !*ok && errno == EINTR;
}

static void close_quietly(int fd) {
    const int cause = errno;
    if (fd >= 0) close(fd);
    errno = cause;
}

/* If the host has closed a standard descriptor, what it prints must not land in our file. */
static int open_with_mode(int folder, const char *name, int flags, mode_t mode) {
    int fd;
    do fd = openat(folder, name, flags | O_CLOEXEC | O_NOCTTY, mode);
    while (fd < 0 && errno == EINTR);
    if (fd < 0 || fd > STDERR_FILENO) return fd;
    const int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close_quietly(fd);
    return moved;
}

static int open_at(int folder, const char *name, int flags) {
    return open_with_mode(folder, name, flags, DEFAULT_ACCESS.mode);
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

bool folder_open(Folder *folder, const char *path) {
    *folder = (Folder){.fd = open_at(AT_FDCWD, path, O_RDONLY | O_DIRECTORY)};
    struct stat status;
    if (folder->fd < 0 || fstat(folder->fd, &status) != 0) return false;
    folder->device = status.st_dev;
    folder->mode = status.st_mode;
    return true;
}

bool folder_lock(Folder *folder) {
    const int fd = open_at(folder->fd, ".", O_RDONLY | O_DIRECTORY);
    return fd >= 0 && folder_lock_take(&folder->lock, fd);
}

void folder_close(Folder *folder) {
    folder_lock_release(&folder->lock);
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
static bool sync_folder(int fd) {
    bool ok;
    while (is_interrupted(fsync(fd), &ok)) continue;
    return ok || errno == EINVAL;
}

bool folder_sync(const Folder *folder) {
    return sync_folder(folder->fd);
}

/* Up to the top of its file system, or to a folder that we may not write, and so did not change.
 * One that we may write but not read cannot be opened, and only a sync of everything reaches it. */
bool folder_sync_parents(const Folder *folder) {
    struct stat own;
    bool ok = fstat(folder->fd, &own) == 0;
    int child = folder->fd;
    while (ok && faccessat(child, "..", W_OK, AT_EACCESS) == 0) {
        struct stat above;
        ok = fstatat(child, "..", &above, 0) == 0;
        if (!ok || above.st_dev != own.st_dev || above.st_ino == own.st_ino) break;
        own = above;
        const int parent = open_at(child, "..", O_RDONLY | O_DIRECTORY);
        if (parent < 0) {
            ok = errno == EACCES && syncfs(folder->fd) == 0;
            break;
        }
        if (child != folder->fd) close_quietly(child);
        child = parent;
        ok = sync_folder(parent);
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

bool folder_file_size(const Folder *folder, const char *name, uint64_t *size) {
    struct stat status;
    const bool ok = fstatat(folder->fd, name, &status, 0) == 0;
    *size = ok ? (uint64_t)status.st_size : 0;
    return ok;
}

uint64_t folder_free_bytes(const Folder *folder) {
    struct statvfs system;
    if (fstatvfs(folder->fd, &system) != 0 || system.f_blocks == 0) return UINT64_MAX;
    return (geteuid() == 0 ? system.f_bfree : system.f_bavail) * system.f_frsize;
}

/* The parts of Linux's struct statx that say which file it is; not every C library has that. */
typedef struct {
    uint8_t before_inode[32];
    uint64_t inode;
    uint8_t before_device[96];
    uint64_t device;
    uint8_t after_device[112];
} Identity;

/* It asks for no times, if it can. Once those have been read, Linux stamps the next write more
 * finely, and so has to write the inode too, which costs a durable commit half as much again. */
static bool identify(int folder, const char *name, Identity *identity) {
    enum { WANTS_INODE = 0x100 };
    if (syscall(SYS_statx, folder, name, AT_EMPTY_PATH, WANTS_INODE, identity) == 0) return true;
    struct stat status;
    if (errno == ENOENT || fstatat(folder, name, &status, AT_EMPTY_PATH) != 0) return false;
    identity->inode = status.st_ino;
    identity->device = status.st_dev;
    return true;
}

Whereabouts folder_look_for(const Folder *folder, const char *name, const File *file) {
    Identity named = {0};
    Identity open = {0};
    if (!identify(folder->fd, name, &named)) return errno == ENOENT ? FILE_MISSING : FILE_IN_PLACE;
    return identify(file->fd, "", &open) &&
                   (open.inode != named.inode || open.device != named.device)
               ? FILE_REPLACED
               : FILE_IN_PLACE;
}

/* ---- owners and modes ---- */

bool file_access(const File *file, Access *access) {
    return access_of(file->fd, access);
}

bool file_create(File *file, const Folder *folder, const char *name, const Access *access) {
    (void)folder_remove(folder, name);
    *file = (File){.fd = open_with_mode(folder->fd, name, O_RDWR | O_CREAT | O_EXCL,
                                        access->is_exact ? S_IRUSR | S_IWUSR : access->mode)};
    if (file->fd >= 0 && access->is_exact) access_grant(file->fd, access);
    return file->fd >= 0;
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

bool file_size(const File *file, uint64_t *size) {
    struct stat status;
    if (fstat(file->fd, &status) != 0) return false;
    *size = (uint64_t)status.st_size;
    return true;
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

/* A write beyond the process's limit on sizes raises SIGXFSZ, and that limit may change at any
 * time. So the signal is blocked meanwhile, and taken away if it came. */
bool file_write(File *file, uint64_t offset, Bytes bytes) {
    sigset_t too_large;
    sigset_t hosts;
    sigemptyset(&too_large);
    sigaddset(&too_large, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &too_large, &hosts);
    const bool ok = write_all(file, offset, bytes);
    const int cause = errno;
    if (!ok && cause == EFBIG) (void)sigtimedwait(&too_large, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &hosts, NULL);
    errno = cause;
    return ok;
}

bool file_fill(File *file, uint64_t offset, Bytes bytes) {
    if (!file->window || offset < file->window_begin || offset + bytes.size > file->window_end)
        return file_write(file, offset, bytes);
    uint8_t *const to = file->window + (offset - file->window_begin);
    memcpy(to + sizeof(uint64_t), bytes.data + sizeof(uint64_t), bytes.size - sizeof(uint64_t));
    atomic_store_explicit((_Atomic uint64_t *)(void *)to, load_u64(bytes.data),
                          memory_order_release);
    return true;
}

bool file_extend(File *file, uint64_t size, uint64_t new_size) {
    /* They are never written, but as a constant they would fill the binary. */
    static uint8_t zeros[ZEROS_BYTES];
    bool ok = true;
    for (; ok && size < new_size; size += ZEROS_BYTES)
        ok = file_write(file, size, (Bytes){zeros, min_u64(new_size - size, ZEROS_BYTES)});
    return ok;
}

/* A file system that copies on write needs new space even to overwrite, and through a mapping it
 * could report a full disk only by SIGBUS. XFS does, once a copy has shared a file's blocks. */
static bool overwrites_in_place(const File *file) {
    enum { EXT4 = 0xef53, TMPFS = 0x01021994 };
    struct statfs system;
    return fstatfs(file->fd, &system) == 0 && (system.f_type == EXT4 || system.f_type == TMPFS);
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
    bool ok;
    while (is_interrupted(ftruncate(file->fd, (off_t)size), &ok)) continue;
    return ok;
}

/* Only the sole opener of a file gets a lease. It is given up at once, and the signal that would
 * tell of an opener in between is one that is ignored. */
static bool is_only_opener(const File *file) {
    return fcntl(file->fd, F_SETSIG, SIGURG) == 0 && fcntl(file->fd, F_SETLEASE, F_WRLCK) == 0 &&
           fcntl(file->fd, F_SETLEASE, F_UNLCK) == 0;
}

/* Its start stays to the last, for a reader whose opening is under way; see file_chain.c. */
void file_close_gently(File *file) {
    struct stat status;
    if (file->fd >= 0 && fstat(file->fd, &status) == 0 && status.st_nlink == 0 &&
        status.st_size > FREED_AT_ONCE && is_only_opener(file))
        for (uint64_t size = (uint64_t)status.st_size; size > FREED_AT_ONCE + KEPT_BYTES;)
            if (!file_truncate(file, size -= FREED_AT_ONCE)) break;
    file_close(file);
}

bool file_sync(const File *file) {
    bool ok;
    while (is_interrupted(fdatasync(file->fd), &ok)) continue;
    return ok;
}
