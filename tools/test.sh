#!/usr/bin/env bash
# Builds the release and checks it as CRAN would, runs the Rust tests, testthat, the bridge under gctorture() and the
# linters, and ends with totals.
#
# FMOU_SHARED names the folder of reference files; the default is ../shared. Without it those tests skip, except in CI.
set -euo pipefail
source "$(dirname "$0")/prepare.sh"

export FMOU_SHARED="${FMOU_SHARED:-$root/../shared}"
if [ -n "${CI:-}" ]; then export FMOU_REQUIRE_SHARED=true; fi
export NOT_CRAN=true

# shellcheck disable=SC2046
need cargo rustfmt clippy pandoc qpdf checkbashisms jsonlite lintr $(listed_packages)

rm -rf .build/release
mkdir -p .build/release .build/library
: >.build/totals

# Runs a command, and records the totals that it prints as "N passed; N failed; N ignored". If it prints none, it counts
# as one check. A failure that it does not count is one too.
step() {
  local title=$1 log status=0
  shift
  log=$(mktemp)
  "$@" >"$log" 2>&1 || status=$?
  printf '== %s, at %d s\n%s\n' "$title" "$SECONDS" "$(cat "$log")"
  { grep -oE '[0-9]+ passed; [0-9]+ failed; [0-9]+ ignored' "$log" || true; } | awk -v status="$status" '
    { p += $1; f += $3; s += $5 }
    END { if (status != 0 || (NR > 0 && p == 0)) { if (f == 0) f = 1 } else if (NR == 0) p = 1; print p + 0, f + 0, s + 0 }
  ' >>.build/totals
  rm "$log"
}

manifest=(--manifest-path src/rust/Cargo.toml)

# With the release's own crates and features, only the tests are left to compile.
rust_tests() {
  CARGO_HOME="$FMOU_TARGET_DIR/bundled" cargo test --quiet --release --locked --no-fail-fast "${manifest[@]}" \
    --workspace --no-default-features --features fmou/avx512
}

# These need no build, and use a core that the release often leaves idle.
{
  step "rooms" Rscript tools/check-rooms.R
  step "configure" tools/test-configure.sh
  step "rustfmt" cargo fmt "${manifest[@]}" --all --check
  step "clippy" nice cargo clippy --quiet --locked "${manifest[@]}" --workspace --all-targets -- -D warnings
} &

echo "Building fmou. The first build takes a few minutes."
step "release" tools/release.sh .build/release
step "install" R CMD INSTALL --library=.build/library .build/release/fmou_*.tar.gz

# Most of these use one core, so they run side by side. R CMD check needs cargo's folder before the Rust tests lock it.
step "R CMD check" tools/check-tarball.sh .build/release/fmou_*.tar.gz .build/release &
{
  step "help pages" Rscript tools/check-manual.R
  step "Rust tests" rust_tests
} &
{
  step "lintr" Rscript tools/lint.R
  step "gctorture" Rscript tools/torture.R
} &
# In the foreground, since R may ignore Ctrl-C in the background.
step "testthat" Rscript tools/testthat.R
wait

awk '{ p += $1; f += $2; s += $3 } END { print p " passed, " f " failed, " s " skipped"; exit f > 0 }' .build/totals
