#include "drive.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"
#include "io/clock.h"
#include "io/output.h"

enum {
    CHUNK_BYTES = 256 << 10, /* more than a socket holds */
    SHELL_SIGNAL_BASE = 128, /* sh exits with this plus the signal that killed its command */
};

static uint8_t chunk[CHUNK_BYTES];

typedef enum { BLOCK_PASSED, BLOCK_FAILED, BLOCK_ABANDONED } BlockResult;

/* At most a chunk and at most `wanted`, by plain blocking reads. 0 if no more will come. */
static size_t read_chunk(int fd, size_t wanted) {
    ssize_t got;
    do got = read(fd, chunk, min_u64(wanted, CHUNK_BYTES));
    while (got < 0 && errno == EINTR);
    return got < 0 ? 0 : (size_t)got;
}

static bool send_block(const TestFile *file, const Client *client) {
    off_t offset = (off_t)file->messages;
    for (size_t left = file->message_bytes; left;) {
        const ssize_t sent = sendfile(client->socket, file->source.fd, &offset, left);
        if (sent < 0 && errno == EINTR) continue;
        if (sent <= 0) return false;
        left -= (size_t)sent;
    }
    return true;
}

static void describe_mismatch(const TestFile *file, uint64_t index, uint8_t expected,
                              uint8_t received, Error *error) {
    uint64_t id = 0;
    const bool has_id = test_file_validation_id(file, index, &id);
    error_set(error, "wrong answer for %s %" PRIu64 ": expected %c, received",
              has_id ? "validation" : "position", has_id ? id : index, expected);
    error_set(error, received > ' ' && received <= '~' ? "%s %c" : "%s byte %d", error->text,
              received);
}

static BlockResult run_block(TestFile *file, const Client *client, uint64_t *answered,
                             Error *error) {
    if (!test_file_next_block(file, error)) return BLOCK_FAILED;
    if (!send_block(file, client)) return BLOCK_ABANDONED;
    for (Bytes expected = {file->answers.data, file->answers.size}; expected.size;) {
        const size_t got = read_chunk(client->socket, expected.size);
        if (got == 0) return BLOCK_ABANDONED;
        for (size_t i = 0; i < got; i++) {
            if (chunk[i] == expected.data[i]) continue;
            describe_mismatch(file, *answered + i, expected.data[i], chunk[i], error);
            return BLOCK_FAILED;
        }
        bytes_skip(&expected, got);
        *answered += got;
    }
    return BLOCK_PASSED;
}

static bool judge_end(ClientEnd end, bool is_complete, Error *error) {
    const int code =
        WIFEXITED(end.status) ? WEXITSTATUS(end.status) : SHELL_SIGNAL_BASE + WTERMSIG(end.status);
    const int signal_number = code - SHELL_SIGNAL_BASE;
    if (end.is_lost) return FAIL(error, "cannot learn how the client ended");
    if (end.timed_out)
        return FAIL(error, "the client hung: timed out%s", is_complete ? " without exiting" : "");
    if (signal_number > 0 && signal_number < SIGRTMIN)
        return FAIL(error, "the client crashed: signal %d (%s)", signal_number,
                    strsignal(signal_number));
    return (is_complete && code == 0) ||
           FAIL(error, "the client exited%s with status %d", is_complete ? "" : " early", code);
}

bool drive(TestFile *file, const char *command, double timeout, Measurement *measurement,
           Error *error) {
    Client client;
    if (!client_start(&client, command, timeout, error)) return false;
    const uint64_t start = clock_ns();
    uint64_t answered = 0;
    BlockResult result = BLOCK_PASSED;
    while (result == BLOCK_PASSED && test_file_has_more(file))
        result = run_block(file, &client, &answered, error);
    measurement->elapsed_ns = clock_ns() - start;

    if (result == BLOCK_FAILED) client_kill(&client);
    const ClientEnd end = client_wait(&client);
    measurement->peak_kib = end.peak_kib;
    const bool wrote_more = recv(client.socket, chunk, 1, MSG_DONTWAIT) > 0;
    close(client.socket);
    if (result == BLOCK_FAILED) return false;
    if (!judge_end(end, result == BLOCK_PASSED, error))
        return FAIL(error, "%s, after %" PRIu64 " right answers", error->text, answered);
    return !wrote_more ||
           FAIL(error, "the client wrote more than the %" PRIu64 " expected answers", answered);
}

static bool echo_block(TestFile *file, Output *output, Error *error) {
    if (!test_file_next_block(file, error)) return false;
    for (size_t left = file->message_bytes, got; left; left -= got) {
        got = read_chunk(STDIN_FILENO, left);
        if (got == 0) return FAIL(error, "the input is shorter than the test file");
    }
    output_write(output, file->answers.data, file->answers.size);
    return output_flush(output, error);
}

bool act_as_floor(TestFile *file, Error *error) {
    Output output = output_borrow(STDOUT_FILENO);
    bool ok = true;
    while (ok && test_file_has_more(file)) ok = echo_block(file, &output, error);
    return output_finish(&output, error) && ok;
}
