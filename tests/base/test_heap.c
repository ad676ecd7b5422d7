#include "../support/harness.h"

TEST(a_deferred_free_waits_for_every_epoch_that_was_open) {
    Heap heap = HEAP_INITIALIZER;
    const uint64_t older = heap_open_epoch(&heap);
    const uint64_t newer = heap_open_epoch(&heap);
    heap_defer_free(&heap, heap_alloc(&heap, USE_BLOCKS, 100));
    const uint64_t later = heap_open_epoch(&heap);
    heap_defer_free(&heap, heap_alloc(&heap, USE_BLOCKS, 10));
    heap_finish_epoch(&heap, older);
    assert_int_equal(heap.bytes[USE_BLOCKS], 110);
    heap_finish_epoch(&heap, newer);
    assert_int_equal(heap.bytes[USE_BLOCKS], 10);
    heap_finish_epoch(&heap, later);
    assert_int_equal(heap.bytes[USE_BLOCKS], 0);
    assert_int_equal(heap.peak_bytes[USE_BLOCKS], 110);
    heap_destroy(&heap);
}
