#!/usr/bin/env bash
# Calls every routine of the bridge under gctorture(), and then under valgrind. It takes minutes.
set -euo pipefail
source "$(dirname "$0")/prepare.sh"

# shellcheck disable=SC2046
need cargo valgrind $(listed_packages)
install_package
Rscript tools/torture.R
OPENBLAS_NUM_THREADS=1 R --quiet --no-echo --file=tools/torture.R \
  --debugger="valgrind --quiet --error-exitcode=1 --fair-sched=yes --suppressions=tools/valgrind.supp" --args plain
