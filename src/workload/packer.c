#include "workload/packer.h"

#include <errno.h>
#include <unistd.h>

#include "io/destination.h"
#include "io/source.h"
#include "wire/protocol.h"

enum {
    HELD_BYTES = 4 << 20,
    /* The most that the contest's driver can send, as it makes one sendfile call for each block. */
    MAX_BLOCK_BYTES = 0x7ffff000,
};

Packer packer_make(Output *output, Form form) {
    return (Packer){.output = output, .form = form, .spill = -1};
}

void packer_free(Packer *packer) {
    if (packer->spill >= 0) close(packer->spill);
    buffer_free(&packer->held);
    answer_queue_free(&packer->waiting);
}

static bool open_spill(Packer *packer, Error *error) {
    packer->spill = open_temporary_file();
    return packer->spill >= 0 || FAIL(error, "cannot make a temporary file in %s: %s",
                                      temporary_folder(), strerror(errno));
}

static bool spill_held(Packer *packer, Error *error) {
    if (packer->spill < 0 && !open_spill(packer, error)) return false;
    Output spill = output_borrow(packer->spill);
    output_write(&spill, packer->held.data, packer->held.size);
    packer->held.size = 0;
    return output_finish(&spill, error) ||
           FAIL(error, "cannot write a temporary file: %s", strerror(spill.failure));
}

/* Copies the open block to the output by way of `held`, which has room since it has spilled. */
static bool unspill(Packer *packer, Error *error) {
    Source source;
    if (!spill_held(packer, error) || !source_borrow(&source, packer->spill, error)) return false;
    lseek(packer->spill, 0, SEEK_SET);
    for (size_t size = HELD_BYTES; size;) {
        if (!source_read(&source, packer->held.data, &size, error)) return false;
        output_write(packer->output, packer->held.data, size);
    }
    close(packer->spill);
    packer->spill = -1;
    return true;
}

static bool end_block(Packer *packer, Bytes answers, Error *error) {
    Output *const output = packer->output;
    if (packer->block_bytes > UINT32_MAX || answers.size > UINT32_MAX)
        return FAIL(error, "a block is past the .test form's limit of 4 GiB");
    buffer_put_u32(&output->pending, (uint32_t)packer->block_bytes);
    if (packer->spill >= 0 && !unspill(packer, error)) return false;
    output_write(output, packer->held.data, packer->held.size);
    buffer_put_u32(&output->pending, (uint32_t)answers.size);
    output_write(output, answers.data, answers.size);
    packer->block_bytes = packer->held.size = 0;
    return output_drain(output, error);
}

bool packer_add(Packer *packer, Bytes bytes, Error *error) {
    if (packer->form == FORM_RAW) {
        output_write(packer->output, bytes.data, bytes.size);
        return output_drain(packer->output, error);
    }
    if (bytes.size == 0) return true;
    if (packer->message_left == 0) {
        packer->message_left = (uint64_t)load_u32(bytes.data) + MESSAGE_HEADER_BYTES;
        if (packer->block_bytes && packer->block_bytes + packer->message_left > MAX_BLOCK_BYTES &&
            !end_block(packer, (Bytes){0}, error))
            return false;
        packer->block_bytes += packer->message_left;
    }
    packer->message_left -= bytes.size;
    if (!buffer_append(&packer->held, bytes.data, bytes.size)) return FAIL_OUT_OF_MEMORY(error);
    return packer->held.size < HELD_BYTES || spill_held(packer, error);
}

bool packer_add_encoded(Packer *packer, Encoder *encoder, Error *error) {
    if (!encode_end(encoder, error)) return false;
    const Bytes message = {encoder->bytes.data, encoder->bytes.size};
    encoder->bytes.size = 0;
    return packer_add(packer, message, error);
}

bool packer_add_control(Packer *packer, Encoder *encoder, MessageType type, uint64_t id,
                        Error *error) {
    encode_begin_control(encoder, type, id);
    return packer_add_encoded(packer, encoder, error) &&
           (type != MESSAGE_FLUSH || packer_flush(packer, id, error)) &&
           (type != MESSAGE_DONE || packer_finish(packer, error));
}

bool packer_add_answer(Packer *packer, uint64_t id, bool conflict, Error *error) {
    return packer->form == FORM_RAW || answer_queue_add(&packer->waiting, id, conflict) ||
           FAIL_OUT_OF_MEMORY(error);
}

bool packer_flush(Packer *packer, uint64_t id, Error *error) {
    if (packer->form == FORM_RAW) return true;
    Buffer answers = {0};
    for (AnswerRun run; (run = answer_queue_peek(&packer->waiting, id)).answers.size;) {
        buffer_append(&answers, run.answers.data, run.answers.size);
        answer_queue_pop(&packer->waiting, run.answers.size);
    }
    const bool ok = answers.failed ? FAIL_OUT_OF_MEMORY(error)
                                   : end_block(packer, (Bytes){answers.data, answers.size}, error);
    buffer_free(&answers);
    return ok;
}

bool packer_finish(Packer *packer, Error *error) {
    return packer->form == FORM_RAW || end_block(packer, (Bytes){0}, error);
}
