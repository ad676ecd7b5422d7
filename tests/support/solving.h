/* Runs the solver, or the text form's two halves, on bytes in memory. Aborts if it cannot. */
#ifndef TXVAL_TESTS_SUPPORT_SOLVING_H
#define TXVAL_TESTS_SUPPORT_SOLVING_H

#include "scenario.h"
#include "solver/solver.h"

/* Zeroed is one thread and the defaults. */
typedef struct {
    uint32_t threads;
    Isa isa;
    size_t read_bytes;
} Setup;

typedef struct {
    bool ok;
    Buffer answers; /* those delivered; this and `notices` have a 0 after them */
    Buffer notices; /* a line each */
    Error error;
    Profile profile;
} Solved;

/* A file that holds `content`, open at its start. */
int memory_file(Bytes content);
Solved solve_descriptor(int fd, Setup setup);
Solved solve_bytes(Bytes input, Setup setup);
void solved_free(Solved *solved);
/* Whether two runs ended alike: answers, notices and error. */
bool solved_alike(const Solved *a, const Solved *b);

/* The index-th of a cycle of setups over thread counts, this CPU's instruction sets and read sizes.
 * No read is under `least_read` bytes. */
Setup setup_number(uint64_t index, size_t least_read);
enum { SETUP_CYCLE = 12 };

/* Appends the raw messages for `text`, fed `piece` bytes at a time. */
bool parse_text(Bytes text, size_t piece, Buffer *raw, Error *error);
/* Appends the text for a valid raw stream, decoded `piece` bytes at a time. */
void print_stream(Bytes raw, size_t piece, Buffer *text);

#endif
