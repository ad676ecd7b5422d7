#include "wal/folder_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/own_thread.h"

/* Not every C library has these yet. They are the same on all architectures. */
enum { SYSTEM_CLOSE_RANGE = 436, UNSHARE_TABLE = 2 };

static void await_post(sem_t *semaphore) {
    while (sem_wait(semaphore) != 0) continue; /* only a signal interrupts it */
}

/* Leaves this thread with a table of its own, which has only `fd`. */
static bool unshare_all_but(int fd) {
    if (syscall(SYSTEM_CLOSE_RANGE, fd + 1, UINT_MAX, UNSHARE_TABLE) != 0) return false;
    (void)syscall(SYSTEM_CLOSE_RANGE, 0, fd - 1, 0);
    return true;
}

/* It opens the folder again, for a fork may have copied the descriptor that it was given. The call
 * is a raw one, since a sanitizer would take the number for one of the process's. */
static void *keep(void *argument) {
    FolderLock *const lock = argument;
    const bool has_own_table = lock->has_keeper = unshare_all_but(lock->fd);
    const int fd =
        has_own_table ? (int)syscall(SYS_openat, lock->fd, ".", O_RDONLY | O_DIRECTORY) : -1;
    const bool is_locked = fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0;
    lock->failure = is_locked ? 0 : errno;
    sem_post(&lock->has_tried);
    if (!is_locked) return NULL;
    await_post(&lock->may_unlock);
    flock(fd, LOCK_UN); /* its table is closed only after it can be joined */
    return NULL;
}

bool folder_lock_take(FolderLock *lock, int fd) {
    *lock = (FolderLock){.fd = fd};
    sem_init(&lock->has_tried, 0, 0);
    sem_init(&lock->may_unlock, 0, 0);
    if (thread_start(&lock->keeper, keep, lock)) {
        await_post(&lock->has_tried);
        if (lock->failure) pthread_join(lock->keeper, NULL);
    }
    if (!lock->has_keeper) lock->failure = flock(fd, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
    if (lock->has_keeper || lock->failure) close(fd);
    errno = lock->failure;
    return lock->is_held = !lock->failure;
}

void folder_lock_release(FolderLock *lock) {
    if (!lock->is_held) return;
    lock->is_held = false;
    if (lock->has_keeper) {
        sem_post(&lock->may_unlock);
        pthread_join(lock->keeper, NULL);
    } else {
        flock(lock->fd, LOCK_UN); /* a child may have the descriptor too */
        close(lock->fd);
    }
}
