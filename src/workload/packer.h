/* Packer: writes messages in the raw or the .test form.
 *
 * A .test block starts with its length, so it is held back until its flush: in memory up to a few
 * MiB, and beyond that in an unlinked file under $TMPDIR. One thread; O(bytes). */
#ifndef TXVAL_WORKLOAD_PACKER_H
#define TXVAL_WORKLOAD_PACKER_H

#include "io/output.h"
#include "solver/answers.h"
#include "wire/encoder.h"
#include "wire/form.h"

typedef struct {
    Output *output;
    Form form;
    Buffer held;          /* the end of the open block */
    int spill;            /* its start, or -1 */
    uint64_t block_bytes; /* with all of the last message, even if only its start has come */
    uint64_t message_left;
    AnswerQueue waiting;
} Packer;

Packer packer_make(Output *output, Form form);
void packer_free(Packer *packer);
/* A whole message or a piece of one; a first piece has at least the header. */
bool packer_add(Packer *packer, Bytes bytes, Error *error);
bool packer_add_answer(Packer *packer, uint64_t id, bool conflict, Error *error);
/* Ends the encoder's message, adds it, and empties the encoder. */
bool packer_add_encoded(Packer *packer, Encoder *encoder, Error *error);
/* Encodes and adds a flush, forget or done, with the call below that it needs. */
bool packer_add_control(Packer *packer, Encoder *encoder, MessageType type, uint64_t id,
                        Error *error);
/* After adding a flush, with its id. */
bool packer_flush(Packer *packer, uint64_t id, Error *error);
/* After adding done. */
bool packer_finish(Packer *packer, Error *error);

#endif
