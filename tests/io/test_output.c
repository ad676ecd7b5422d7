#include "../support/harness.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "io/output.h"

TEST(a_file_gets_its_name_only_when_it_is_kept) {
    assert_prints(
        run("mkdir out && echo old >out/real && chmod 640 out/real && ln -s real out/link"), "");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", scratch_path("out/link"));
    for (int keep = 0; keep < 2; keep++) {
        Output output;
        Error error;
        require(output_open(&output, path, &error));
        output_print(&output, "%s\n", "new");
        assert_true(output_flush(&output, &error));
        assert_prints(run("cat out/real"), "old\n");
        assert_true(output_close(&output, keep, &error));
        assert_prints(run("cat out/real; stat -c %%a out/real; ls out; test -L out/link"),
                      keep ? "new\n640\nlink\nreal\n" : "old\n640\nlink\nreal\n");
    }
}

static void *drain_slowly(void *argument) {
    size_t *const fd_then_total = argument;
    const int fd = (int)*fd_then_total;
    *fd_then_total = 0;
    char chunk[5000];
    usleep(20000);
    for (ssize_t size; (size = read(fd, chunk, sizeof chunk)) > 0;) *fd_then_total += (size_t)size;
    return NULL;
}

TEST(output_waits_on_a_full_pipe_that_does_not_block) {
    static const uint8_t MEGABYTE[1 << 20];
    int ends[2];
    require(pipe(ends) == 0 && fcntl(ends[1], F_SETFL, O_NONBLOCK) == 0);
    size_t fd_then_total = (size_t)ends[0];
    pthread_t thread;
    require(pthread_create(&thread, NULL, drain_slowly, &fd_then_total) == 0);
    Output output = output_borrow(ends[1]);
    Error error;
    output_write(&output, MEGABYTE, sizeof MEGABYTE);
    assert_true(output_close(&output, true, &error));
    close(ends[1]);
    pthread_join(thread, NULL);
    close(ends[0]);
    assert_int_equal(fd_then_total, sizeof MEGABYTE);
}
