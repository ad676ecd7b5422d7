#!/bin/sh
# usage: fuzz.sh BUILD 'LIBFUZZER OPTIONS' TARGET...
#
# Runs each fuzzer on a corpus that starts from data/ and grows under BUILD/fuzz/corpus.
set -eu
build=$1
options=$2
shift 2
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
    # The samples label every transaction.
    [ "$target" != shell ] || printf '%s\n' 'create t id' 'A: begin lock t 1' begin 'put t 1' \
        'put t 2' rollback 'begin lock t 1' 'put t 2' commit >"$corpus/unlabelled.txt"
    # A checkpoint with a text and a unique index, and a log that replaces that index.
    [ "$target" != recovery ] || printf '%b' '\036\04\01\01\01t\03\01k\01n\06s:text' \
        '\010\02\01\01u\01\01\02\03\01\04\02\02\01a' \
        '\022\05\011\02\010\03\01\01i\01\02\02\01\03\01\04\04\04\01b' >"$corpus/indexed"
    echo "fuzzing $target; the log is $corpus.log"
    # shellcheck disable=SC2086 # the options are a list of words
    if ! "$build/fuzz/fuzz_$target" -artifact_prefix="$build/fuzz/" -max_len=4096 -timeout=30 \
        $options "$corpus" >"$corpus.log" 2>&1; then
        tail -n 60 "$corpus.log"
        exit 1
    fi
    tail -n 2 "$corpus.log"
done
