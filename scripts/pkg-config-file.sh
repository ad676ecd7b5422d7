#!/bin/sh
# usage: pkg-config-file.sh PREFIX LIBDIR VERSION
#
# Prints txval.pc.
set -eu

# pkg-config splits flags as a shell does, and takes # for a comment.
escaped() {
    case $1 in
    /* | '') path=$1 ;;
    *) path=$PWD/$1 ;;
    esac
    printf '%s\n' "$path" | sed "s/[ #\"'\\\\]/\\\\&/g"
}

case $2 in
"$1"/lib) libdir="\${prefix}/lib" ;;
*) libdir=$(escaped "$2") ;;
esac

cat <<END
prefix=$(escaped "$1")
libdir=$libdir
includedir=\${prefix}/include

Name: txval
Description: An embedded, multi-version store with serializable transactions
Version: $3
Cflags: -I\${includedir}
Libs: -L\${libdir} -ltxval
Libs.private: -pthread
END
