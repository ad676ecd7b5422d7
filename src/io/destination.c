#include "io/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/bytes.h"
#include "io/clock.h"

enum {
    MAX_LINKS = 40, /* as many as Linux follows */
    NAME_ATTEMPTS = 100,
    /* A file with more extended attributes than this is copied into, which keeps them all. */
    ATTRIBUTE_BYTES = 1024,
    COPY_BYTES = 16 << 10,
    NEW_FILE_MODE = 0666,
    PRIVATE_MODE = 0600,
    READER_CHECK_MS = 20,
};

static bool fail_with(int cause) {
    errno = cause;
    return false;
}

static void close_all(Destination *destination) {
    const int cause = errno;
    const int descriptors[] = {destination->fd, destination->existing, destination->folder};
    for (size_t i = 0; i < COUNT_OF(descriptors); i++)
        if (descriptors[i] >= 0) close(descriptors[i]);
    errno = cause;
}

static bool is_same_file(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* ---- following the path ---- */

/* Sets `folder` and `name` from a path that is relative to the present `folder`. */
static bool step_to(Destination *destination, char *path) {
    char *const slash = strrchr(path, '/');
    const char *const name = slash ? slash + 1 : path;
    if (!*name) return fail_with(slash ? EISDIR : ENOENT);
    if (strlen(name) > NAME_MAX) return fail_with(ENAMETOOLONG);
    memcpy(destination->name, name, strlen(name) + 1);
    if (slash) slash[1] = '\0';
    const int from = destination->folder;
    const int folder =
        openat(from < 0 ? AT_FDCWD : from, slash ? path : ".", O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) return false;
    if (from >= 0) close(from);
    destination->folder = folder;
    return true;
}

/* The descriptor of this process that `folder` and `name` stand for, or -1. */
static int named_descriptor(const Destination *destination) {
    static const char *const FOLDERS[] = {"/proc/self/fd", "/proc/thread-self/fd"};
    struct stat folder;
    struct stat own;
    for (size_t i = 0; i < COUNT_OF(FOLDERS); i++)
        if (fstat(destination->folder, &folder) == 0 && stat(FOLDERS[i], &own) == 0 &&
            is_same_file(&folder, &own))
            return (int)strtol(destination->name, NULL, 10);
    return -1;
}

/* Follows symbolic links to the last name, which need not exist, or to a descriptor. */
static bool follow_links(Destination *destination, const char *path, int *descriptor) {
    char next[PATH_MAX];
    if (snprintf(next, sizeof next, "%s", path) >= PATH_MAX) return fail_with(ENAMETOOLONG);
    for (uint32_t links = 0; links <= MAX_LINKS; links++) {
        if (!step_to(destination, next)) return false;
        const ssize_t size = readlinkat(destination->folder, destination->name, next, PATH_MAX - 1);
        if (size < 0) return errno == EINVAL || errno == ENOENT;
        next[size] = '\0';
        *descriptor = named_descriptor(destination);
        if (*descriptor >= 0) return true;
    }
    return fail_with(ELOOP);
}

/* A blocking open would start again after a signal, and there is no event for a reader's coming. */
static int open_fifo(const char *path, int flags, const atomic_bool *is_interrupted) {
    while (!atomic_load(is_interrupted)) {
        const int fd = open(path, flags | O_NONBLOCK, NEW_FILE_MODE);
        if (fd >= 0 || errno != ENXIO) return fd;
        (void)poll(NULL, 0, READER_CHECK_MS);
    }
    errno = EINTR;
    return -1;
}

static bool find(Destination *destination, const char *path, const atomic_bool *is_interrupted) {
    struct stat status;
    const bool exists = stat(path, &status) == 0;
    if (!exists && errno != ENOENT) return false;
    int descriptor = -1;
    /* A link under /proc can lead to a file that has no name, so one that exists is still tried. */
    if (!follow_links(destination, path, &descriptor) && !exists) return false;
    if (!exists) return true;
    /* Ours are all close-on-exec, and would not have been open for the shell. */
    if (descriptor >= 0 && fcntl(descriptor, F_GETFD) != 0) return fail_with(EBADF);
    if (descriptor >= 0 && (fcntl(descriptor, F_GETFL) & (O_WRONLY | O_RDWR))) {
        destination->fd = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
        return destination->fd >= 0;
    }
    /* The shell's own call but for O_TRUNC, so the kernel makes the same checks. */
    const int flags = O_WRONLY | O_CREAT | O_NOCTTY | O_CLOEXEC;
    const int fd = is_interrupted && S_ISFIFO(status.st_mode)
                       ? open_fifo(path, flags, is_interrupted)
                       : open(path, flags, NEW_FILE_MODE);
    *(S_ISREG(status.st_mode) ? &destination->existing : &destination->fd) = fd;
    return fd >= 0;
}

bool destination_find(Destination *destination, const char *path,
                      const atomic_bool *is_interrupted) {
    *destination = (Destination){.fd = -1, .existing = -1, .folder = -1};
    if (find(destination, path, is_interrupted)) return true;
    close_all(destination);
    return false;
}

/* ---- standing in for a regular file ---- */

const char *temporary_folder(void) {
    const char *const folder = getenv("TMPDIR");
    return folder && *folder ? folder : "/tmp";
}

int open_temporary_file(void) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/txval-XXXXXX", temporary_folder());
    const int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0) unlink(path);
    return fd;
}

/* Its name is short and fixed in length, so it is legal wherever the real one is. */
static bool open_partial(Destination *destination, mode_t mode) {
    for (uint32_t attempt = 0; attempt < NAME_ATTEMPTS; attempt++) {
        snprintf(destination->partial, sizeof destination->partial, "txval-partial-%016" PRIx64,
                 hash_u64(clock_ns() ^ (uint64_t)getpid() << 32));
        destination->fd = openat(destination->folder, destination->partial,
                                 O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        if (destination->fd >= 0) return true;
        if (errno != EEXIST) break;
    }
    destination->partial[0] = '\0';
    return false;
}

/* Access control lists are among them. */
static bool have_same_attributes(int a, int b) {
    char names[2][ATTRIBUTE_BYTES];
    const ssize_t size = flistxattr(a, names[0], ATTRIBUTE_BYTES);
    if (size < 0) return errno == ENOTSUP;
    if (flistxattr(b, names[1], ATTRIBUTE_BYTES) != size) return false;
    for (const char *name = names[0]; name < names[0] + size; name += strlen(name) + 1) {
        char values[2][ATTRIBUTE_BYTES];
        const ssize_t length = fgetxattr(a, name, values[0], ATTRIBUTE_BYTES);
        if (length < 0 || fgetxattr(b, name, values[1], ATTRIBUTE_BYTES) != length ||
            memcmp(values[0], values[1], (size_t)length) != 0)
            return false;
    }
    return true;
}

/* Makes the partial file like the existing one, and says whether nobody could tell them apart. */
static bool can_replace(const Destination *destination) {
    struct stat old;
    struct stat named;
    return fstat(destination->existing, &old) == 0 && old.st_nlink == 1 &&
           !(old.st_mode & (S_ISUID | S_ISGID)) &&
           fstatat(destination->folder, destination->name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
           is_same_file(&old, &named) && fchown(destination->fd, old.st_uid, old.st_gid) == 0 &&
           fchmod(destination->fd, old.st_mode & ~(mode_t)S_IFMT) == 0 &&
           have_same_attributes(destination->existing, destination->fd);
}

static bool open_stand_in(Destination *destination) {
    if (destination->existing < 0) return open_partial(destination, NEW_FILE_MODE);
    if (open_partial(destination, PRIVATE_MODE)) {
        if (can_replace(destination)) return true;
        destination_abandon(destination);
        destination->partial[0] = '\0';
        return true;
    }
    destination->fd = open_temporary_file();
    if (destination->fd >= 0) return true;
    destination->fd = destination->existing;
    destination->existing = -1;
    return ftruncate(destination->fd, 0) == 0;
}

bool destination_open(Destination *destination) {
    if (destination->fd >= 0 || open_stand_in(destination)) return true;
    close_all(destination);
    return false;
}

/* ---- putting the output in place ---- */

/* EINVAL is from a file that has nothing to sync, such as one under /proc. */
static bool sync_file(int fd) {
    return fsync(fd) == 0 || errno == EINVAL;
}

static bool copy_into_place(const Destination *destination) {
    if (ftruncate(destination->existing, 0) != 0) return false;
    for (off_t offset = 0;;) {
        uint8_t bytes[COPY_BYTES];
        const ssize_t size = pread(destination->fd, bytes, sizeof bytes, offset);
        if (size <= 0) return size == 0 && sync_file(destination->existing);
        const ssize_t written = write(destination->existing, bytes, (size_t)size);
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) offset += written;
    }
}

static bool rename_into_place(Destination *destination) {
    const int folder = destination->folder;
    if (!sync_file(destination->fd)) return false;
    /* A file that is a mount point can be written, but not replaced. */
    if (renameat(folder, destination->partial, folder, destination->name) != 0)
        return destination->existing >= 0 && copy_into_place(destination);
    destination->partial[0] = '\0';
    /* A folder that may be written but not read cannot be synced, and `>` does not sync at all. */
    const int readable = openat(folder, ".", O_RDONLY | O_CLOEXEC);
    if (readable >= 0) {
        (void)fsync(readable);
        close(readable);
    }
    return true;
}

bool destination_close(Destination *destination, bool keep) {
    bool ok = true;
    if (keep && destination->partial[0]) {
        ok = rename_into_place(destination);
    } else if (keep && destination->existing >= 0) {
        ok = copy_into_place(destination);
    } else if (destination->fd >= 0) {
        ok = close(destination->fd) == 0;
        destination->fd = -1;
    }
    destination_abandon(destination);
    destination->partial[0] = '\0';
    close_all(destination);
    return ok;
}

void destination_abandon(const Destination *destination) {
    const int cause = errno;
    if (destination->partial[0]) unlinkat(destination->folder, destination->partial, 0);
    errno = cause;
}
