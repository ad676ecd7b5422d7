/* The decoder's fast path gives just what its state machine would, on sound and damaged streams. */
#include "../support/harness.h"

#include "wire/express.h"
#include "workload/random.h"

enum { MAX_ROOM = 12 };

static void check_same(const Event *fast, const Event *slow) {
    assert_int_equal(fast->kind, slow->kind);
    assert_memory_equal(&fast->bytes, &slow->bytes, sizeof(Bytes));
    if (fast->kind == EVENT_DELETE || fast->kind == EVENT_INSERT) {
        require(fast->relation == slow->relation && fast->width == slow->width);
        require(fast->rows.data == slow->rows.data && fast->rows.count == slow->rows.count);
        require(fast->starts_operation && slow->starts_operation);
        require(fast->rows_to_come == 0 && slow->rows_to_come == 0);
        return;
    }
    assert_int_equal(fast->id, slow->id);
    if (fast->kind != EVENT_VALIDATION) return;
    require(fast->from == slow->from && fast->to == slow->to);
    require(fast->queries.count == slow->queries.count);
    assert_memory_equal(&fast->queries.bytes, &slow->queries.bytes, sizeof(Bytes));
    assert_memory_equal(&fast->place, &slow->place, sizeof(Place));
}

typedef struct {
    Decoder decoder;
    Bytes input;
    Event event;
    Error error;
} Side;

static bool step(Side *side) {
    bool ok;
    do ok = decoder_next(&side->decoder, &side->input, &side->event, &side->error);
    while (ok && side->event.kind == EVENT_TRANSACTION_END);
    return ok;
}

/* Returns how many events came by the fast path. */
static uint64_t decode_both_ways(Bytes stream, bool has_blocks, Random *random) {
    Side fast = {decoder_make(has_blocks), .input = stream};
    Side slow = {decoder_make(has_blocks), .input = stream};
    uint64_t total = 0;
    for (bool goes_on = true; goes_on;) {
        Event events[MAX_ROOM];
        const size_t room = random_in(random, 0, MAX_ROOM);
        const size_t count = decoder_take_express(&fast.decoder, &fast.input, events, room);
        assert_in_range(count, 0, room);
        for (size_t i = 0; i < count; i++) {
            require(step(&slow));
            check_same(&events[i], &slow.event);
        }
        total += count;
        const bool ok = step(&slow);
        assert_int_equal(step(&fast), ok);
        if (!ok) assert_string_equal(fast.error.text, slow.error.text);
        assert_int_equal(fast.event.kind, slow.event.kind);
        assert_ptr_equal(fast.input.data, slow.input.data);
        goes_on = ok && slow.event.kind != EVENT_NONE && slow.event.kind != EVENT_END;
    }
    decoder_free(&fast.decoder);
    decoder_free(&slow.decoder);
    return total;
}

/* A block of the .test form for every few messages, with no answers. */
static Buffer in_blocks(Bytes raw, Random *random) {
    Buffer blocks = {0};
    while (raw.size) {
        uint32_t size = 0;
        for (uint64_t left = random_in(random, 1, 9); left && size < raw.size; left--)
            size += MESSAGE_HEADER_BYTES + load_u32(raw.data + size);
        buffer_put_u32(&blocks, size);
        buffer_append(&blocks, raw.data, size);
        buffer_put_u32(&blocks, 0);
        bytes_skip(&raw, size);
    }
    return blocks;
}

TEST(the_fast_path_gives_the_same_events_and_leaves_the_same_errors) {
    uint64_t total = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        Random random = {seed};
        Scenario scenario = scenario_make(
            (ScenarioPlan){.seed = seed, .steps = 8, .bulk_rows = 3, .is_padded = seed % 4 < 2});
        Buffer blocks = in_blocks(bytes_of(&scenario.stream), &random);
        const bool has_blocks = seed % 2;
        const Buffer *const stream = has_blocks ? &blocks : &scenario.stream;
        total += decode_both_ways(bytes_of(stream), has_blocks, &random);
        for (size_t at = 0; at < min_u64(stream->size, 6000); at += sizeof(uint32_t)) {
            const uint8_t sound = stream->data[at];
            stream->data[at] += (uint8_t)(random_index(&random, 2) ? 1 : random_next(&random));
            decode_both_ways(bytes_of(stream), has_blocks, &random);
            stream->data[at] = sound;
            decode_both_ways((Bytes){stream->data, at}, has_blocks, &random);
        }
        buffer_free(&blocks);
        scenario_free(&scenario);
    }
    assert_in_range(total, 200, UINT64_MAX);
}
