/* The runtime's small parts. */
#include "../support/harness.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "io/cpus.h"
#include "io/output.h"
#include "solver/stage_lock.h"

TEST(the_answer_queue_keeps_runs_of_ids) {
    AnswerQueue queue = {0};
    const uint64_t ids[] = {3, 4, 5, 9, UINT64_MAX};
    for (size_t i = 0; i < COUNT_OF(ids); i++) assert_true(answer_queue_add(&queue, ids[i], i % 2));
    assert_int_equal(answer_queue_peek(&queue, 2).answers.size, 0);
    assert_true(bytes_equal(answer_queue_peek(&queue, 4).answers, bytes_in("01")));
    answer_queue_pop(&queue, 2);
    for (size_t i = 2; i < COUNT_OF(ids); i++) {
        const AnswerRun run = answer_queue_peek(&queue, UINT64_MAX);
        assert_int_equal(run.first_id, ids[i]);
        assert_true(bytes_equal(run.answers, bytes_in(i % 2 ? "1" : "0")));
        answer_queue_pop(&queue, 1);
    }
    for (uint64_t id = 0; id < 1000; id++) answer_queue_add(&queue, id, false);
    assert_int_equal(fifo_size(&queue.runs) + fifo_size(&queue.answers), 16 + 1000);
    answer_queue_free(&queue);
}

TEST(the_buffer_of_a_huge_message_is_given_back) {
    enum { BODY = 8 << 20 };
    Buffer stream = raw_of("defineschema [1] forget 1 done");
    const size_t forget = 16;
    store_u32(stream.data + forget, BODY);
    const size_t size = forget + MESSAGE_HEADER_BYTES + BODY + MESSAGE_HEADER_BYTES;
    const int fd = memory_file(bytes_of(&stream));
    require(ftruncate(fd, (off_t)size) == 0); /* zeros: padding, and then done */
    Reader reader;
    Error error;
    require(reader_borrow(&reader, fd, &error));
    Buffer input = {0};
    for (Event event = {0}; event.kind != EVENT_FORGET;) {
        require(reader_next(&reader, &event, &error));
        require(event.kind != EVENT_NONE || reader_refill(&reader, &input, &error));
    }
    assert_in_range(input.capacity, BODY, 3 * BODY);
    assert_false(reader_refill(&reader, &input, &error));
    assert_in_range(input.capacity, 0, 2 * READ_BYTES);
    assert_int_equal(reader.unread.size, MESSAGE_HEADER_BYTES);
    reader_close(&reader);
    close(fd);
    buffer_free(&input);
    buffer_free(&stream);
}

static bool collect(void *context, AnswerRun run, Error *error) {
    (void)error;
    return buffer_append(context, run.answers.data, run.answers.size);
}

static Batch *open_flushing_batch(Sequencer *sequencer, uint64_t id) {
    Batch *const batch = sequencer_open(sequencer);
    const Outcome outcomes[] = {{id, id % 2 ? OUTCOME_CONFLICT : OUTCOME_CLEAR},
                                {id, OUTCOME_FLUSH}};
    buffer_append(&batch->outcomes, outcomes, sizeof outcomes);
    batch->engine = (EngineBatch){id, id};
    return batch;
}

TEST(batches_take_effect_in_order_and_none_after_the_first_fault) {
    Engine *const engine = engine_create(0);
    Buffer answers = {0};
    Sequencer sequencer;
    require(engine &&
            sequencer_init(&sequencer, engine, (AnswerSink){&answers, collect, NULL, NULL}, 4));
    Batch *batches[4];
    for (uint64_t i = 0; i < 4; i++) batches[i] = open_flushing_batch(&sequencer, i + 1);
    for (int i = 2; i < 4; i++) batches[i]->has_failed = !FAIL(&batches[i]->error, "fault %d", i);
    for (size_t i = 3; i > 0; i--) sequencer_complete(&sequencer, batches[i]);
    assert_int_equal(answers.size, 0);
    assert_int_equal(engine->retired_floor, 0);
    sequencer_complete(&sequencer, batches[0]);
    assert_true(bytes_equal(bytes_of(&answers), bytes_in("101")));
    assert_string_equal(sequencer.error.text, "fault 2");
    assert_int_equal(engine->retired_floor, 4);
    sequencer_free(&sequencer);
    engine_destroy(engine);
    buffer_free(&answers);
}

typedef struct {
    StageLock stage;
    uint64_t count;
} Counter;

enum { COUNTS_EACH = 300 };

/* Sometimes holds the turn for longer than the others poll, so that they sleep. */
static void *count_up(void *argument) {
    Counter *const counter = argument;
    for (int i = 0; i < COUNTS_EACH; i++) {
        stage_lock_acquire(&counter->stage);
        const uint64_t seen = counter->count;
        if (i % 30 == 0) usleep(500);
        counter->count = seen + 1;
        stage_lock_release(&counter->stage);
    }
    return NULL;
}

TEST(a_turn_excludes_and_wakes_its_sleepers) {
    Counter counter = {.stage = STAGE_LOCK_INITIALIZER};
    pthread_t threads[6];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, count_up, &counter) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++) pthread_join(threads[i], NULL);
    assert_int_equal(counter.count, COUNT_OF(threads) * COUNTS_EACH);
}

static uint32_t quota_for(const char *membership) {
    char root[PATH_MAX];
    write_file("membership", bytes_in(membership));
    snprintf(root, sizeof root, "%s", scratch_path("cgroup"));
    return cpus_in_quota(scratch_path("membership"), root);
}

TEST(the_tightest_cgroup_quota_counts) {
    assert_prints(run("mkdir -p cgroup/a/b cgroup/free cgroup/cpu,cpuacct/x && cd cgroup &&"
                      "echo 250000 100000 >a/cpu.max && echo 800000 100000 >a/b/cpu.max && echo "
                      "max 100000 >free/cpu.max &&"
                      "cd cpu,cpuacct && echo -1 >cpu.cfs_quota_us && echo 50 >x/cpu.cfs_quota_us "
                      "&& echo 100 >x/cpu.cfs_period_us"),
                  "");
    assert_int_equal(quota_for("0::/a/b\n"), 3);
    assert_int_equal(quota_for("0::/free\nrubbish\n"), UINT32_MAX);
    assert_int_equal(quota_for("5:memory:/x\n4:cpu,cpuacct:/x\n"), 1);
    assert_int_equal(quota_for("4:cpu,cpuacct:/\n"), UINT32_MAX);
    assert_int_equal(cpus_in_quota(scratch_path("absent"), "/"), UINT32_MAX);
}

TEST(the_affinity_mask_counts) {
    cpu_set_t all;
    cpu_set_t one;
    require(sched_getaffinity(0, sizeof all, &all) == 0);
    assert_in_range(cpus_available(), 1, (uint32_t)CPU_COUNT(&all));
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    require(sched_setaffinity(0, sizeof one, &one) == 0);
    assert_int_equal(cpus_available(), 1);
    require(sched_setaffinity(0, sizeof all, &all) == 0);
}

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
