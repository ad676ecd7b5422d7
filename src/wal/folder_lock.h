/* FolderLock: an exclusive flock on a folder, which no child of fork inherits.
 *
 * Such a lock holds against this process too, and closing another descriptor does not release it.
 * But it lasts as long as any copy of its descriptor does. So a thread of its own keeps that, in a
 * table of descriptors that the process's other threads do not share, and fork does not copy. Where
 * that cannot be had, as before Linux 5.9, it is an ordinary descriptor.
 *
 * Zeroed is not locked, and it must not move while it is. One thread at a time. */
#ifndef TXVAL_WAL_FOLDER_LOCK_H
#define TXVAL_WAL_FOLDER_LOCK_H

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>

typedef struct {
    bool is_held;
    bool has_keeper;
    int fd;      /* which has the lock, unless the keeper does */
    int failure; /* an errno, or 0 */
    pthread_t keeper;
    sem_t has_tried;
    sem_t may_unlock;
} FolderLock;

/* Takes over `fd`, a descriptor of the folder that has no other use. False with errno on failure,
 * which is EWOULDBLOCK if another has the lock. */
bool folder_lock_take(FolderLock *lock, int fd);
void folder_lock_release(FolderLock *lock);

#endif
