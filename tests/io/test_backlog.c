/* A socket's backlog, as the source that owns it reads it. */
#include "../support/harness.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "io/source.h"
#include "workload/random.h"

enum { MOST_AT_ONCE = 40000 };

typedef struct {
    Source source;
    int peer_fd;
    uint64_t sent;
    uint64_t received;
    atomic_bool is_over;
} Pair;

static void pair_open(Pair *pair, int type) {
    int ends[2];
    Error error;
    require(socketpair(AF_UNIX, type, 0, ends) == 0);
    *pair = (Pair){.peer_fd = ends[1]};
    require(source_borrow(&pair->source, ends[0], &error));
}

static void pair_open_with_backlog(Pair *pair) {
    pair_open(pair, SOCK_STREAM);
    require(source_allow_threads(&pair->source) && pair->source.backlog.is_open);
}

static void pair_close(Pair *pair) {
    source_close(&pair->source);
    close(pair->source.fd);
    if (pair->peer_fd >= 0) close(pair->peer_fd);
}

static void hang_up(Pair *pair) {
    close(pair->peer_fd);
    pair->peer_fd = -1;
}

/* No stretch of the stream is like another, so a byte out of place shows. */
static uint8_t byte_at(uint64_t offset) {
    return (uint8_t)(hash_u64(hash_u64(offset) ^ offset) >> 56);
}

/* Returns whether the socket took any. */
static bool send_some(Pair *pair, size_t size, int flags) {
    uint8_t bytes[MOST_AT_ONCE];
    for (size_t i = 0; i < size; i++) bytes[i] = byte_at(pair->sent + i);
    const ssize_t taken = send(pair->peer_fd, bytes, size, flags);
    if (taken > 0) pair->sent += (uint64_t)taken;
    return taken > 0;
}

/* Returns whether the input goes on. */
static bool receive_some(Pair *pair, size_t size) {
    uint8_t bytes[MOST_AT_ONCE];
    Error error;
    require(source_read(&pair->source, bytes, &size, &error));
    for (size_t i = 0; i < size; i++) require(bytes[i] == byte_at(pair->received++));
    return size > 0;
}

static void receive_all_sent(Pair *pair) {
    while (pair->received < pair->sent) require(receive_some(pair, MOST_AT_ONCE));
}

TEST(bytes_keep_their_order_however_fills_and_reads_alternate) {
    Pair pair;
    pair_open_with_backlog(&pair);
    Random random = {3};
    uint32_t reads_with_bytes_in_both = 0;
    for (int step = 0; step < 3000; step++) {
        const size_t size = random_in(&random, 1, step % 2 ? 30 : MOST_AT_ONCE);
        const uint64_t lot = random_in(&random, 0, 9);
        const uint64_t held = (uint64_t)pair.source.backlog.held;
        if (lot < 4) {
            send_some(&pair, size, MSG_DONTWAIT);
        } else if (lot == 4) {
            backlog_fill(&pair.source.backlog);
        } else if (pair.received < pair.sent) {
            reads_with_bytes_in_both += held > 0 && pair.received + held < pair.sent;
            require(receive_some(&pair, size));
        }
    }
    receive_all_sent(&pair);
    assert_in_range(reads_with_bytes_in_both, 100, 3000);
    pair_close(&pair);
}

/* Small pieces use up the pipe's slots long before its bytes. */
TEST(a_full_backlog_leaves_the_rest_in_the_socket) {
    static const size_t PIECES[] = {1, 5000, MOST_AT_ONCE};
    for (size_t i = 0; i < COUNT_OF(PIECES); i++) {
        Pair pair;
        pair_open_with_backlog(&pair);
        while (send_some(&pair, PIECES[i], MSG_DONTWAIT)) backlog_fill(&pair.source.backlog);
        assert_in_range(pair.source.backlog.held, 1, min_u64(pair.sent - 1, MAX_PIPE_BYTES));
        receive_all_sent(&pair);
        assert_int_equal(pair.source.backlog.held, 0);
        pair_close(&pair);
    }
}

TEST(the_end_of_the_input_comes_after_the_backlog) {
    Pair pair;
    pair_open_with_backlog(&pair);
    send_some(&pair, 100, 0);
    hang_up(&pair);
    for (int i = 0; i < 2; i++) backlog_fill(&pair.source.backlog);
    assert_int_equal(pair.source.backlog.held, 100);
    receive_all_sent(&pair);
    assert_false(receive_some(&pair, 1));
    pair_close(&pair);
}

/* The thread that is taking may already have older bytes, which it has yet to count. */
TEST(while_one_thread_takes_from_the_socket_no_other_does) {
    Pair pair;
    pair_open_with_backlog(&pair);
    Backlog *const backlog = &pair.source.backlog;
    send_some(&pair, 100, 0);
    backlog->is_taking = true;
    backlog_fill(backlog);
    assert_int_equal(backlog->held, 0);
    assert_true(backlog_read(backlog, &(uint8_t){0}, 1) < 0 && errno == EAGAIN);
    backlog->is_taking = false;
    receive_all_sent(&pair);
    pair_close(&pair);
}

/* A peer that closes with answers unread resets the connection, which is reported only once. */
TEST(an_error_is_left_for_the_reader) {
    Pair pair;
    pair_open_with_backlog(&pair);
    send_some(&pair, 100, 0);
    require(write(pair.source.fd, "0", 1) == 1);
    hang_up(&pair);
    for (int i = 0; i < 2; i++) backlog_fill(&pair.source.backlog);
    receive_all_sent(&pair);
    Error error;
    assert_false(source_read(&pair.source, &(uint8_t){0}, &(size_t){1}, &error));
    assert_contains(error.text, "Connection reset");
    pair_close(&pair);
}

TEST(a_socket_of_packets_is_read_without_one) {
    Pair pair;
    pair_open(&pair, SOCK_SEQPACKET);
    assert_true(source_allow_threads(&pair.source));
    assert_false(pair.source.backlog.is_open);
    send_some(&pair, 100, 0);
    receive_all_sent(&pair);
    pair_close(&pair);
}

TEST(a_stream_is_read_without_one_if_no_descriptor_is_left_for_the_pipe) {
    Pair pair;
    pair_open(&pair, SOCK_STREAM);
    const int first_free = dup(pair.peer_fd);
    struct rlimit limit;
    require(first_free >= 0 && close(first_free) == 0 && getrlimit(RLIMIT_NOFILE, &limit) == 0);
    require(setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)first_free + 1, limit.rlim_max}) ==
            0);
    const bool is_allowed = source_allow_threads(&pair.source);
    require(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    assert_true(is_allowed);
    assert_false(pair.source.backlog.is_open);
    send_some(&pair, 100, 0);
    receive_all_sent(&pair);
    pair_close(&pair);
}

/* The byte is in the pipe before the reader can look, and the socket stays empty. */
static void *fill_behind_the_readers_back(void *argument) {
    Pair *const pair = argument;
    await(pair->source.is_asleep);
    pair->source.backlog.held++;
    return write(pair->source.backlog.write_fd, &(uint8_t){byte_at(0)}, 1) == 1 ? pair : NULL;
}

TEST(a_reader_that_sleeps_is_woken_by_bytes_that_a_fill_took_first) {
    Pair pair;
    pair_open_with_backlog(&pair);
    pthread_t filler;
    require(pthread_create(&filler, NULL, fill_behind_the_readers_back, &pair) == 0);
    assert_true(receive_some(&pair, 1));
    pthread_join(filler, NULL);
    pair_close(&pair);
}

enum { RACED_BYTES = IS_SANITIZED ? 4 << 20 : 32 << 20 };

static void *send_and_fill(void *argument) {
    Pair *const pair = argument;
    Random random = {4};
    while (pair->sent < RACED_BYTES && send_some(pair, random_in(&random, 1, 3000), 0))
        if (random_in(&random, 0, 1)) backlog_fill(&pair->source.backlog);
    shutdown(pair->peer_fd, SHUT_WR);
    return NULL;
}

static void *keep_filling(void *argument) {
    Pair *const pair = argument;
    for (; !pair->is_over; sched_yield()) backlog_fill(&pair->source.backlog);
    return NULL;
}

TEST(other_threads_may_fill_while_one_reads) {
    static Pair pair; /* the threads outlive a failed assertion */
    pair_open_with_backlog(&pair);
    pthread_t sender;
    pthread_t filler;
    require(pthread_create(&sender, NULL, send_and_fill, &pair) == 0);
    require(pthread_create(&filler, NULL, keep_filling, &pair) == 0);
    while (receive_some(&pair, MOST_AT_ONCE)) continue;
    pair.is_over = true;
    pthread_join(sender, NULL);
    pthread_join(filler, NULL);
    assert_in_range(pair.received, RACED_BYTES, pair.sent);
    assert_int_equal(pair.received, pair.sent);
    pair_close(&pair);
}
