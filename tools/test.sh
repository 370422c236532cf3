#!/usr/bin/env bash
# Runs the Rust tests, the linters, testthat, the examples and the vignettes, and ends with one line of totals.
#
# FMOU_SHARED names the folder of reference files; the default is ../shared. Without it those tests skip, except in CI.
set -euo pipefail
source "$(dirname "$0")/prepare.sh"

export FMOU_SHARED="${FMOU_SHARED:-$root/../shared}"
if [ -n "${CI:-}" ]; then export FMOU_REQUIRE_SHARED=true; fi
export NOT_CRAN=true

suggested=$(sed -n '/^Imports:/,/^SystemRequirements:/s/^ \+\([A-Za-z0-9.]*\).*/\1/p' DESCRIPTION |
  grep -vxE 'graphics|grDevices|methods|parallel|stats|tools|utils')
# shellcheck disable=SC2086
need cargo rustfmt clippy pandoc lintr $suggested

passed=0 failed=0 skipped=0

# Counts a command as one check.
check() {
  echo "== $1"
  shift
  if "$@"; then passed=$((passed + 1)); else failed=$((failed + 1)); fi
}

# Adds the totals that a command prints as "N passed; N failed; N ignored". A failure that it does not count is one.
suite() {
  echo "== $1"
  shift
  local status=0 totals
  "$@" 2>&1 | tee .build/suite.log || status=$?
  read -ra totals < <(grep -oE '[0-9]+ passed; [0-9]+ failed; [0-9]+ ignored' .build/suite.log |
    awk '{ p += $1; f += $3; s += $5 } END { print p + 0, f + 0, s + 0 }')
  if [ "${totals[1]}" -eq 0 ] && { [ "$status" -ne 0 ] || [ "${totals[0]}" -eq 0 ]; }; then totals[1]=1; fi
  passed=$((passed + totals[0])) failed=$((failed + totals[1])) skipped=$((skipped + totals[2]))
}

manifest=(--manifest-path src/rust/Cargo.toml)
check "install" install_package
suite "Rust tests" cargo test --quiet --release --locked --no-fail-fast "${manifest[@]}" --package fmou-core
check "rustfmt" cargo fmt "${manifest[@]}" --all --check
check "clippy" cargo clippy --quiet --locked "${manifest[@]}" --workspace --all-targets -- -D warnings
check "lintr" Rscript tools/lint.R
suite "testthat" Rscript tools/testthat.R
check "help pages, examples and vignettes" Rscript tools/check-manual.R

echo "$passed passed, $failed failed, $skipped skipped"
[ "$failed" -eq 0 ]
