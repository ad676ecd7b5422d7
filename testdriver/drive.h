/* The two sides of a run over a .test file. Main thread only. */
#ifndef TXVAL_TESTDRIVER_DRIVE_H
#define TXVAL_TESTDRIVER_DRIVE_H

#include "test_file.h"

typedef struct {
    uint64_t elapsed_ns; /* from the client's start to its last answer and the last byte sent */
    uint64_t peak_kib;
} Measurement;

/* Feeds the file to `command` a block at a time, as the contest's driver does, and checks every
 * answer. Fails too if the client then writes more, exits with an error, or does not exit. */
bool drive(TestFile *file, const char *command, double timeout, Measurement *measurement,
           Error *error);

/* The I/O floor: a client that reads each block from stdin, looks at none of it, and writes the
 * file's own answers. It is a measure of the transport, not a solver. */
bool act_as_floor(TestFile *file, Error *error);

#endif
