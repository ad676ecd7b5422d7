# From the runs of one workload (see `measure` in bench.sh) to a CSV line for each solver.
# `best_floor` is the shortest floor that this machine has shown for the workload, in milliseconds.
BEGIN {
    FS = "\t"
    # On a quiet host the floor's median is within a third of its best, and runs agree to a tenth.
    MAX_FLOOR_SLOWDOWN = 1.6
    MAX_SPREAD = 0.25
}

!($2 in count) { order[++solvers] = $2; count[$2] = 0 }
{ workload = $1; bytes = $3; validations = $4 }
$5 == "failed" { failure[$2] = $6 == "" ? "failed" : $6; gsub(/[,"]/, "", failure[$2]); next }
{
    # Insertion keeps each solver's times sorted.
    for (i = ++count[$2]; i > 1 && times[$2, i - 1] > $5 + 0; i--) times[$2, i] = times[$2, i - 1]
    times[$2, i] = $5 + 0
    if ($6 + 0 > peak[$2]) peak[$2] = $6 + 0
}

function median(solver, n) {
    n = count[solver]
    return (times[solver, int((n + 1) / 2)] + times[solver, int(n / 2) + 1]) / 2
}

# Of the middle half of the runs, or of all if they are few, against the median.
function spread(solver, n, outer) {
    n = count[solver]
    outer = int((n - 1) / 4)
    return (times[solver, n - outer] - times[solver, 1 + outer]) / median(solver)
}

function disturbance(solver) {
    if (count["floor"] && (median("floor") > MAX_FLOOR_SLOWDOWN * best_floor || spread("floor") > MAX_SPREAD))
        return "floor"
    return spread(solver) > MAX_SPREAD ? "spread" : ""
}

END {
    print "workload,solver,runs,median_ms,min_ms,max_ms,mb_per_s,validations_per_s,peak_mib,times_floor,failure,disturbed"
    for (s = 1; s <= solvers; s++) {
        solver = order[s]
        if (solver in failure) {
            printf "%s,%s,%d,,,,,,,,%s,\n", workload, solver, count[solver], failure[solver]
            continue
        }
        ms = median(solver)
        printf "%s,%s,%d,%.1f,%.1f,%.1f,%.0f,%.0f,%.1f,%.2f,,%s\n", workload, solver, count[solver], ms,
            times[solver, 1], times[solver, count[solver]], bytes / 1000 / ms, validations * 1000 / ms,
            peak[solver] / 1024, count["floor"] ? ms / median("floor") : 0, disturbance(solver)
    }
}
