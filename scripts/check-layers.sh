#!/bin/sh
# usage: check-layers.sh OBJECT...
#
# Fails if a layer, or a room of the store, includes a header of one above it; if the solver's path
# includes the oracle; or if some of the store's objects, which it is given, call each other in a circle.
set -eu
status=0

# Prints a line for each caller and callee.
list_calls() {
    nm -A -P -g "$@" | awk '
        $3 == "U" { callers[$2] = callers[$2] " " $1; next }
        { home[$2] = $1 }
        END {
            for (name in home)
                for (i = split(callers[name], list, " "); i > 0; i--) print list[i], home[name]
        }'
}

# usage: check_order PREFIX FOLDER..., from the lowest up
check_order() {
    prefix=$1
    shift
    while [ $# -gt 0 ]; do
        lower=$1
        shift
        for higher; do
            if grep -rn "#include \"$prefix$higher/" "src/$prefix$lower"; then status=1; fi
        done
    done
}

calls=$(list_calls "$@")
[ -n "$calls" ] && echo "$calls" | tsort >/dev/null || status=1
cd "$(dirname "$0")/.."
check_order '' base kernels log search wire io csv wal store solver workload shell schedulers textbook oltp cli
rooms='common trees tables upkeep transactions statements persistence api'
# shellcheck disable=SC2086 # it is a list
check_order store/ $rooms
for path in src/store/*/ src/store/*.[ch]; do
    case " $rooms *.[ch] " in
    *" $(basename "$path") "*) ;;
    *) echo "$path is in no room" && status=1 ;;
    esac
done
# Upkeep knows actions, not tables.
if grep -rn '#include "store/tables/' src/store/upkeep; then status=1; fi
# The two front ends do not know each other, and the store is used only through txval.h.
if grep -rn '#include "store/' src/solver src/workload src/shell src/schedulers src/textbook src/oltp src/cli; then status=1; fi
if grep -n '#include "workload/' src/cli/solve.c src/cli/cli.h; then status=1; fi
[ $status = 0 ] || echo "check-layers: the includes or calls above point the wrong way" >&2
exit $status
