#include "oltp/statistics.h"

#include <stdlib.h>

static int compare_values(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double quartile(const double *sorted, size_t count, size_t which) {
    const size_t quarters = (count - 1) * which;
    const double *const below = &sorted[quarters / 4];
    return quarters % 4 ? below[0] + (below[1] - below[0]) * (double)(quarters % 4) / 4 : *below;
}

/* How many values fall below the true median is binomial. This is the weight of the outcomes from
 * `least` to `count - least`, counting the likeliest as 1, since 2 ^ -count would underflow. It
 * stops early at `enough`, and says in `*least` how far it got. */
static double central_weight(size_t count, double enough, size_t *least) {
    double sum = 0;
    double weight = 1;
    for (*least = count / 2;; --*least) {
        sum += 2 * *least == count ? weight : 2 * weight;
        if (*least == 0 || sum >= enough) return sum;
        weight *= (double)*least / (double)(count - *least + 1);
    }
}

/* The ends of the interval are this far from the ends of the values, counting from 1. */
static size_t interval_rank(size_t count) {
    size_t rank;
    const double whole = central_weight(count, (double)count + 1, &rank);
    central_weight(count, whole * CONFIDENCE_PERCENT / 100, &rank);
    return rank;
}

Spread spread_of(double *values, size_t count) {
    if (count == 0) return (Spread){0};
    qsort(values, count, sizeof *values, compare_values);
    Spread spread = {.count = count,
                     .q1 = quartile(values, count, 1),
                     .median = quartile(values, count, 2),
                     .q3 = quartile(values, count, 3)};
    if (!spread_has_interval(&spread)) return spread;
    const size_t rank = interval_rank(count);
    spread.ci_low = values[rank - 1];
    spread.ci_high = values[count - rank];
    return spread;
}

Difference spreads_compare(const Spread *a, const Spread *b) {
    if (!spread_has_interval(a) || !spread_has_interval(b)) return TOO_FEW_TO_TELL;
    return a->ci_high < b->ci_low || b->ci_high < a->ci_low ? DIFFERENT : INSIDE_THE_NOISE;
}
