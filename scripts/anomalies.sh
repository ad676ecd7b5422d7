#!/bin/sh
# usage: anomalies.sh [TXVAL]
#
# Runs each script in data/anomalies in each mode, and prints the manual's table of the outcomes.
# An anomaly occurs if the output has all the script's "# anomaly:" lines. The comment after a begin
# says what it would lock, and whether it only reads.
set -eu
root=$(dirname "$0")/..
txval=${1:-$root/build/txval}

# usage: outcome SCRIPT SED_COMMAND
outcome() {
    if [ "$(sed "$2" "$1")" = "$(cat "$1")" ]; then
        printf ' n/a |'
        return
    fi
    output=$(sed "$2" "$1" | "$txval" shell)
    missing=$(sed -n 's/^# anomaly: //p' "$1" | grep -Fxv -e "$output" || :)
    if [ -n "$missing" ]; then printf ' no |'; else printf ' **occurs** |'; fi
}

echo '| Anomaly | read committed | snapshot | serializable | occ | read only | lock |'
echo '| --- | --- | --- | --- | --- | --- | --- |'
for script in "$root"/data/anomalies/*.txt; do
    printf '| %s |' "$(sed -n '1s/^# \([^:]*\):.*/\1/p' "$script")"
    for mode in 'read committed' snapshot serializable occ; do
        outcome "$script" "s/: begin/& $mode/"
    done
    outcome "$script" 's/: begin .*only reads/: begin read only/'
    outcome "$script" 's/: begin  *# \(lock [^;]*\).*/: begin \1/'
    echo
done
