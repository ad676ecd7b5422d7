/* Provenance: how, when and where a sweep was made, so that its report can be made again.
 * Main thread; it reads a few small files. */
#ifndef TXVAL_OLTP_PROVENANCE_H
#define TXVAL_OLTP_PROVENANCE_H

#include "base/buffer.h"

typedef struct {
    Buffer command; /* quoted for a shell, and ended by a 0. The user's own text */
    char date[sizeof "2000-01-01 00:00 UTC"];
    char cpu[128]; /* its model, or failing that its architecture */
    uint32_t cpus;
} Provenance;

/* Of now. `argv` is what followed "txval". If memory runs out, the command has `failed`. */
Provenance provenance_make(int argc, char *const *argv);
void provenance_free(Provenance *provenance);

#endif
