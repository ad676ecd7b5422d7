#!/usr/bin/env bash
# Times txval, and any other solvers, under the driver and against the I/O floor.
set -euo pipefail
export LC_ALL=C

usage() {
    cat <<'END'
usage: scripts/bench.sh [OPTION]... [WORKLOAD]...

Builds txval and times it under the driver, beside the I/O floor (a client that only
reads the stream). Runs are interleaved, and every answer is checked.

A WORKLOAD is a .test file, or PROFILE[:SEED[:SCALE]] for `txval gen`. The profile tpcc
is instead a recording of `txval run`, and differs from one to the next. All those are
synthetic, and are kept in build/workloads. The default is every profile but large.

A row is marked "disturbed" if its runs or the floor's disagree, or if the floor is much
slower than this machine has shown before. Measure such a row again before quoting it.

  --peer NAME=COMMAND   time another solver too; may be repeated
  --runs N              runs of each solver on each workload (default 5)
  --timeout SECONDS     for one run (default 120)
  --csv FILE            write the results as CSV
  --svg FILE            draw them as a chart

example:
  scripts/bench.sh small mine.test --peer 'one-thread=build/txval --threads 1' --svg chart.svg
END
}

misuse() {
    printf "bench.sh: %s\nTry 'scripts/bench.sh --help'.\n" "$1" >&2
    exit 2
}

root=$(cd "$(dirname "$0")/.." && pwd)
build=${TXVAL_BUILD:-$root/build}
runs=5 timeout=120 csv='' svg=''
workloads=() names=(floor txval) commands=('' "exec ${build@Q}/txval")

parse_arguments() {
    while (($#)); do
        case $1 in
        -h | --help) usage && exit ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --peer | --runs | --timeout | --csv | --svg) (($# > 1)) || misuse "$1 needs a value" ;;&
        --peer)
            [[ $2 =~ ^([[:alnum:]_.+-]+)=(.+)$ ]] || misuse "--peer takes NAME=COMMAND, not '$2'"
            [[ " ${names[*]} " != *" ${BASH_REMATCH[1]} "* ]] || misuse "'${2%%=*}' is taken"
            names+=("${BASH_REMATCH[1]}") commands+=("${BASH_REMATCH[2]}")
            shift
            ;;
        --runs) runs=$2 && shift ;;
        --timeout) timeout=$2 && shift ;;
        --csv) csv=$2 && shift ;;
        --svg) svg=$2 && shift ;;
        -*) misuse "unknown option '$1'" ;;
        *) workloads+=("$1") ;;
        esac
        shift
    done
    [[ $runs =~ ^[1-9][0-9]*$ ]] || misuse "--runs takes a whole number, not '$runs'"
    [[ $timeout =~ ^[0-9.]+$ ]] || misuse "--timeout takes a number of seconds, not '$timeout'"
    ((${#workloads[@]})) || workloads=(small medium long ranges lowcard writes pingpong wide
        oltp updates between crossed corner lonely past triple skewed shifting
        except unequal parity mixed many tpcc)
}

# usage: record_tpcc SEED SCALE FILE
# Under OCC every conflict is found by the commit check, and so is in the recording.
record_tpcc() {
    "$build/txval" run --workload tpcc --protocol occ --threads 8 --warehouses 2 --seed "$1" \
        --transactions "$(awk -v scale="$2" 'BEGIN { printf "%.0f", 150000 * scale }')" \
        --record "$3.partial" --results "$scratch/results" >/dev/null && mv "$3.partial" "$3"
}

# Prints the path of a workload, which is generated first if need be.
workload_file() {
    if [[ -f $1 ]]; then
        echo "$1"
        return
    fi
    [[ $1 != *.test && $1 != */* ]] || misuse "no such file: $1"
    local profile seed scale generator file
    IFS=: read -r profile seed scale <<<"$1"
    # Named for the generator's source, so that a change to it is never served from the cache.
    generator=$(cat "$root"/src/{workload,oltp}/* | cksum | cut -d' ' -f1)
    file=$build/workloads/$profile-${seed:-1}-${scale:-1}-$generator.test
    if [[ ! -f $file ]]; then
        echo "generating $1" >&2
        mkdir -p "$build/workloads"
        if [[ $profile == tpcc ]]; then
            record_tpcc "${seed:-1}" "${scale:-1}" "$file" || exit
        else
            "$build/txval" gen "$profile" --seed "${seed:-1}" --scale "${scale:-1}" -o "$file" || exit
        fi
    fi
    echo "$file"
}

# Prints a record for each run: workload, solver, bytes, validations, and then either the
# milliseconds and the peak KiB, or "failed" and the reason. Tabs come between.
measure() {
    local label=$1 file=$2 bytes validations run i result failed=()
    bytes=$(wc -c <"$file")
    # Reading the file also brings it into the page cache.
    validations=$("$build/txval" stats --json "$file" | sed -n 's/^  "validations": \([0-9]*\),/\1/p')
    commands[0]="exec ${build@Q}/testdriver --floor ${file@Q}"
    for ((run = 0; run < runs; run++)); do
        for i in "${!names[@]}"; do
            [[ -z ${failed[i]:-} ]] || continue
            if result=$("$build/testdriver" --precise --memory --timeout "$timeout" \
                "${commands[i]}" "$file" 2>"$scratch/errors"); then
                result=${result/ /$'\t'}
            else
                failed[i]=yes
                result=failed$'\t'$(tail -n 1 "$scratch/errors" | sed 's/.*testdriver: //')
            fi
            printf '%s\t%s\t%s\t%s\t%s\n' "$label" "${names[i]}" "$bytes" "$validations" "$result"
        done
    done
}

# Prints the shortest floor for a workload of this name and size, in these runs or any earlier ones.
best_floor() {
    local label=$1 record=$build/workloads/floors
    mkdir -p "$build/workloads"
    awk -F'\t' '$2 == "floor" && $5 != "failed" { print $1 FS $3 FS $5 }' "$scratch/runs" >>"$record"
    LABEL=$label awk -F'\t' -v bytes="$2" '$1 == ENVIRON["LABEL"] && $2 == bytes && (!best || $3 < best) { best = $3 }
        END { print best + 0 }' "$record"
}

parse_arguments "$@"
[[ -n ${TXVAL_BUILD:-} ]] || make -s -C "$root" -j "$(nproc)" build/txval build/testdriver >&2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

files=()
for workload in "${workloads[@]}"; do files+=("$(workload_file "$workload")"); done
for w in "${!files[@]}"; do
    [[ ! -t 2 ]] || echo "timing ${workloads[w]}" >&2
    label=$(basename "${workloads[w]}" .test)
    label=${label//[,\"]/_}
    measure "$label" "${files[w]}" >"$scratch/runs"
    awk -v best_floor="$(best_floor "$label" "$(wc -c <"${files[w]}")")" \
        -f "$root/scripts/bench/summarise.awk" "$scratch/runs"
done | awk 'NR == 1 || !/^workload,solver,/' >"$scratch/results.csv"

awk -f "$root/scripts/bench/table.awk" "$scratch/results.csv"
[[ -z $csv ]] || cp "$scratch/results.csv" "$csv"
[[ -z $svg ]] || awk -f "$root/scripts/bench/chart.awk" "$scratch/results.csv" >"$svg"
# A peer may fail; txval may not.
awk -F, '$2 == "txval" && $11 != "" { exit 1 }' "$scratch/results.csv"
