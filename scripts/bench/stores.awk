# A row of the table of bench-stores.sh, from the runs of one workload in rising order of speed.
# A store that did not run it gets an empty cell. It fails if a run of txval did.
NF < 3 { failed[$1] = 1; next }
{ rate[$1, ++runs[$1]] = $2; if ($3 > mib[$1]) mib[$1] = $3 }

function median(store) {
    return (rate[store, int((runs[store] + 1) / 2)] + rate[store, int(runs[store] / 2) + 1]) / 2
}

END {
    printf "| `%s` |", workload
    for (i = 1; i <= split(stores, names, " "); i++) {
        store = names[i]
        if (!(store in failed) && !(store in runs)) { printf " |"; continue }
        if (store in failed) { printf " failed |"; continue }
        printf median(store) < 1e3 ? " %.3g (%d) |" : median(store) < 1e5 ? " %.1f (%d) |" : " %.0f (%d) |",
            median(store) / 1000, mib[store]
        if (store != "txval" && median(store) > best) best = median(store)
    }
    if (best && !("txval" in failed)) printf " %.1f× |\n", median("txval") / best; else print " |"
    exit "txval" in failed
}
