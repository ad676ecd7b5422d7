#!/bin/sh
# The contest's driver runs this as its client.
exec "$(dirname "$0")/build/txval" "$@"
