#include "oltp/verdict.h"

/* A longer list would fill more than two lines of a caption. */
enum { MOST_NAMED = 3 };

/* A bit for each series that may be the best; none if there are too few runs to tell. */
typedef uint32_t Contenders;

static const Spread *spread_at(const Series *series, double x) {
    for (size_t i = 0; i < series->count; i++)
        if (series->points[i].x == x) return &series->points[i].y;
    return NULL;
}

static Contenders contenders_at(const Plot *plot, double x, bool is_higher_better) {
    const Spread *spreads[MAX_LINES];
    const Spread *best = NULL;
    for (size_t i = 0; i < plot->series_count; i++) {
        const Spread *const spread = spreads[i] = spread_at(&plot->series[i], x);
        if (!spread || !spread_has_interval(spread)) return 0;
        if (!best || (spread->median > best->median) == is_higher_better) best = spread;
    }
    Contenders contenders = 0;
    for (size_t i = 0; i < plot->series_count; i++)
        contenders |= (Contenders)(spreads_compare(best, spreads[i]) != DIFFERENT) << i;
    return contenders;
}

/* What goes before the next item of a list, of which `left` has a bit for each that is to come. */
static const char *separator(uint64_t left, uint64_t all, const char *conjunction) {
    return left == all ? "" : count_bits(left) == 1 ? conjunction : ", ";
}

static void write_verdict(Output *output, const Plot *plot, Contenders contenders,
                          bool is_higher_better) {
    const size_t count = count_bits(contenders);
    if (count == 0) {
        output_print(output, "too few runs to tell");
    } else if (count == 1) {
        output_print(output, "<b>%s</b> is %s", plot->series[lowest_bit(contenders)].name.text,
                     is_higher_better ? "highest" : "lowest");
    } else if (count == plot->series_count) {
        output_print(output, "inside the noise");
    } else if (count > MOST_NAMED) {
        output_print(output, "%zu of the %zu share the lead, inside the noise", count,
                     plot->series_count);
    } else {
        for (uint64_t left = contenders; left; left &= left - 1)
            output_print(output, "%s%s", separator(left, contenders, " or "),
                         plot->series[lowest_bit(left)].name.text);
        output_print(output, " is %s; which one is inside the noise",
                     is_higher_better ? "highest" : "lowest");
    }
}

void verdicts_write(Output *output, const Plot *plot, bool is_higher_better) {
    if (plot->series_count < 2) return;
    const Scale *const x = &plot->x;
    Contenders verdicts[MAX_AXIS_VALUES] = {0};
    for (size_t i = 0; i < x->tick_count; i++)
        verdicts[i] = contenders_at(plot, x->ticks[i].value, is_higher_better);
    output_print(output, "<figcaption>");
    uint64_t told = 0;
    for (size_t first = 0; first < x->tick_count; first++) {
        if (told >> first & 1) continue;
        uint64_t alike = 0;
        for (size_t i = first; i < x->tick_count; i++)
            alike |= (uint64_t)(verdicts[i] == verdicts[first]) << i;
        told |= alike;
        output_print(output, "<div>At ");
        for (uint64_t left = alike; left; left &= left - 1)
            output_print(output, "%s%s", separator(left, alike, " and "),
                         x->ticks[lowest_bit(left)].label.text);
        output_print(output, ": ");
        write_verdict(output, plot, verdicts[first], is_higher_better);
        output_print(output, ".</div>");
    }
    output_print(output, "</figcaption>");
}
