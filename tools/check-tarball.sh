#!/usr/bin/env bash
# R CMD check --as-cran on a tarball, without the reference files, the suggested packages, a network or LaTeX.
# Any error or warning fails, and so does any note but those on a first submission and the library's size.
# A busy machine must pass too, so no example or vignette is timed, and no file's date is compared with the clock.
#   tools/check-tarball.sh <tarball> <output folder> [options for R CMD check]
set -euo pipefail
tarball=$1 output=$2
shift 2

env -u FMOU_SHARED -u FMOU_REQUIRE_SHARED -u NOT_CRAN \
  _R_CHECK_DEPENDS_ONLY_=true _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  _R_CHECK_FUTURE_FILE_TIMESTAMPS_LEEWAY_=1000000h _R_CHECK_EXAMPLE_TIMING_THRESHOLD_=1e6 \
  _R_CHECK_EXAMPLE_TIMING_CPU_TO_ELAPSED_THRESHOLD_=1e6 _R_CHECK_VIGNETTE_TIMING_CPU_TO_ELAPSED_THRESHOLD_=1e6 \
  _R_CHECK_TEST_TIMING_CPU_TO_ELAPSED_THRESHOLD_=1e6 _R_CHECK_INSTALL_TIMING_CPU_TO_ELAPSED_THRESHOLD_=1e6 \
  R CMD check --as-cran --no-manual --output="$output" "$@" "$tarball"

! grep -E '(NOTE|WARNING|ERROR)$' "$output/fmou.Rcheck/00check.log" |
  grep -vE '^Status|(CRAN incoming feasibility|installed package size) .* NOTE$'
