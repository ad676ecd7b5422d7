# A row of the table of bench-neighbours.sh. Each line is a run: "alone" or "beside", and then its
# four figures, "stalled" or "failed". It fails unless every run has its figures.
BEGIN {
    RATE = 2; WAIT = 3; PEAK = 4; USED = 5
    LEAST_SHARE = 20; LONGEST_WAIT = 100 # what the store promises, in per cent and milliseconds
}

NF != USED { fault = ($2 == "stalled" ? "stalled" : "failed") ($1 == "alone" ? " alone" : ""); next }

# Keeps each figure's values in rising order.
{
    runs[$1]++
    for (field = RATE; field <= USED; field++) {
        for (i = runs[$1]; i > 1 && sorted[$1, field, i - 1] > $field + 0; i--)
            sorted[$1, field, i] = sorted[$1, field, i - 1]
        sorted[$1, field, i] = $field + 0
    }
}

function median(side, field) {
    return (sorted[side, field, int((runs[side] + 1) / 2)] + sorted[side, field, int(runs[side] / 2) + 1]) / 2
}

function rounded(x) { return sprintf(x >= 10 ? "%.0f" : x >= 0.1 ? "%.1f" : "%.1g", x) }
function bold_if(condition, text) { return condition ? "**" text "**" : text }

function cell(field, unit, is_bold) {
    return bold_if(is_bold, rounded(median("beside", field) / unit)) " (" rounded(median("alone", field) / unit) ")"
}

END {
    printf "| `%s`: %s | ", name, description
    if (fault) { print "**" fault "** | | | | |"; exit 1 }
    share = "n/a"
    if (median("alone", RATE)) {
        percent = 100 * median("beside", RATE) / median("alone", RATE)
        share = bold_if(percent < LEAST_SHARE, rounded(percent) "%")
    }
    printf "%s | %s | %s | %s | %s |\n", cell(RATE, 1000), share,
        cell(WAIT, 1, median("beside", WAIT) > LONGEST_WAIT), cell(PEAK, 1), cell(USED, 1)
}
