/* Destination: the file that `-o PATH` names. The bytes end up where the shell's `>` would put
 * them, and a path that `>` would refuse is refused; but a regular file is left as it was unless
 * the output is complete.
 *
 *     a name for an inherited descriptor   is written through that descriptor, as /dev/stdout
 *     a device or FIFO                     is written directly
 *     a new file, or an ordinary one       is written under another name, synced and renamed
 *     a file that renaming would alter     is written elsewhere first, and then copied into place
 *
 * The last kind has other links, an owner or attributes that a new file cannot be given, or a
 * folder that cannot be written. If there is no room for a temporary file at all, it is written
 * directly.
 *
 * One thread at a time. Functions that fail set errno. */
#ifndef TXVAL_IO_DESTINATION_H
#define TXVAL_IO_DESTINATION_H

#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>

enum { PARTIAL_NAME_BYTES = 48 };

typedef struct {
    int fd;       /* to write to */
    int existing; /* the regular file that `fd` stands in for, or -1 */
    int folder;   /* where `name` and `partial` are, or -1 */
    char name[NAME_MAX + 1];
    char partial[PARTIAL_NAME_BYTES]; /* the name of `fd`, if it is to be renamed; else empty */
} Destination;

/* Follows the path, and may wait for a FIFO's reader, but changes nothing. Unless
 * `is_interrupted` is NULL, setting it ends that wait with EINTR, and a FIFO is non-blocking. */
bool destination_find(Destination *destination, const char *path,
                      const atomic_bool *is_interrupted);
/* After that, makes `fd` ready. On failure nothing is left to close. */
bool destination_open(Destination *destination);
/* Puts the output in its place if `keep` is set, and otherwise throws it away. */
bool destination_close(Destination *destination, bool keep);
/* Removes the partial file, if there is one. Safe in a signal handler. */
void destination_abandon(const Destination *destination);

/* A file with no name, open to read and write, under $TMPDIR or /tmp; or -1. */
int open_temporary_file(void);
const char *temporary_folder(void);

#endif
