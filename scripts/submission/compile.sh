#!/bin/sh
# The contest runs this once, before run.sh.
exec make -C "$(dirname "$0")" build/txval
