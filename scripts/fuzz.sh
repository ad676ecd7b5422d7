#!/bin/sh
# usage: fuzz.sh BUILD 'LIBFUZZER OPTIONS' TARGET...
#
# Runs each fuzzer on a corpus that starts from data/ and grows under BUILD/fuzz/corpus.
set -eu
build=$1
options=$2
shift 2

# What the samples lack: unlabelled transactions, text, indexes, summaries, cold rows, changes of
# shape, and CSV, which follows a form feed.
seed_shell() {
    printf '%s\n' 'create t id' 'A: begin lock t 1' begin 'put t 1' 'put t 2' rollback \
        'begin lock t 1' 'put t 2' commit >"$1/unlabelled.txt"
    table='create t id s:text n
alter t add unique index u s'
    printf '%s\n' "$table" 'put t 1 "=a" 5 "p"' 'insert t auto "12" 5' 'alter t add index i n s' \
        'select t where s prefix "=" and n > 1 by i descending limit 2' 'A: begin occ' \
        'A: put t 3 "b" 1' 'put t 4 "b" 1' 'A: commit' 'alter t drop index u' 'export t ""' \
        'count t where s >= "a"' tables >"$1/text.txt"
    printf '%s\n' "$table" 'put t 1 "a" 9223372036854775807' 'put t 5 "b" 1 "p"' compact \
        'A: begin' 'A: sum t n' 'A: min t id where s prefix "b"' 'put t 3 "c" -7' 'delete t 1' \
        'A: put t 9 "d" 0' compact 'A: commit' 'max t n where n % 7 = 0' stats vacuum \
        'select sum(n) from t where id > 1' >"$1/summaries.txt"
    printf '%s\n' "$table" 'put t 1 "a" 5 "p"' compact 'A: begin snapshot' 'B: begin occ' \
        'B: put t 2 "b" 1' 'B: alter t add column w:text default "x"' 'B: alter t drop column n' \
        'B: alter t rename u' 'put t 3 "c" 1' 'B: commit' 'A: select t' 'A: alter t rename v' \
        'alter u add column n default -1' 'export u ""' 'ALTER TABLE u RENAME TO t' \
        "alter table u add column c text default 'x'" 'alter table u drop c' >"$1/shapes.txt"
    script="$table"'
begin
import t ""
import u ""
export u ""
commit'
    printf '%s\n\fid,s,n\n1,"a ""b""\nc",-3\n2,\047=1,1.0E+1\n' "$script" >"$1/commas.txt"
    printf '%s\n\fTitle;;\r\n;;\r\nN; S;\r\n1; é;\r\n1; é;\r\n' "$script" >"$1/title.txt"
    printf '%s\n\f\377\376s\0\t\0n\0\n\0=\330\0\336\t\0007\0' "$script" >"$1/wide.txt"
}

# A checkpoint that fills a block, and a log that deletes its last rows and puts more from there.
# The last byte makes their sum one that allows such stretches.
seed_blocks() {
    printf '\11\1\1\1\1t\2\1k\1v\5\321\1\2\0\220\0\5\320\1\0\144\60\0\5\320\1\2\144\310\0\3' >"$1/blocks"
}

# Logs that add and drop columns: one under an index, with a swap of names, and one under a block.
seed_shapes() {
    {
        printf '\37\4\1\1\1t\3\1k\1v\6s:text\10\2\1\1i\1\1\2\1\3\1u\1\1k\7\4\3\1\4\2\4\1a'
        printf '\33\5\12\1\6w:text\1b\13\1\1\12\1\1n\11\3\1\4\4\1c\0\2\21\5\14\1\1u\14\3\1t\11\2\13\1\1\3\1\6\2'
    } >"$1/shapes"
    printf '\11\4\1\1\1t\2\1k\1v\5\324\1\2\0\220\0\15\5\12\1\1n\11\12\1\1m\0\13\1\1\5\325\1\3d\140\1\15' >"$1/shaped-blocks"
}

# Any bytes will do. A sample is long enough for a phase, which takes as long as a hundred of these.
seed_short_runs() {
    for size in 32 64 128 256; do head -c "$size" data/example.txt >"$1/short-$size"; done
}

# The store's inputs differ so much in cost that the quick ones should have more turns. Each reaches
# thousands of features, so keeping count of all but the rarest would take half of the time.
store_schedule='-entropic_scale_per_exec_time=1 -entropic_feature_frequency_threshold=8'

for target in "$@"; do
    corpus=$build/fuzz/corpus/$target
    mkdir -p "$corpus"
    samples=data
    [ "$target" != shell ] || samples=data/anomalies
    for sample in "$samples"/*.txt; do
        seed=$corpus/$(basename "$sample")
        case $target in
        decoder) for form in bin test; do "$build/txval" pack "$sample" -o "$seed.$form"; done ;;
        recovery) printf '\17\0\1\1\1t\2\1k\1v\3\1\5\2\4\0\11\1\3\1\6\2\4\6\6\2\1' >"$seed" ;;
        *) cp "$sample" "$seed" ;;
        esac
    done
    [ "$target" != shell ] || seed_shell "$corpus"
    [ "$target" != recovery ] || seed_blocks "$corpus"
    [ "$target" != recovery ] || seed_shapes "$corpus"
    [ "$target" != store ] || seed_short_runs "$corpus"
    schedule=
    [ "$target" != store ] || schedule=$store_schedule
    echo "fuzzing $target; the log is $corpus.log"
    # shellcheck disable=SC2086 # the options are a list of words
    if ! "$build/fuzz/fuzz_$target" -artifact_prefix="$build/fuzz/" -max_len=4096 -timeout=30 \
        $schedule $options "$corpus" >"$corpus.log" 2>&1; then
        tail -n 60 "$corpus.log"
        exit 1
    fi
    tail -n 2 "$corpus.log"
done
