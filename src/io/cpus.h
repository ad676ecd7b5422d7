/* How many CPUs this process may use, and whether a thread has one to itself. Any thread; the first
 * reads a few small files, and the second is one system call. */
#ifndef TXVAL_IO_CPUS_H
#define TXVAL_IO_CPUS_H

#include <stdint.h>

/* The fewer of those in the affinity mask and those that a cgroup quota pays for; at least 1. */
uint32_t cpus_available(void);

/* The tightest quota, rounded up, on the groups that `membership` (as /proc/self/cgroup) lists and
 * on their ancestors, wherever `mounts` (as /proc/self/mountinfo) shows them. UINT32_MAX if there
 * is none. */
uint32_t cpus_in_quota(const char *membership, const char *mounts);
/* How often the calling thread has given up its CPU while it could have gone on. */
uint64_t thread_preemptions(void);

#endif
