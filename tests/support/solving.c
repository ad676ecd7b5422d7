#include "solving.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "wire/printer.h"

typedef struct {
    Solved *solved;
    Buffer undelivered;
} Collector;

int memory_file(Bytes content) {
    const int fd = memfd_create("workload", MFD_CLOEXEC);
    if (fd < 0 ||
        (content.size && pwrite(fd, content.data, content.size, 0) != (ssize_t)content.size))
        abort();
    return fd;
}

static bool take_answers(void *context, AnswerRun run, Error *error) {
    (void)error;
    return buffer_append(&((Collector *)context)->undelivered, run.answers.data, run.answers.size);
}

static bool deliver(void *context, Error *error) {
    (void)error;
    Collector *const collector = context;
    buffer_append(&collector->solved->answers, collector->undelivered.data,
                  collector->undelivered.size);
    collector->undelivered.size = 0;
    return true;
}

static void notify(void *context, const char *text) {
    Buffer *const notices = &((Collector *)context)->solved->notices;
    buffer_append(notices, text, strlen(text));
    buffer_append(notices, "\n", 1);
}

static void terminate(Buffer *buffer) {
    if (!buffer_append(buffer, "", 1)) abort();
    buffer->size--;
}

Solved solve_descriptor(int fd, Setup setup) {
    Solved solved = {0};
    Collector collector = {.solved = &solved};
    const SolveOptions options = {.threads = max_u32(setup.threads, 1),
                                  .kernels = kernels_for(setup.isa),
                                  .sink = {&collector, take_answers, deliver, notify},
                                  .profile = &solved.profile};
    Source source;
    if (!source_borrow(&source, fd, &solved.error)) abort();
    Reader reader = reader_make(source);
    if (setup.read_bytes) reader.read_bytes = setup.read_bytes;
    solved.ok = solve(&reader, &options, &solved.error);
    reader_close(&reader);
    buffer_free(&collector.undelivered);
    terminate(&solved.answers);
    terminate(&solved.notices);
    return solved;
}

Solved solve_bytes(Bytes input, Setup setup) {
    const int fd = memory_file(input);
    const Solved solved = solve_descriptor(fd, setup);
    close(fd);
    return solved;
}

void solved_free(Solved *solved) {
    buffer_free(&solved->answers);
    buffer_free(&solved->notices);
}

bool solved_alike(const Solved *a, const Solved *b) {
    return a->ok == b->ok && bytes_equal(bytes_of(&a->answers), bytes_of(&b->answers)) &&
           bytes_equal(bytes_of(&a->notices), bytes_of(&b->notices)) &&
           (a->ok || strcmp(a->error.text, b->error.text) == 0);
}

Setup setup_number(uint64_t index, size_t least_read) {
    /* The lengths have no common factor, so every combination comes round. */
    static const uint32_t THREADS[] = {1, 2, 3, 8};
    static const Isa ISAS[] = {ISA_AVX512, ISA_AVX2, ISA_PORTABLE};
    static const size_t READS[] = {1, 7, 61, 4096, READ_BYTES};
    const Isa isa = ISAS[index % COUNT_OF(ISAS)];
    const size_t read_bytes = READS[index % COUNT_OF(READS)];
    return (Setup){THREADS[index % COUNT_OF(THREADS)], kernels_for(isa) ? isa : ISA_PORTABLE,
                   read_bytes < least_read ? least_read + read_bytes : read_bytes};
}

bool parse_text(Bytes text, size_t piece, Buffer *raw, Error *error) {
    Parser *const parser = parser_create(form_text_encoding(text), NULL);
    bool ok = true;
    for (size_t size = 1; ok && size; bytes_skip(&text, size)) {
        size = min_u64(piece, text.size);
        ok = parser_feed(parser, (Bytes){text.data, size}, raw, error);
    }
    parser_destroy(parser);
    return ok;
}

void print_stream(Bytes raw, size_t piece, Buffer *text) {
    Decoder decoder = decoder_make(false);
    Printer printer = {0};
    Bytes arrived = {raw.data, 0};
    for (Event event = {0}; event.kind != EVENT_DONE;) {
        Error error;
        if (!decoder_next(&decoder, &arrived, &event, &error)) abort();
        const size_t left = (size_t)(raw.data + raw.size - arrived.data) - arrived.size;
        if (event.kind == EVENT_NONE && left == 0) abort();
        if (event.kind == EVENT_NONE) arrived.size += min_u64(piece, left);
        print_event(&printer, rules_schema(&decoder.rules), &event, text);
    }
    decoder_free(&decoder);
}
