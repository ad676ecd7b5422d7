#include "../support/harness.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "io/output.h"

static bool is_full(int pipe_fd) {
    int held;
    return ioctl(pipe_fd, FIONREAD, &held) == 0 && held == fcntl(pipe_fd, F_GETPIPE_SZ);
}

/* The writer is the main thread, and sleeps only once the pipe has refused it. */
static void *drain_once_the_writer_waits(void *argument) {
    size_t *const fd_then_total = argument;
    const int fd = (int)*fd_then_total;
    *fd_then_total = 0;
    char chunk[5000];
    await(is_full(fd) && process_status(getpid()).state == 'S');
    for (ssize_t size; (size = read(fd, chunk, sizeof chunk)) > 0;) *fd_then_total += (size_t)size;
    return NULL;
}

TEST(output_waits_on_a_full_pipe_that_does_not_block) {
    static const uint8_t MEGABYTE[1 << 20];
    int ends[2];
    require(pipe(ends) == 0 && fcntl(ends[1], F_SETFL, O_NONBLOCK) == 0);
    require(fcntl(ends[1], F_SETPIPE_SZ, 1) > 0); /* the least, which is a page */
    size_t fd_then_total = (size_t)ends[0];
    pthread_t thread;
    require(pthread_create(&thread, NULL, drain_once_the_writer_waits, &fd_then_total) == 0);
    Output output = output_borrow(ends[1]);
    Error error;
    output_write(&output, MEGABYTE, sizeof MEGABYTE);
    assert_true(output_finish(&output, &error));
    close(ends[1]);
    pthread_join(thread, NULL);
    close(ends[0]);
    assert_int_equal(fd_then_total, sizeof MEGABYTE);
}
