# From the CSV of bench.sh to an aligned table.
BEGIN {
    FS = ","
    format = "%-14s %-12s %10s %19s %7s %14s %9s %8s%s\n"
    printf format, "workload", "solver", "median ms", "min to max", "MB/s", "validations/s", "peak MiB", "x floor", ""
}
NR == 1 { next }
$11 != "" { printf "%-14s %-12s %s\n", $1, $2, $11; next }
{ printf format, $1, $2, $4, $5 " to " $6, $7, $8, $9, $10, $12 == "" ? "" : "  disturbed: " $12 }
