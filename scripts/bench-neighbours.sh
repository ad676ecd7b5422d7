#!/usr/bin/env bash
# Times a stream of small commits in libtxval, alone and beside each of a set of neighbours.
set -euo pipefail
export LC_ALL=C

# The names are those of ROWS in bench/neighbours/bench.c.
catalogue='  idle-reader         an idle old READ_ONLY
  idle-serializable   an idle old SERIALIZABLE
  hot-row             an old READ_ONLY that keeps getting the only row
  hot-row-snapshot    one that keeps getting the only row, and an idle SNAPSHOT
  scans               an old READ_ONLY that keeps scanning the million rows
  sums                one READ_ONLY after another that sums the million rows, which start cold
  queue-reader        an idle old READ_ONLY, over a queue
  queue-serializable  an idle old SERIALIZABLE, over a queue
  crowd-readers       100,000 open READ_ONLY, each at its own snapshot
  crowd-mixed         100,000 open in all six modes
  crowd-gone          100,000 in all six modes, which have ended
  crowd-large-row     100,000 idle READ_ONLY, while a 1 MiB row is rewritten
  selects-elsewhere   commits with 100,000 selects, of another table
  selects-between     commits with 100,000 selects, between the 100,000 rows
  checkpoints         checkpoints of the million rows, with no_sync
  backups             backups of the million rows, with no_sync
  load                a commit of a new table of ten million rows, beside reads
  index               the building of an index on the updated column of the ten million rows'

usage() {
    cat <<END
usage: scripts/bench-neighbours.sh [OPTION]... [ROW]...

Builds libtxval and times a stream of small transactions on one thread, alone and beside one
neighbour. Unless its row says otherwise, each updates one of 1,000 rows at random, in memory.
Runs are interleaved, each is a process of its own, and each checks what it saw.

It prints a table of medians, with those of the stream alone in brackets. The worst wait is that
of a whole transaction of the stream, up to when the neighbour has gone and been cleaned up after.
Bold marks a share under a fifth, or a wait over 100 ms.

The default is every ROW; all are synthetic.
$catalogue

  --runs N        runs of each row, alone and beside (default 5)
  --seconds X     for how long a run measures the rate (default 1)
  --scale X       multiplies each size of 100,000 or more (default 1)
  --timeout X     seconds after which a run has stalled (default: 60 + 10 times --seconds)
  --dir DIR       where checkpoints and backups write (default: the build folder)

TXVAL_BUILD names a folder whose libtxval.a is timed instead, with nothing built.
Exit status: 0 if every run ended and was right, however slow; 1 if not; 2 for misuse.

example:
  scripts/bench-neighbours.sh --runs 3 hot-row queue-reader
END
}

misuse() {
    printf "bench-neighbours.sh: %s\nTry 'scripts/bench-neighbours.sh --help'.\n" "$1" >&2
    exit 2
}

root=$(cd "$(dirname "$0")/.." && pwd)
build=${TXVAL_BUILD:-$root/build}
runs=5 seconds=1 scale=1 disk=$build
rows=() all_rows=()
declare -A descriptions
while read -r name description; do
    all_rows+=("$name") descriptions[$name]=$description
done <<<"$catalogue"

# usage: require_number OPTION VALUE MOST
require_number() {
    [[ $2 =~ ^[0-9]*\.?[0-9]+$ ]] && awk -v x="$2" -v most="$3" 'BEGIN { exit !(x > 0 && x <= most) }' && return
    misuse "$1 takes a number above 0 and up to $3, not '$2'"
}

parse_arguments() {
    while (($#)); do
        case $1 in
        -h | --help) usage && exit ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --runs | --seconds | --scale | --timeout | --dir) (($# > 1)) || misuse "$1 needs a value" ;;&
        --runs) runs=$2 && shift ;;
        --seconds) seconds=$2 && shift ;;
        --scale) scale=$2 && shift ;;
        --timeout) limit=$2 && shift ;;
        --dir)
            [[ -d $2 && -w $2 ]] || misuse "--dir takes a folder that can be written, not '$2'"
            disk=$2 && shift
            ;;
        -*) misuse "unknown option '$1'" ;;
        *)
            [[ -n $1 && -n ${descriptions[$1]:-} ]] || misuse "'$1' is not a row"
            rows+=("$1")
            ;;
        esac
        shift
    done
    [[ $runs =~ ^[1-9][0-9]*$ ]] || misuse "--runs takes a whole number, not '$runs'"
    require_number --seconds "$seconds" 3600
    require_number --scale "$scale" 100
    limit=${limit-$(awk -v seconds="$seconds" 'BEGIN { print 60 + 10 * seconds }')}
    require_number --timeout "$limit" 86400
    ((${#rows[@]})) || rows=("${all_rows[@]}")
}

# usage: run_once ROW alone|beside
# Prints the run's figures; or "stalled" or "failed", and then fails.
run_once() {
    local status=0
    mkdir "$data/run"
    (cd "$data/run" && timeout --foreground "$limit" "$scratch/bench" "$1" "$2" "$seconds" "$scale") || status=$?
    rm -rf "$data/run"
    case $status in
    0) return ;;
    124) echo stalled ;;
    *) echo failed ;;
    esac
    return 1
}

# Prints a line for each run, up to the first that goes wrong.
measure() {
    local run side
    for ((run = 0; run < runs; run++)); do
        for side in alone beside; do
            printf '%s ' "$side"
            run_once "$1" "$side" || return 0
        done
    done
}

parse_arguments "$@"
[[ -n ${TXVAL_BUILD:-} ]] || make -s -C "$root" -j "$(nproc)" build/libtxval.a >&2 || exit 1
scratch='' data=''
trap 'rm -rf "$scratch" "$data"' EXIT
scratch=$(mktemp -d)
[[ $scratch == /* ]] || scratch=$PWD/$scratch # a run has another working directory
"${CC:-cc}" -std=c11 -D_GNU_SOURCE -O2 -pthread -I"$root/include" -I"$root/src" -o "$scratch/bench" \
    "$root/scripts/bench/neighbours/"*.c "$build/libtxval.a" || exit 1
data=$(mktemp -d -- "$disk/txval-bench-XXXXXX")

echo "| Neighbour | Thousands of commits a second (alone) | Share | Worst wait, ms | Peak MiB | MiB in use afterwards |"
echo "| --- | --- | --- | --- | --- | --- |"
status=0
for row in "${rows[@]}"; do
    measure "$row" | awk -v name="$row" -v description="${descriptions[$row]}" \
        -f "$root/scripts/bench/neighbours/table.awk" || status=1
done
[[ $scale == 1 ]] || printf '\nEach size of 100,000 or more was multiplied by %s.\n' "$scale"
exit "$status"
