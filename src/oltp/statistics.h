/* Statistics: what several measurements of one thing say, and whether two things differ. It goes by
 * rank alone, since timings have outliers and often two peaks. Any thread; O(n log n). */
#ifndef TXVAL_OLTP_STATISTICS_H
#define TXVAL_OLTP_STATISTICS_H

#include <stdbool.h>
#include <stddef.h>

enum {
    /* Of the median's interval. Two such intervals of one distribution are apart about one time in
     * fifty, and less often with few values. */
    CONFIDENCE_PERCENT = 90,
    /* The whole range of four values holds the median only seven times in eight. */
    FEWEST_TO_JUDGE = 5,
};

typedef struct {
    size_t count;
    double q1; /* the quartiles are interpolated */
    double median;
    double q3;
    double ci_low; /* the confidence interval of the median, if `spread_has_interval` */
    double ci_high;
} Spread;

/* Sorts the values. Of none, it is all zeros. */
Spread spread_of(double *values, size_t count);

static inline bool spread_has_interval(const Spread *spread) {
    return spread->count >= FEWEST_TO_JUDGE;
}

typedef enum { TOO_FEW_TO_TELL, INSIDE_THE_NOISE, DIFFERENT } Difference;

/* They are different if their intervals do not meet. */
Difference spreads_compare(const Spread *a, const Spread *b);

#endif
