#include "search/kd_learn.h"

enum {
    /* With fewer, leaves come out too uneven; with more, learning costs as much as indexing. */
    SAMPLES_PER_LEAF = 8,
    /* A node splits at the median of at most this many of its samples. */
    MEDIAN_SAMPLES = 31,
    /* A gap this many times the mean is rare, unless the values come in clusters. */
    NEAR_GAPS = 8,
    /* Spans are cut to this many bits, so that a scale keeps some precision of its own. */
    AXIS_SPAN_BITS = 18,
};

typedef struct {
    uint64_t values[MAX_DIMENSIONS];
} Point;

typedef struct {
    Point *points;
    size_t count;
} Sample;

/* One row from each equal stretch, at a place that no period in the data can line up with. */
static void draw_sample(Sample sample, const RowLog *log, const ColumnSet *set, RowRange rows) {
    const uint64_t total = rows.end - rows.begin;
    const uint64_t stride = max_u64(total / sample.count, 1);
    for (size_t i = 0; i < sample.count; i++) {
        const uint64_t row = i * total / sample.count + ((hash_u64(i) >> 32) * stride >> 32);
        uint64_t *const values = sample.points[i].values;
        for (uint32_t c = 0; c < set->count; c++) {
            const uint64_t value = row_log_value(log, rows.begin + row, set->columns[c]);
            const bool folds = c > 0 && c <= set->folded;
            values[excess(c, set->folded)] = folds ? column_set_hash(values[0], value) : value;
        }
    }
}

static Interval extent_of(Sample sample, uint32_t dimension) {
    Interval extent = {UINT64_MAX, 0};
    for (size_t i = 0; i < sample.count; i++)
        extent = interval_with(extent, sample.points[i].values[dimension]);
    return extent;
}

/* ---- splits ---- */

/* Leaves some of the sample on each side, and its median on the side that has fewer others. */
static uint64_t choose_threshold(Sample sample, uint32_t dimension, Interval extent) {
    const size_t count = min_u64(sample.count, MEDIAN_SAMPLES);
    uint64_t values[MEDIAN_SAMPLES] = {0};
    for (size_t i = 0; i < count; i++)
        values[i] = sample.points[i * sample.count / count].values[dimension];
    for (size_t i = 0;; i++) {
        size_t below = 0;
        size_t above = 0;
        for (size_t j = 0; j < count; j++) {
            below += values[j] < values[i];
            above += values[j] > values[i];
        }
        if (2 * max_u64(below, above) > count) continue;
        const bool goes_right =
            values[i] == extent.high || (values[i] > extent.low && above < below);
        return values[i] - goes_right;
    }
}

/* Returns how many points are at most the threshold; they come first. */
static size_t partition(Sample sample, uint32_t dimension, uint64_t threshold) {
    size_t left = 0;
    for (size_t i = 0; i < sample.count; i++) {
        const Point point = sample.points[i];
        sample.points[i] = sample.points[left];
        sample.points[left] = point;
        left += point.values[dimension] <= threshold;
    }
    return left;
}

/* ---- grids ---- */

static Interval widened(Interval extent, uint64_t margin) {
    return (Interval){excess(extent.low, margin), extent.high + min_u64(margin, ~extent.high)};
}

/* Rows beyond a grid crowd into its outer slices, so it reaches the splits around its leaf where
 * they are near. Elsewhere it gets a margin of one gap, by which a sample tends to fall short. That
 * is at least 1, so a value that fills the whole sample gets a slice away from rare neighbours. */
static Interval with_margin(Interval extent, size_t count, Interval splits) {
    if (count == 0) return (Interval){0, 0};
    const uint64_t gap = (extent.high - extent.low) / count;
    const Interval near = widened(extent, min_u64(gap, UINT64_MAX / NEAR_GAPS) * NEAR_GAPS);
    const Interval likely = widened(extent, max_u64(gap, 1));
    return (Interval){splits.low >= near.low ? splits.low : likely.low,
                      splits.high <= near.high ? splits.high : likely.high};
}

/* Hands out bits in turn, to the dimensions that have more values than slices. Returns the rest. */
static uint32_t share_bits(KdAxis *axes, uint32_t dimensions, const uint64_t *spans,
                           uint32_t bits) {
    for (uint32_t turn = 0; bits && turn < LEAF_CELLS_LOG2 * dimensions; turn++) {
        const uint32_t d = turn % dimensions;
        if (spans[d] >> axes[d].bits == 0) continue;
        axes[d].bits++;
        bits--;
    }
    return bits;
}

static void learn_grid(KdIndex *index, uint32_t leaf, Sample sample, const Box *splits) {
    const uint32_t dimensions = index->dimensions;
    KdAxis *const axes = index->axes + (size_t)leaf * dimensions;
    uint64_t sampled_spans[MAX_DIMENSIONS] = {0};
    uint64_t spans[MAX_DIMENSIONS] = {0};
    for (uint32_t d = 0; d < dimensions; d++) {
        const Interval sampled = extent_of(sample, d);
        /* Hashes have no clusters: one that the sample missed may be anywhere. */
        const Interval extent = index->set.folded && d == 0
                                    ? splits->sides[d]
                                    : with_margin(sampled, sample.count, splits->sides[d]);
        spans[d] = extent.high - extent.low;
        sampled_spans[d] = sampled.high > sampled.low ? spans[d] : 0;
        const uint8_t shift = (uint8_t)excess(bit_length(spans[d]), AXIS_SPAN_BITS);
        axes[d] =
            (KdAxis){.base = extent.low, .span = (uint32_t)(spans[d] >> shift), .shift = shift};
    }
    share_bits(axes, dimensions, spans,
               share_bits(axes, dimensions, sampled_spans, LEAF_CELLS_LOG2));
    uint8_t position = 0;
    for (KdAxis *axis = axes; axis < axes + dimensions; axis++) {
        axis->scale = (1U << (AXIS_SCALE_BITS + axis->bits)) / (axis->span + 1);
        axis->position = position;
        position += axis->bits;
    }
}

/* Dimensions take turns, but one in which the whole sample agrees is passed over. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than MAX_KD_DEPTH */
static void learn_node(KdIndex *index, uint32_t node, Sample sample, Box splits,
                       uint32_t dimension) {
    const uint32_t dimensions = index->dimensions;
    if (node >> index->depth) {
        learn_grid(index, node - (1U << index->depth), sample, &splits);
        return;
    }
    uint64_t threshold = UINT64_MAX;
    for (uint32_t tries = 0; tries < dimensions && threshold == UINT64_MAX; tries++) {
        dimension = (dimension + 1) % dimensions;
        const Interval extent = extent_of(sample, dimension);
        if (extent.low < extent.high) threshold = choose_threshold(sample, dimension, extent);
    }
    index->thresholds[node] = threshold;
    index->split_dimensions[node] = (uint8_t)dimension;
    const size_t left = partition(sample, dimension, threshold);
    Box below = splits;
    below.sides[dimension].high = min_u64(threshold, splits.sides[dimension].high);
    learn_node(index, 2 * node, (Sample){sample.points, left}, below, dimension);
    splits.sides[dimension].low = threshold + (threshold < UINT64_MAX);
    learn_node(index, 2 * node + 1, (Sample){sample.points + left, sample.count - left}, splits,
               dimension);
}

bool kd_learn(KdIndex *index, Heap *heap, const RowLog *log, RowRange rows) {
    const size_t count = (size_t)SAMPLES_PER_LEAF << index->depth;
    const Sample sample = {heap_alloc_zeroed(heap, USE_INDEXES, count * sizeof(Point)), count};
    if (!sample.points) return false;
    draw_sample(sample, log, &index->set, rows);
    Box everything;
    for (uint32_t d = 0; d < MAX_DIMENSIONS; d++) everything.sides[d] = (Interval){0, UINT64_MAX};
    learn_node(index, 1, sample, everything, 0);
    heap_free(heap, sample.points);
    return true;
}
