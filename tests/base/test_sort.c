#include "../support/harness.h"

#include "base/sort.h"
#include "workload/random.h"

/* The masks make for no pass, and for odd and even numbers of them. */
TEST(items_end_in_order_and_equal_ones_keep_theirs) {
    enum { MOST = 1000 };
    const size_t counts[] = {0, 1, 2, 48, 49, MOST};
    const uint64_t masks[] = {0, 3, UINT64_C(0x8000000000000100), 0xff00ff00ff, UINT64_MAX};
    static SortItem items[2 * MOST];
    static uint64_t keys[MOST];
    Random random = {1};
    for (size_t run = 0; run < COUNT_OF(counts) * COUNT_OF(masks); run++) {
        const size_t count = counts[run % COUNT_OF(counts)];
        for (size_t i = 0; i < count; i++) {
            keys[i] = random_next(&random) & masks[run / COUNT_OF(counts)];
            items[i] = (SortItem){keys[i], .offset = i};
        }
        sort_items(items, count);
        for (size_t i = 0; i < count; i++) {
            assert_int_equal(items[i].key, keys[items[i].offset]);
            assert_true(
                i == 0 || items[i - 1].key < items[i].key ||
                (items[i - 1].key == items[i].key && items[i - 1].offset < items[i].offset));
        }
    }
}
