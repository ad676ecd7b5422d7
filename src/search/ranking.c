#include "search/ranking.h"

#include "kernels/kernels.h"

enum {
    TABLE_LOG2 = 9, /* twice the sample */
    TABLE_SIZE = 1 << TABLE_LOG2,
    /* Fewer equal pairs than this are chance, or one row seen as inserted and as deleted. */
    SIGNIFICANT_PAIRS = 4,
    /* Columns of more than 2^16 values are all as good. Calling them equal, and then going by
     * column number, keeps the order stable, so that the same few columns stay indexed. */
    TOP_GRADE = 17,
};

/* About log2 of the number of values that the column spreads its rows over. */
static uint32_t grade_column(const RowLog *log, uint32_t column, RowRange rows) {
    const uint64_t sampled = min_u64(rows.end - rows.begin, RANKING_SAMPLE);
    const uint64_t stride = (rows.end - rows.begin) / sampled;
    uint64_t values[TABLE_SIZE];
    uint16_t counts[TABLE_SIZE] = {0};
    uint64_t equal_pairs = 0;
    uint64_t min = UINT64_MAX;
    uint64_t max = 0;
    for (uint64_t i = 0; i < sampled; i++) {
        const uint64_t value = row_log_value(log, rows.begin + i * stride, column);
        size_t at = hash_u64(value) >> (64 - TABLE_LOG2);
        while (counts[at] && values[at] != value) at = (at + 1) % TABLE_SIZE;
        values[at] = value;
        equal_pairs += counts[at]++;
        min = min_u64(min, value);
        max = max_u64(max, value);
    }
    if (equal_pairs >= SIGNIFICANT_PAIRS)
        return bit_length(sampled * (sampled - 1) / 2 / equal_pairs);
    return column == 0 ? TOP_GRADE : min_u32(bit_length(max - min), TOP_GRADE);
}

uint8_t *ranking_create(Heap *heap, const RowLog *log, uint32_t width, RowRange rows) {
    uint8_t *const ranks = heap_alloc_zeroed(heap, USE_RELATIONS, max_u32(width, VECTOR_RANKS));
    if (!ranks) return NULL;
    /* A counting sort by grade, best first, with the grades held in `ranks` meanwhile. */
    uint32_t next_rank[TOP_GRADE + 1] = {0};
    for (uint32_t column = 0; column < width; column++) {
        ranks[column] = (uint8_t)grade_column(log, column, rows);
        for (uint32_t worse = 0; worse < ranks[column]; worse++) next_rank[worse]++;
    }
    for (uint32_t column = 0; column < width; column++)
        ranks[column] = (uint8_t)min_u32(next_rank[ranks[column]]++, WORST_RANK);
    return ranks;
}
