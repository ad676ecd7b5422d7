/* The one file that a program is writing for its user, as a Destination whose partial file is
 * removed if a signal ends the process. One at a time, on the main thread; a few system calls. */
#ifndef TXVAL_IO_OUTPUT_FILE_H
#define TXVAL_IO_OUTPUT_FILE_H

#include "io/output.h"

/* If it cannot be opened, the Output has failed already. It keeps `path` for its messages.
 * `is_interrupted`, which may be NULL, ends the waits for a FIFO's reader to come, or to read. */
Output output_file_open(const char *path, const atomic_bool *is_interrupted);
/* Puts the file in its place if `keep` is set, and otherwise throws it away. The Output must have
 * been finished. Returns an errno value, or 0, which it also does if no file is open. */
int output_file_close(bool keep);

#endif
