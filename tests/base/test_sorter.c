/* The Sorter, on strings whose order is known: each is a number, with other bytes around it. */
#include "../support/harness.h"
#include "base/sorter.h"

enum { NUMBER_BYTES = 3, LONGEST = 70000, STRIDE = 1000003 /* a prime above every count */ };

typedef struct {
    uint64_t count;
    size_t before; /* bytes that all start with */
    size_t gap;    /* of zeros after each byte of the number */
    size_t after;  /* at most */
    uint64_t seen;
    uint64_t stop_at; /* or 0 */
} Strings;

static Bytes string_of(const Strings *strings, uint64_t number) {
    static uint8_t bytes[LONGEST];
    uint8_t *to = (uint8_t *)memset(bytes, UINT8_MAX, strings->before) + strings->before;
    for (size_t i = NUMBER_BYTES; i-- > 0; to += strings->gap) {
        *to++ = (uint8_t)(number >> 8 * i);
        memset(to, 0, strings->gap);
    }
    const size_t after = hash_u64(number) % (strings->after + 1);
    memset(to, (int)(after % UINT8_MAX), after);
    return (Bytes){bytes, (size_t)(to - bytes) + after};
}

static bool check_next(void *context, Bytes string) {
    Strings *const strings = context;
    const Bytes expected = string_of(strings, strings->seen++);
    require(string.size == expected.size && memcmp(string.data, expected.data, string.size) == 0);
    return strings->seen != strings->stop_at;
}

TEST(strings_come_out_in_order_from_one_run_or_many_and_nothing_is_left) {
    static const Strings CASES[] = {
        {.count = 0},
        {.count = 1},
        {.count = 49, .before = 9, .after = 2},
        {.count = 70000, .gap = 11},
        {.count = 300000, .before = 1, .gap = 4, .after = 1},
        {.count = 700, .before = 300, .gap = 20, .after = LONGEST - 400},
        {.count = 700, .after = LONGEST - NUMBER_BYTES, .stop_at = 100},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Strings strings = CASES[i];
        Pages pages = PAGES_INITIALIZER;
        Sorter sorter = sorter_make(&pages);
        for (uint64_t added = 0; added < strings.count; added++)
            require(sorter_add(&sorter, string_of(&strings, added * STRIDE % strings.count)));
        assert_int_equal(sorter_finish(&sorter, check_next, &strings), !strings.stop_at);
        assert_int_equal(strings.seen, strings.stop_at ? strings.stop_at : strings.count);
        sorter_free(&sorter);
        assert_int_equal(pages_allocated_bytes(&pages), 0);
        pages_destroy(&pages);
    }
}
