/* Access: who may use a file, as it is carried from an old one to its successor.
 * Any thread; a few system calls. */
#ifndef TXVAL_WAL_ACCESS_H
#define TXVAL_WAL_ACCESS_H

#include "base/bytes.h"

/* Room for some sixty entries. */
enum { MAX_ACL_BYTES = 512 };

/* Who may use a file. */
typedef struct {
    uint32_t mode;
    bool is_exact; /* if not, the mode is only a limit, as the umask is, and the rest are unused */
    uint32_t owner;
    uint32_t group;
    size_t acl_bytes;
    uint8_t acl[MAX_ACL_BYTES];
} Access;

#define DEFAULT_ACCESS ((Access){.mode = 0666})

/* False, with errno, on failure. */
bool access_of(int fd, Access *access);
/* For one that is exact, as far as the process and the file system allow. An owner or a group that
 * the file cannot be given gets an entry in its ACL instead. */
void access_grant(int fd, const Access *access);

#endif
