#!/usr/bin/env bash
# Times libtxval beside whichever of DuckDB, LMDB, RocksDB, SQLite and WiredTiger are installed.
set -euo pipefail
export LC_ALL=C

usage() {
    cat <<'END'
usage: scripts/bench-stores.sh [OPTION]... [WORKLOAD]...

Builds libtxval and times it beside whichever of DuckDB, LMDB, RocksDB, SQLite and WiredTiger are
installed (on Debian: liblmdb-dev, librocksdb-dev, libsqlite3-dev, libwiredtiger-dev; and see
--duckdb). Runs are interleaved, and each ends by checking its total. It prints a table of medians.

A WORKLOAD is NAME[:THREADS[:STORAGE]]; all are synthetic. The default is the manual's table.
  NAME      bank, hot, spread   a transfer between two of 500, 5 or a million accounts
            lookup              ten reads among a million
            ranged              a sum of 50 neighbours among a million, and then a transfer
            insert              ten new accounts, after a million
            scan                a visit of each of a million rows, for their sum
            scattered-lookup, scattered-insert, scattered-scan
                                the same, with keys that are like random ids
            cold-NAME           any of those, after txval_compact has done at once what txval does
                                by itself within seconds; the others have no such upkeep
            These four are on a million orders with two indexes, beside LMDB and SQLite:
            find                an order by its unique text
            history             a customer's five newest orders
            reassign            a change of an order's customer, which is indexed
            place               a new order
            These two are on five million sales of five numbers, after txval_compact, beside
            DuckDB, LMDB and SQLite. Each query runs on one thread:
            filter              a count and a sum of those that pass two tests
            churned             the same, after one row in a hundred has been changed
  STORAGE   memory (default), logged (survives the process), durable (survives a power cut)

  --runs N        runs of each store on each workload (default 5)
  --seconds X     the length of a run (default 1)
  --scale X       multiplies each million, by 0.001 to 10 (default 1)
  --peers LIST    only these of duckdb, lmdb, rocksdb, sqlite3 and wiredtiger, with commas;
                  "" for none
  --duckdb DIR    has duckdb.h and libduckdb.so, or has them in include and lib
  --dir DIR       where logged and durable runs write (default: the build folder)

example:
  scripts/bench-stores.sh --peers lmdb bank spread:2 spread:16:durable
END
}

misuse() {
    printf "bench-stores.sh: %s\nTry 'scripts/bench-stores.sh --help'.\n" "$1" >&2
    exit 2
}

root=$(cd "$(dirname "$0")/.." && pwd)
build=${TXVAL_BUILD:-$root/build}
runs=5 seconds=1 scale=1 peers=duckdb,lmdb,rocksdb,sqlite3,wiredtiger disk=$build
by_key='(cold-)?(bank|hot|spread|ranged|(scattered-)?(lookup|insert|scan))'
by_index='find|history|reassign|place' by_filter='filter|churned'
workloads=() stores=() duckdb_flags=()
declare -A suites_of=([txval]='accounts orders sales' [lmdb]='accounts orders sales'
    [sqlite3]='accounts orders sales' [rocksdb]=accounts [wiredtiger]=accounts [duckdb]=sales)

parse_arguments() {
    local folder
    while (($#)); do
        case $1 in
        -h | --help) usage && exit ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --runs | --seconds | --scale | --peers | --duckdb | --dir) (($# > 1)) || misuse "$1 needs a value" ;;&
        --runs) runs=$2 && shift ;;
        --seconds) seconds=$2 && shift ;;
        --scale) scale=$2 && shift ;;
        --peers) peers=$2 && shift ;;
        --duckdb)
            [[ -f $2/duckdb.h || -f $2/include/duckdb.h ]] || misuse "--duckdb takes a folder that has duckdb.h, not '$2'"
            folder=$(cd -- "$2" && pwd) && shift
            duckdb_flags=(-isystem "$folder" -isystem "$folder/include" -L"$folder" -L"$folder/lib"
                "-Wl,-rpath,$folder:$folder/lib")
            ;;
        --dir) disk=$2 && shift ;;
        -*) misuse "unknown option '$1'" ;;
        *)
            [[ $1 =~ ^($by_key|$by_index|$by_filter)(:[1-9][0-9]*(:(memory|logged|durable))?)?$ ]] ||
                misuse "'$1' is not a workload"
            workloads+=("$1")
            ;;
        esac
        shift
    done
    [[ $runs =~ ^[1-9][0-9]*$ ]] || misuse "--runs takes a whole number, not '$runs'"
    [[ $seconds =~ ^[0-9]*\.?[0-9]+$ ]] || misuse "--seconds takes a number, not '$seconds'"
    million=$(awk -v x="$scale" 'BEGIN { if (x ~ /^[0-9]*\.?[0-9]+$/ && x >= 0.001 && x <= 10) printf "%.0f", x * 1e6 }')
    [[ -n $million ]] || misuse "--scale takes a number from 0.001 to 10, not '$scale'"
    [[ $peers =~ ^((duckdb|lmdb|rocksdb|sqlite3|wiredtiger),?)*$ ]] ||
        misuse "--peers takes duckdb, lmdb, rocksdb, sqlite3 and wiredtiger"
    ((${#workloads[@]})) || workloads=(bank bank:2 bank:8 hot:2 spread spread:2 spread:8 lookup ranged
        ranged:2 scattered-lookup insert scattered-insert find history reassign reassign:2 place
        cold-lookup cold-scan cold-scattered-scan filter churned
        spread:2:logged spread:1:durable spread:16:durable)
}

compile() {
    "${CC:-cc}" -std=c11 -D_GNU_SOURCE -O2 -pthread -I"$root/include" -I"$root/src" "$@"
}

# usage: object NAME [FLAG]...
object() {
    compile -c -o "$scratch/$1.o" "$root/scripts/bench/stores/$1.c" "${@:2}"
}

# usage: link STORE LIBRARY [FLAG]...
# Makes a program for each suite that the store's adapter serves.
link() {
    local suite
    object "$1" "${@:3}" || return
    for suite in ${suites_of[$1]}; do
        compile -o "$scratch/$suite-$1" "$scratch/"{bench,"$suite","$1"}.o "${@:3}" "$2" || return
    done
    stores+=("$1")
}

# Prints a line for each run: the store, and then its commits a second and MiB, unless it failed.
measure() {
    local name threads storage run store parent data program suite=accounts
    IFS=: read -r name threads storage <<<"$1"
    [[ ! $name =~ ^($by_index)$ ]] || suite=orders
    [[ ! $name =~ ^($by_filter)$ ]] || suite=sales
    # The others need files even in memory.
    parent=$disk
    [[ ${storage:=memory} != memory || ! -w /dev/shm ]] || parent=/dev/shm
    for ((run = 0; run < runs; run++)); do
        for store in "${stores[@]}"; do
            program=$scratch/$suite-$store
            [[ -x $program ]] || continue
            data=$(mktemp -d "$parent/txval-bench-XXXXXX")
            echo "$store $("$program" "$data" "$name" "${threads:-1}" "$storage" "$seconds" "$million")"
            rm -rf "$data"
        done
    done
}

parse_arguments "$@"
[[ -n ${TXVAL_BUILD:-} ]] || make -s -C "$root" -j "$(nproc)" build/libtxval.a >&2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for name in bench accounts orders sales; do object "$name"; done
link txval "$build/libtxval.a"
for peer in ${peers//,/ }; do
    flags=()
    [[ $peer != duckdb ]] || flags=("${duckdb_flags[@]}")
    link "$peer" "-l$peer" "${flags[@]}" 2>/dev/null ||
        echo "bench-stores.sh: $peer is not installed, and is left out" >&2
done

echo "| Thousands of commits a second, and peak MiB $(printf '| %s ' "${stores[@]}")| Lead over the best |"
echo "| --- $(printf '| --- %.0s' "${stores[@]}")| --- |"
for workload in "${workloads[@]}"; do
    measure "$workload" | sort -k2,2n | awk -v workload="$workload" -v stores="${stores[*]}" -f "$root/scripts/bench/stores.awk"
done
[[ $scale == 1 ]] || printf '\nEach million was multiplied by %s.\n' "$scale"
