/* Linked into txval-faulty in place of the calls that can fail. FAULT in the environment is:
 *
 *     "KIND N"   the Nth call of that kind fails: memory, thread, read, write, sync or rename
 *     "KIND N+"  that one and all after it
 *     "commit N" the Nth txval_commit loses its writes, and says that all is well
 *     "conflict N" the Nth txval_commit is a conflict
 *     "choppy N" with seed N, reads and writes are short, interrupted, or not ready
 *
 * If the Nth call is never reached, it says "no fault" on stderr at exit. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/types.h>

#include "base/pages.h"
#include "txval.h"

static const char *fault = "";
static uint64_t target;
static bool is_lasting;
static _Atomic uint64_t calls;

__attribute__((constructor)) static void read_settings(void) {
    const char *const setting = getenv("FAULT");
    const char *const space = setting ? strchr(setting, ' ') : NULL;
    if (!space) return;
    char *end;
    fault = setting;
    target = strtoull(space, &end, 10);
    is_lasting = *end == '+';
}

__attribute__((destructor)) static void report(void) {
    if (calls < target) fputs("no fault\n", stderr);
    fault = ""; /* a coverage build allocates as it exits */
}

static bool is_kind(const char *kind) {
    return strncmp(fault, kind, strlen(kind)) == 0;
}

static bool strikes(const char *kind, int cause) {
    if (!is_kind(kind)) return false;
    const uint64_t call = ++calls;
    if (call != target && !(is_lasting && call > target)) return false;
    errno = cause;
    return true;
}

/* Either fails the call as if it should be tried again, or shortens it. */
static bool chops(size_t *size) {
    if (!is_kind("choppy")) return false;
    const uint64_t lot = hash_u64(hash_u64(target) + ++calls) >> 32;
    *size = min_u64(*size, 1 + lot / 4 % (lot % 3 ? 9 : 30000));
    if (lot % 4 > 1) return false;
    errno = lot % 4 ? EINTR : EAGAIN;
    return true;
}

/* The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define WRAP(type, name, parameters, arguments, fails, failure)                                    \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters {                                                                \
        return (fails) ? (failure) : __real_##name arguments;                                      \
    }
#define NO_MEMORY strikes("memory", ENOMEM)

/* clang-format off */
WRAP(void *, malloc, (size_t size), (size), NO_MEMORY, NULL)
WRAP(void *, calloc, (size_t count, size_t size), (count, size), NO_MEMORY, NULL)
WRAP(void *, realloc, (void *old, size_t size), (old, size), NO_MEMORY, NULL)
WRAP(int, fsync, (int fd), (fd), strikes("sync", EIO), -1)
WRAP(int, fdatasync, (int fd), (fd), strikes("sync", EIO), -1)
WRAP(ssize_t, pread, (int fd, void *to, size_t size, off_t at), (fd, to, size, at),
     strikes("read", EIO), -1)
WRAP(ssize_t, pwrite, (int fd, const void *from, size_t size, off_t at), (fd, from, size, at),
     strikes("write", ENOSPC), -1)
WRAP(int, renameat, (int at, const char *from, int to_at, const char *to), (at, from, to_at, to),
     strikes("rename", EBUSY), -1)
WRAP(void *, pages_alloc, (Pages *pages, size_t size), (pages, size), NO_MEMORY, NULL)
WRAP(void *, mmap, (void *at, size_t size, int access, int flags, int fd, off_t offset),
     (at, size, access, flags, fd, offset), NO_MEMORY, MAP_FAILED)
WRAP(int, madvise, (void *at, size_t size, int advice), (at, size, advice), NO_MEMORY, -1)
WRAP(int, eventfd, (unsigned count, int flags), (count, flags), strikes("thread", EMFILE), -1)
WRAP(int, pthread_create,
     (pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *), void *argument),
     (thread, attributes, start, argument), strikes("thread", EAGAIN), EAGAIN)
WRAP(ssize_t, read, (int fd, void *to, size_t size), (fd, to, size),
     strikes("read", EIO) || chops(&size), -1)
WRAP(ssize_t, recv, (int fd, void *to, size_t size, int flags), (fd, to, size, flags),
     strikes("read", EIO) || chops(&size), -1)
WRAP(ssize_t, write, (int fd, const void *from, size_t size), (fd, from, size),
     strikes("write", ENOSPC) || chops(&size), -1)
WRAP(int, poll, (struct pollfd *fds, nfds_t count, int timeout), (fds, count, timeout),
     chops(&(size_t){0}) && errno == EINTR, -1)
WRAP(txval_status, txval_commit, (txval_txn txn), (txn), strikes("commit", 0) || strikes("conflict", 0),
     is_kind("commit") ? txval_rollback(txn) : (txval_rollback(txn), (txval_status)TXVAL_CONFLICT))
/* clang-format on */
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
