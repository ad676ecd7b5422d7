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

# Runs a command for no longer than a test may take.
bounded() {
    timeout --verbose --signal=KILL 115 "$@"
}

# Every option that a --help names must be in the man page and be completed.
check_documentation() {
    local prefix=$1 command option
    # shellcheck disable=SC1091 # it is checked where it lives
    source "$prefix/share/bash-completion/completions/txval"
    for command in '' gen dump pack check explain stats shell run sweep schedule; do
        read -ra COMP_WORDS <<<"txval $command --"
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _txval
        for option in $("$prefix/bin/txval" $command --help | grep -Eo '^  (-., )?--[a-z-]+' | grep -o -- '--.*'); do
            [[ " ${COMPREPLY[*]} " == *" $option "* ]] || fail "$command $option is not completed"
            grep -qF -- "${option//-/\\-}" "$prefix/share/man/man1/txval.1" || fail "$option is not in the man page"
        done
    done
}

# A main for the README's transaction: two threads race to create its table and count in it.
write_two_threads() {
    cat <<'END'
#define main readme_main
#include "hits.c"
#undef main
#include <pthread.h>

enum { DATABASES = 50, HITS_EACH = 200 };

static void *count_hits(void *db) {
    int64_t hits;
    for (int i = 0; i < HITS_EACH; i++)
        if (txval_transact(db, TXVAL_SERIALIZABLE, count_hit, &hits)) return db;
    return NULL;
}

/* Whatever the threads' timing, these meet a conflict at the create, and then at the put. */
static int passes_on_conflicts(txval_db *db) {
    int64_t hits;
    for (int i = 0; i < 2; i++) {
        txval_txn winner, loser;
        if (txval_begin(db, TXVAL_SERIALIZABLE, &winner) || count_hit(&hits, winner) ||
            txval_begin(db, TXVAL_SERIALIZABLE, &loser) ||
            count_hit(&hits, loser) != TXVAL_CONFLICT || txval_commit(winner))
            return 0;
    }
    return hits == 2;
}

int main(void) {
    txval_db *db;
    if (txval_open(NULL, NULL, &db) || !passes_on_conflicts(db) || txval_close(db)) return 1;
    for (int i = 0; i < DATABASES; i++) {
        pthread_t other;
        void *failure;
        int64_t hits;
        if (txval_open(NULL, NULL, &db) || pthread_create(&other, NULL, count_hits, db) ||
            count_hits(db) || pthread_join(other, &failure) || failure ||
            txval_transact(db, TXVAL_SERIALIZABLE, count_hit, &hits) || txval_close(db) ||
            hits != 2 * HITS_EACH + 1)
            return 1;
    }
    return 0;
}
END
}

# Exceptions out of a visitor, and out of a body with priority, whose guard rolls back on the way.
write_exceptions() {
    cat <<'END'
#include <txval.h>

struct Guard {
    txval_txn txn;
    ~Guard() { txval_rollback(txn); }
};

static txval_table table;

static txval_status add_row(void *, txval_txn txn) {
    const char *columns[] = {"id"};
    const int64_t key = 1;
    const txval_row row = {&key, 1, nullptr, 0};
    const txval_status status = table ? TXVAL_OK : txval_create_table(txn, "t", columns, 1, &table);
    return status ? status : txval_put(txn, table, &row);
}

static txval_status select_and_throw(txval_txn txn) {
    const Guard guard = {txn};
    if (add_row(nullptr, txn)) return TXVAL_INVALID;
    return txval_select(txn, table, nullptr, 0, TXVAL_ASCENDING,
                        [](void *, const txval_row *) -> bool { throw 1; }, nullptr);
}

static txval_status throw_at_last(void *attempts, txval_txn txn) {
    return ++*static_cast<int *>(attempts) < 6 ? TXVAL_CONFLICT : select_and_throw(txn);
}

int main() {
    txval_db *db;
    txval_txn txn;
    if (txval_open(nullptr, nullptr, &db) || txval_transact(db, TXVAL_OCC, add_row, nullptr)) return 1;
    for (int round = 0; round < 1000; round++) {
        int attempts = 0;
        try {
            if (round % 2) txval_transact(db, TXVAL_SERIALIZABLE, throw_at_last, &attempts);
            else if (!txval_begin(db, TXVAL_SNAPSHOT, &txn)) select_and_throw(txn);
            return 2;
        } catch (int) {
        }
        if (txval_begin(db, TXVAL_SNAPSHOT, &txn) || add_row(nullptr, txn) || txval_commit(txn)) return 3;
    }
    txval_stats stats;
    return txval_get_stats(db, &stats) || stats.bytes > 1 << 20 || txval_close(db);
}
END
}

# The README's program: as C99 and as C++, statically, and on two threads.
check_library() (
    prefix=$1
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
    [[ $(pkg-config --modversion txval) == "$version" ]] || fail "txval.pc has the wrong version"
    # shellcheck disable=SC2016 # the backquotes are Markdown's
    sed -n '/^```c$/,/^```$/p' "$checkout/README.md" | grep -v '^```' >hits.c
    strict=(-Wall -Wextra -pedantic -Werror)
    eval "shared=($(pkg-config --cflags --libs txval)) static=($(pkg-config --static --cflags --libs txval))"
    # shellcheck disable=SC2154 # eval has set them, to honour pkg-config's escapes
    cc -std=c99 "${strict[@]}" hits.c "${shared[@]}" -o hits
    # shellcheck disable=SC2154 # as above
    cc -static hits.c "${static[@]}" -o static
    clang++ -std=c++11 "${strict[@]}" -x c++ hits.c -nostdlib++ "${shared[@]}" -o from-c++
    [[ $(readelf -d hits) == *'[libtxval.so.0]'* ]] || fail "the program does not ask for the soname"
    for program in hits static from-c++; do
        printed=$(LD_LIBRARY_PATH=$prefix/lib bounded "./$program") || fail "the README's program fails as $program"
        [[ $printed == 'page 7 has 3 hits' ]] || fail "the README's program is wrong as $program"
    done
    write_two_threads >two-threads.c
    cc -std=c99 "${strict[@]}" -pthread two-threads.c "${shared[@]}" -o two-threads
    LD_LIBRARY_PATH=$prefix/lib bounded ./two-threads || fail "the README's transaction is wrong beside another"
    write_exceptions >exceptions.cc
    clang++ -std=c++11 "${strict[@]}" exceptions.cc "${shared[@]}" -o exceptions
    LD_LIBRARY_PATH=$prefix/lib bounded ./exceptions || fail "a rollback after an exception leaves something behind"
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

# The manual's programs, run from a private prefix as the README says.
check_examples() (
    eval "flags=($(pkg-config --with-path="$1/lib/pkgconfig" --cflags --libs txval))"
    for example in "$checkout"/docs/examples/*.c; do
        # shellcheck disable=SC2154 # eval has set it
        cc -std=c99 -Wall -Wextra -pedantic -Werror "$example" "${flags[@]}" -pthread \
            -Wl,-rpath,"$1/lib" -o example
        bounded ./example >>printed || fail "$example fails"
    done
    diff - printed <<'END' || fail "an example is wrong"
create the tables: OK
sign up: OK
sign up again: EXISTS
log in at 0: OK
log in at 3000: OK
first token at 4000: NOT_FOUND
purge at 4000: 1 expired
second token at 4000: ann@example.org
room 0: 1200 hours booked, 0 overlaps
room 1: 1200 hours booked, 0 overlaps
room 2: 1200 hours booked, 0 overlaps
END
    rm printed
)

check_install() {
    local source=$1 stage="$scratch/stage of $1" prefix
    shift
    prefix=$stage/opt/txval
    make -s -C "$source" -j "$(nproc)" install PREFIX=/opt/txval DESTDIR="$stage" "$@"
    [[ $("$prefix/bin/txval" --version) == "txval $version" ]] || fail "wrong version"
    bounded "$prefix/bin/txval" check "$workload" >/dev/null
    [[ $(readelf -d "$prefix/bin/txval" | grep NEEDED | grep -cEv 'lib(c|pthread)\.so') == 0 ]] ||
        fail "it links more than the C library"
    check_documentation "$prefix"
    make -s -C "$source" uninstall PREFIX=/opt/txval DESTDIR="$stage"
    [[ -z $(find "$stage" ! -type d) ]] || fail "uninstall left files behind"
    make -s -C "$source" install PREFIX="$stage" "$@"
    check_library "$stage"
    check_examples "$stage"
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

! grep -rE --exclude-dir=examples '^```c|txval_[a-z_]+\(.*\);' "$checkout/docs" ||
    fail "the manual has C code outside docs/examples, where it would be compiled and run"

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
"$build/testdriver" --timeout 115 submission/run.sh "$workload" >/dev/null
echo "packaging: tarball, clone and submission all work"
