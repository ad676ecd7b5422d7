#!/bin/sh
# usage: foreign.sh BUILD COMMAND
#
# Checks a txval that was built for another architecture or C library, and that COMMAND runs, against the native
# one in BUILD: the same workloads from each seed, and the right answers to them.
set -eu
build=$1
# No run of it may take longer than a test.
foreign="timeout --foreground --verbose --signal=KILL 115 $2"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for profile in small medium long ranges lowcard writes pingpong wide oltp updates triple skewed; do
    "$build/txval" gen $profile --scale 0.02 -o "$scratch/native.test"
    $foreign gen $profile --scale 0.02 | cmp - "$scratch/native.test"
    "$build/testdriver" --timeout 115 "$2 --threads 3" "$scratch/native.test" >/dev/null
done
for file in data/*.test; do $foreign check "$file" >/dev/null; done

# A database that either has written is read by the other.
for name in database-v1 database-v2 database-v2-shapes; do
    cp -r data/$name "$scratch"
    echo dump | $foreign shell --db "$scratch/$name" | grep -av '^#' | cmp - data/$name.dump
    $foreign shell --db "$scratch/new-$name" --no-sync data/$name.dump >/dev/null
    echo dump | "$build/txval" shell --db "$scratch/new-$name" | grep -av '^#' | cmp - data/$name.dump
done
echo "foreign build: same workloads, right answers, same databases"
