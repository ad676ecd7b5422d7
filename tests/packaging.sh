#!/usr/bin/env bash
# usage: packaging.sh BUILD VERSION
#
# Installs txval outside the checkout, from the tarball and from a clone, and runs the contest
# submission under the driver.
set -euo pipefail
checkout=$PWD
build=$(cd "$1" && pwd)
version=$2
workload=$checkout/data/tiny.test
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset MAKEFLAGS MFLAGS
cd "$scratch"

fail() {
    echo "packaging: $1" >&2
    exit 1
}

# Every option that a --help names must be in the man page and be completed.
check_documentation() {
    local prefix=$1 command option
    # shellcheck disable=SC1091 # it is checked where it lives
    source "$prefix/share/bash-completion/completions/txval"
    for command in '' gen dump pack check explain stats; do
        read -ra COMP_WORDS <<<"txval $command --"
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _txval
        for option in $("$prefix/bin/txval" $command --help | grep -Eo '^  (-., )?--[a-z]+' | grep -o -- '--.*'); do
            [[ " ${COMPREPLY[*]} " == *" $option "* ]] || fail "$command $option is not completed"
            grep -qF -- "${option//-/\\-}" "$prefix/share/man/man1/txval.1" || fail "$option is not in the man page"
        done
    done
}

check_install() {
    local source=$1 stage="$scratch/stage of $1" prefix
    shift
    prefix=$stage/opt/txval
    make -s -C "$source" -j "$(nproc)" install PREFIX=/opt/txval DESTDIR="$stage" "$@"
    [[ $("$prefix/bin/txval" --version) == "txval $version" ]] || fail "wrong version"
    "$prefix/bin/txval" check "$workload" >/dev/null
    [[ $(readelf -d "$prefix/bin/txval" | grep NEEDED | grep -cEv 'lib(c|pthread)\.so') == 0 ]] ||
        fail "it links more than the C library"
    check_documentation "$prefix"
    make -s -C "$source" uninstall PREFIX=/opt/txval DESTDIR="$stage"
    [[ -z $(find "$stage" -type f) ]] || fail "uninstall left files behind"
}

tar -xzf "$build/txval-$version.tar.gz"
check_install "txval-$version" CC=clang CFLAGS=-O1 LDFLAGS=-s
sections=$(readelf -S -p .comment "txval-$version/build/txval")
[[ $sections == *clang* && $sections != *.symtab* ]] || fail "CC or LDFLAGS was ignored"

if [[ -e $checkout/.git ]]; then
    git clone -q "file://$checkout" clone
    check_install clone
fi

mkdir submission
tar -xzf "$build/submission.tar.gz" -C submission
MAKEFLAGS="-s -j$(nproc)" submission/compile.sh
"$build/testdriver" submission/run.sh "$workload" >/dev/null
echo "packaging: tarball, clone and submission all work"
