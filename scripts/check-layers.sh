#!/bin/sh
# Fails if a layer includes a header of a layer above it, or the solver's path includes the oracle.
set -eu
cd "$(dirname "$0")/.."
status=0
above='base kernels log search wire io wal store solver workload shell oltp cli '
for layer in $above; do
    above=${above#"$layer "}
    for higher in $above; do
        if grep -rn "#include \"$higher/" "src/$layer"; then status=1; fi
    done
done
# The two front ends do not know each other, and the store is used only through txval.h.
if grep -rn '#include "store/' src/solver src/workload src/shell src/oltp src/cli; then status=1; fi
if grep -n '#include "workload/' src/cli/solve.c src/cli/cli.h; then status=1; fi
[ $status = 0 ] || echo "check-layers: the includes above point the wrong way" >&2
exit $status
