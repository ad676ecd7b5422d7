# From the CSV of bench.sh to an SVG bar chart of each solver's time as a multiple of the floor.
BEGIN {
    FS = ","
    LEFT = 110; BARS = 500; WIDTH = 760; TOP = 64; ROW = 16; GAP = 12
    colours = split("#0072b2 #e69f00 #009e73 #cc79a7 #d55e00 #56b4e9", palette, " ")
}
NR == 1 || $2 == "floor" { next }
{
    rows++
    workload[rows] = $1; solver[rows] = $2; ms[rows] = $4; ratio[rows] = $10; failed[rows] = $11 != ""
    mark[rows] = $12 == "" ? "" : "disturbed: "
    if (!($2 in number)) { number[$2] = solvers; legend[solvers++] = $2 }
    if ($1 != workload[rows - 1]) groups++
    if ($10 + 0 > longest) longest = $10 + 0
}

function text(x, y, anchor, words) {
    gsub(/[<>&]/, "_", words)
    printf "<text x=\"%d\" y=\"%d\" text-anchor=\"%s\">%s</text>\n", x, y, anchor, words
}

function bar(x, y, width, n) {
    printf "<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"%d\" fill=\"%s\"/>\n", x, y, width, ROW - 3,
        palette[n % colours + 1]
}

END {
    height = TOP + rows * ROW + groups * GAP
    printf "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" ", WIDTH, height
    print "font-family=\"sans-serif\" font-size=\"12\">"
    print "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
    text(LEFT, 20, "start", "Median time as a multiple of the I/O floor (shorter is better)")
    for (n = 0; n < solvers; n++) {
        bar(LEFT + n * 120, 32, ROW - 3, n)
        text(LEFT + n * 120 + ROW + 2, 43, "start", legend[n + 0])
    }
    y = TOP - GAP
    for (i = 1; i <= rows; i++) {
        if (workload[i] != workload[i - 1]) { y += GAP; text(LEFT - 8, y + 11, "end", workload[i]) }
        width = failed[i] || !longest ? 0 : BARS * ratio[i] / longest
        bar(LEFT, y, width, number[solver[i]])
        text(LEFT + width + 6, y + 11, "start",
            failed[i] ? solver[i] ": no result" : sprintf("%s%.1fx, %.0f ms", mark[i], ratio[i], ms[i]))
        y += ROW
    }
    print "</svg>"
}
