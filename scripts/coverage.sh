#!/bin/sh
# usage: coverage.sh BUILD
#
# Sums up the line coverage of a --coverage build, and fails if a layer of the solver or the store is under 95%.
# Lines that never ran are listed in BUILD/uncovered.txt.
set -eu
gcov --stdout "$1"/obj/src/*/*.gcda "$1"/obj/src/store/*/*.gcda | awk -F: -v list="$1/uncovered.txt" '
    $3 == "Source" { file = $4; next }
    file ~ /^(src|include)\// && $1 ~ /[0-9#]/ && $2 + 0 > 0 {
        place = file ":" ($2 + 0)
        ran[place] = ran[place] || $1 !~ /#/
    }
    END {
        printf "" >list
        for (place in ran) {
            split(place, parts, "/")
            total[parts[2]]++
            if (ran[place]) covered[parts[2]]++; else print place | ("sort -V >" list)
        }
        count = split("base kernels log search wire io csv wal store solver workload shell schedulers textbook oltp cli", layers, " ")
        for (i = 1; i <= count; i++) {
            layer = layers[i]
            share = total[layer] ? 100 * covered[layer] / total[layer] : 0
            printf "%-9s %5.1f%% of %4d lines\n", layer, share, total[layer]
            if (share < 95 && layer != "workload" && layer != "cli") failed = 1
        }
        exit failed
    }'
