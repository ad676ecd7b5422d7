#include "base/sort.h"

/* Up to here, clearing the counts of one pass takes longer than all the moves. */
enum { MAX_INSERTED_ITEMS = 48 };
enum { DIGIT_BITS = 8, DIGITS = 1 << DIGIT_BITS };

static void insertion_sort(SortItem *items, size_t count) {
    for (size_t i = 1; i < count; i++) {
        const SortItem item = items[i];
        size_t at = i;
        for (; at && items[at - 1].key > item.key; at--) items[at] = items[at - 1];
        items[at] = item;
    }
}

static void distribute(const SortItem *from, SortItem *to, size_t count, uint32_t shift) {
    size_t starts[DIGITS] = {0};
    for (size_t i = 0; i < count; i++) starts[(from[i].key >> shift) % DIGITS]++;
    for (size_t digit = 0, start = 0; digit < DIGITS; digit++) {
        const size_t items = starts[digit];
        starts[digit] = start;
        start += items;
    }
    for (size_t i = 0; i < count; i++) to[starts[(from[i].key >> shift) % DIGITS]++] = from[i];
}

void sort_items(SortItem *items, size_t count) {
    if (count <= MAX_INSERTED_ITEMS) {
        insertion_sort(items, count);
        return;
    }
    uint64_t differing = 0;
    bool is_sorted = true;
    for (size_t i = 1; i < count; i++) {
        differing |= items[i].key ^ items[0].key;
        is_sorted &= items[i - 1].key <= items[i].key;
    }
    SortItem *from = items;
    for (uint32_t shift = 0; shift < 64 && !is_sorted; shift += DIGIT_BITS) {
        if ((differing >> shift) % DIGITS == 0) continue;
        SortItem *const to = from == items ? items + count : items;
        distribute(from, to, count, shift);
        from = to;
    }
    if (from != items) memcpy(items, from, count * sizeof *items);
}
