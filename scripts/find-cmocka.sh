#!/bin/sh
# usage: find-cmocka.sh DIRECTORY
#
# Writes DIRECTORY/flags: a line of flags to compile with cmocka, and a line to link with it. If the
# system has no cmocka, on Debian and Ubuntu the packages are unpacked under DIRECTORY, which needs
# no root and changes nothing else.
set -eu
mkdir -p "$1"
cd "$1"
here=$1

# Succeeds, and records the flags, if a test program builds and runs with them.
try_flags() {
    printf '#include <%s.h>\n' stdarg stddef stdint setjmp cmocka >probe.c
    echo 'int main(void) { assert_true(1); return 0; }' >>probe.c
    # shellcheck disable=SC2086 # the flags are lists of words
    (cd "$OLDPWD" && ${CC:-cc} $1 -o "$here/probe" "$here/probe.c" $2 && "$here/probe") 2>probe.log &&
        printf '%s\n%s\n' "$1" "$2" >flags
}

download() {
    apt-get "$@" download libcmocka0 libcmocka-dev >>apt.log 2>&1
}

# A fresh container has no package lists, so fetch private ones.
download_with_own_lists() {
    mkdir -p lists/partial cache
    set -- -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/cache"
    apt-get "$@" update >>apt.log 2>&1 && download "$@"
}

unpack() {
    echo "cmocka is not installed; unpacking it under $here" >&2
    download || download_with_own_lists || return 1
    for package in ./*.deb; do dpkg-deb -x "$package" root; done
    rm -rf lists cache ./*.deb
    library=$(dirname "$(find root -name libcmocka.so)")
    try_flags "-isystem $here/root/usr/include" \
        "-L$here/$library -Wl,-rpath,$here/$library -lcmocka"
}

try_flags '' -lcmocka && exit
try_flags "$(pkg-config --cflags cmocka 2>/dev/null)" "$(pkg-config --libs cmocka 2>/dev/null)" && exit
command -v apt-get >/dev/null && command -v dpkg-deb >/dev/null && unpack && exit

cat >&2 <<'END'
The tests need cmocka, which is not installed and could not be fetched. Install it with one of:
    Debian, Ubuntu   sudo apt-get install libcmocka-dev
    Fedora, RHEL     sudo dnf install libcmocka-devel
    openSUSE         sudo zypper install libcmocka-devel
    Arch             sudo pacman -S cmocka
    Alpine           sudo apk add cmocka-dev
END
exit 1
