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
unset MAKEFLAGS MFLAGS MAKELEVEL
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
    for command in '' gen dump pack check explain stats shell run sweep; do
        read -ra COMP_WORDS <<<"txval $command --"
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _txval
        for option in $("$prefix/bin/txval" $command --help | grep -Eo '^  (-., )?--[a-z-]+' | grep -o -- '--.*'); do
            [[ " ${COMPREPLY[*]} " == *" $option "* ]] || fail "$command $option is not completed"
            grep -qF -- "${option//-/\\-}" "$prefix/share/man/man1/txval.1" || fail "$option is not in the man page"
        done
    done
}

# The README's program, as C99 against the shared library and statically; and the header as C++.
check_library() (
    prefix=$1
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
    [[ $(pkg-config --modversion txval) == "$version" ]] || fail "txval.pc has the wrong version"
    # shellcheck disable=SC2016 # the backquotes are Markdown's
    sed -n '/^```c$/,/^```$/p' "$checkout/README.md" | grep -v '^```' >hits.c
    strict=(-Wall -Wextra -pedantic -Werror)
    eval "shared=($(pkg-config --cflags --libs txval)) static=($(pkg-config --static --cflags --libs txval))"
    # shellcheck disable=SC2154 # eval has set them, to honour pkg-config's escapes
    cc -std=c99 "${strict[@]}" hits.c "${shared[@]}" -o hits && cc -static hits.c "${static[@]}" -o static
    [[ $(readelf -d hits) == *'[libtxval.so.0]'* ]] || fail "the program does not ask for the soname"
    [[ $(LD_LIBRARY_PATH=$prefix/lib ./hits) == 'page 7 has 3 hits' && $(./static) == 'page 7 has 3 hits' ]] ||
        fail "the README's program does not work"
    echo 'int main() { return txval_close(0); }' |
        clang++ "${strict[@]}" -include txval.h -x c++ - -nostdlib++ "${shared[@]}" -o from-c++
    declared=$(grep -Eo '^[a-z].*[ *]txval_[a-z_]+\(' "$prefix/include/txval.h" | grep -v ^typedef |
        grep -Eo 'txval_[a-z_]+\($' | tr -d '(' | sort)
    for exported in "$(nm -g --defined-only "$prefix/lib/libtxval.a")" "$(nm -D --defined-only "$prefix/lib/libtxval.so")"; do
        [[ $(awk 'NF == 3 { print $3 }' <<<"$exported" | sort) == "$declared" ]] ||
            fail "a library does not export exactly what txval.h declares"
    done
    [[ $(readelf -d "$prefix/lib/libtxval.so" | grep NEEDED | grep -cEv 'lib(c|pthread)\.so') == 0 ]] ||
        fail "libtxval.so links more than the C library"
    [[ $(nm -u "$prefix/lib/libtxval.a" | grep -cEw 'exit|_exit|puts|printf|fprintf|stderr|signal|sigaction|mallopt') == 0 ]] ||
        fail "the library prints, exits, or changes a setting of its host"
)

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
    [[ -z $(find "$stage" ! -type d) ]] || fail "uninstall left files behind"
    make -s -C "$source" install PREFIX="$stage" "$@"
    check_library "$stage"
}

# In a copy of the sources, which it leaves clean.
check_make() (
    cd "$1"
    flags="-O0 -DQUOTED='\"a #b\"'"
    make -j "$(nproc)" CFLAGS="$flags" >log
    grep -qx 'CC build/obj/src/cli/main.o' log || fail "make does not print a short line for a file"
    ! grep -q -- -std= log || fail "make prints whole commands"
    make -q CFLAGS="$flags" || fail "make -q is not satisfied after a build"
    ! make -q || fail "a plain make would keep other flags"
    cp build/txval built
    make -s install DESTDIR=stage PREFIX=
    cmp -s built stage/bin/txval || fail "make install rebuilt with other flags"
    touch src/cli/main.c
    [[ $(make V=1 build/txval) == *'-O0 -DQUOTED='* ]] || fail "V=1 does not print whole commands"

    mkdir precious
    touch precious/file
    BUILD=precious make -s clean
    [[ -e precious/file && ! -e build ]] || fail "make clean followed the environment's BUILD"
    make -s BUILD=precious precious/obj/src/base/error.o
    make -s BUILD=precious clean
    [[ $(find precious -type f) == precious/file ]] || fail "make clean is wrong in a shared folder"
    make -s BUILD=own dist
    make -s BUILD=own clean
    [[ ! -e own ]] || fail "make clean left its own folder"
    ! make -s BUILD=. clean 2>/dev/null || fail "the sources were taken as a build folder"
)

tar -xzf "$build/txval-$version.tar.gz"
check_make "txval-$version"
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
