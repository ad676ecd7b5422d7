/* The small parts of the solver's pipeline. */
#include "../support/harness.h"

#include <unistd.h>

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
    Source source;
    Error error;
    require(source_borrow(&source, fd, &error));
    Reader reader = reader_make(source);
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
    Engine engine;
    engine_init(&engine, kernels_for(ISA_AUTO), 1);
    Buffer answers = {0};
    Sequencer sequencer;
    require(sequencer_init(&sequencer, &engine, (AnswerSink){&answers, collect, NULL, NULL}, 4));
    Batch *batches[4];
    for (uint64_t i = 0; i < 4; i++) batches[i] = open_flushing_batch(&sequencer, i + 1);
    for (int i = 2; i < 4; i++) batches[i]->has_failed = !FAIL(&batches[i]->error, "fault %d", i);
    for (size_t i = 3; i > 0; i--) sequencer_complete(&sequencer, batches[i]);
    assert_int_equal(answers.size, 0);
    assert_int_equal(engine.retired_floor, 0);
    sequencer_complete(&sequencer, batches[0]);
    assert_true(bytes_equal(bytes_of(&answers), bytes_in("101")));
    assert_string_equal(sequencer.error.text, "fault 2");
    assert_int_equal(engine.retired_floor, 4);
    sequencer_free(&sequencer);
    engine_free(&engine);
    buffer_free(&answers);
}

typedef struct {
    StageLock stage;
    uint64_t count;
} Counter;

enum { COUNTS_EACH = 300 };

/* Sometimes holds the lock for longer than the others poll, so that they sleep. */
static void *count_up(void *argument) {
    Counter *const counter = argument;
    for (int i = 0; i < COUNTS_EACH; i++) {
        stage_lock_acquire(&counter->stage, (IdleWork){0});
        const uint64_t seen = counter->count;
        if (i % 30 == 0) usleep(500);
        counter->count = seen + 1;
        stage_lock_release(&counter->stage);
    }
    return NULL;
}

TEST(a_stage_lock_excludes_and_wakes_its_sleepers) {
    Counter counter = {.stage = STAGE_LOCK_INITIALIZER};
    pthread_t threads[6];
    stage_lock_acquire(&counter.stage, (IdleWork){0});
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, count_up, &counter) == 0);
    await(counter.stage.sleepers == COUNT_OF(threads));
    stage_lock_release(&counter.stage);
    for (size_t i = 0; i < COUNT_OF(threads); i++) pthread_join(threads[i], NULL);
    assert_int_equal(counter.count, COUNT_OF(threads) * COUNTS_EACH);
}
