#!/usr/bin/env bash
# Tries other platforms from Debian on x86-64. It needs micromamba, and keeps its work and logs in .build/platforms/.
#   tools/check-platforms.sh [stage...]
#
# scripts       shellcheck and actionlint
# newest-r      R CMD check and testthat on the release, under conda-forge's newest R. FMOU_TARBALL names a ready one
# oldest-rust   an install with the oldest Rust that we claim and with CARGO_BUILD_TARGET set, and a few tests
# arm           the core's tests with NEON, under qemu
# windows       the core's tests under wine
# windows-link  configure.win, Makevars.win and the link of fmou.dll, with mingw and a stand-in for R.dll
# macos         cargo check for macOS on Arm
#
# The last five use the oldest Rust and the release's trimmed crates, at CARGO_PROFILE_RELEASE_OPT_LEVEL, 1 by default.
# shellcheck disable=SC2317,SC2329 # The stages are called by name.
set -euo pipefail
source "$(dirname "$0")/prepare.sh"

work=$root/.build/platforms
oldest=$(sed -n 's/^rust-version = "\([0-9.]*\)".*/\1/p' src/rust/Cargo.toml).0
windows=x86_64-pc-windows-gnu
mingw=x86_64-w64-mingw32
export FMOU_SHARED="${FMOU_SHARED:-$root/../shared}" NOT_CRAN=true

need_debian() {
  if [ "$(dpkg-query --show --showformat='${Status}\n' "$@" 2>/dev/null | grep -c 'ok installed')" -ne $# ]; then
    apt_get "$@"
  fi
}

# Makes $work/<name> from the packages that follow. Delete the folder to get newer ones.
need_conda() {
  local prefix=$work/$1
  shift
  if [ "$(cat "$prefix/wanted" 2>/dev/null)" = "$*" ]; then return; fi
  command -v micromamba >/dev/null || { echo "Install micromamba, and put it on the PATH." && return 1; }
  rm -rf "$prefix"
  micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "$@"
  echo "$*" >"$prefix/wanted"
}

need_oldest_rust() {
  need_conda rust {rust,rust-src,rust-std-aarch64-unknown-linux-gnu,rust-std-aarch64-apple-darwin}="$oldest"
  export PATH="$work/rust/bin:$PATH" FMOU_TARGET_DIR=$work/target CARGO_TARGET_DIR=$work/target
  export CARGO_PROFILE_RELEASE_OPT_LEVEL=${CARGO_PROFILE_RELEASE_OPT_LEVEL:-1}
  rustc --version | grep -F "rustc $oldest "
}

# Enters a new copy of the package, with its crates bundled as in a release.
enter_copy() {
  local crates=$work/crates/src/rust/vendor.tar.xz
  need jsonlite
  if [ src/rust/Cargo.lock -nt "$crates" ] || [ tools/bundle-crates.R -nt "$crates" ]; then
    mkdir -p "$work/crates/src/rust" "$work/crates/inst"
    Rscript tools/bundle-crates.R "$work/crates"
  fi
  rm -rf "${work:?}/$stage"
  mkdir -p "$work/$stage"
  tar --create --exclude=./.git --exclude=./.build --exclude=./src/rust/target --exclude='./src/*.o' . |
    tar --extract --directory "$work/$stage"
  cd "$work/$stage"
  cp "$crates" src/rust
  Rscript tools/unpack-crates.R "$crates" "$FMOU_TARGET_DIR"
}

bundled_cargo() {
  CARGO_HOME="$FMOU_TARGET_DIR/bundled" cargo "$@" --locked --no-default-features --manifest-path src/rust/Cargo.toml
}

test_core() { bundled_cargo test --release --no-fail-fast --package fmou-core --target "$1"; }

# conda-forge has Rust's library only for Microsoft's linker, and R uses GNU's. So it is built from source.
need_windows_rust() {
  need_debian gcc-mingw-w64-x86-64-win32
  need_oldest_rust
  local library=$work/rust/lib/rustlib/$windows/lib object
  if [ -f "$library/rsend.o" ]; then return; fi
  mkdir -p "$work/std/src" "$library"
  printf '[package]\nname = "empty"\nedition = "2021"\n[workspace]\n' >"$work/std/Cargo.toml"
  : >"$work/std/src/lib.rs"
  RUSTC_BOOTSTRAP=1 CARGO_PROFILE_RELEASE_OPT_LEVEL=1 cargo build --release -Zbuild-std=std,panic_unwind,test \
    --target "$windows" --manifest-path "$work/std/Cargo.toml" --target-dir "$work/std/target"
  cp "$work/std/target/$windows/release/deps/"*.rlib "$library"
  for object in rsbegin rsend; do
    RUSTC_BOOTSTRAP=1 rustc --target "$windows" --emit=obj -o "$library/$object.o" \
      "$work/rust/lib/rustlib/src/rust/library/rtstartup/$object.rs"
  done
}

stage_scripts() {
  need_conda lint actionlint shellcheck
  export PATH="$work/lint/bin:$PATH"
  shellcheck --external-sources --source-path=SCRIPTDIR configure{,.win} cleanup{,.win} tools/*.sh .ci/run
  actionlint .github/workflows/*.yaml
}

stage_newest_r() {
  local packages package check=$work/newest-r
  need_conda r r-base
  # conda-forge rebuilds its packages months after each new R, so they are borrowed from the last R that has them.
  mapfile -t packages < <(listed_packages | sed 's/.*/r-\L&/' | grep -vx r-data.table)
  need_conda r-packages "${packages[@]}"
  rm -rf "$check"
  mkdir -p "$check/borrowed"
  for package in "$work"/r-packages/lib/R/library/*; do
    [ -e "$work/r/lib/R/library/${package##*/}" ] || ln -s "$package" "$check/borrowed"
  done
  gcc -shared -fPIC tools/platforms/resize.c -o "$check/resize.so"

  need qpdf checkbashisms
  if [ -n "${FMOU_TARBALL:-}" ]; then cp "$FMOU_TARBALL" "$check"; else tools/release.sh "$check"; fi
  export PATH="$work/r/bin:$PATH" R_LIBS=$check/fmou.Rcheck:$check/borrowed
  # terra complains on loading unless it is told where its projections are.
  export PROJ_DATA=$work/r-packages/share/proj
  R --version
  local status=0
  # data.table calls more of what R has withdrawn than resize.c gives back. The flag is conda-forge's own.
  _R_CHECK_FORCE_SUGGESTS_=false _R_CHECK_COMPILATION_FLAGS_KNOWN_=-march=nocona \
    tools/check-tarball.sh "$check"/fmou_*.tar.gz "$check" --no-tests --no-vignettes || status=1
  # fmou is loaded first, so that it cannot lean on resize.so.
  Rscript -e 'library(fmou); dyn.load(commandArgs(TRUE), local = FALSE); source("tools/testthat.R")' "$check/resize.so"
  return "$status"
}

stage_oldest_rust() {
  need cli generics testthat withr
  need_oldest_rust
  enter_copy
  mkdir .library
  CARGO_BUILD_TARGET=x86_64-unknown-linux-gnu R CMD INSTALL --no-docs --no-byte-compile --library=.library .
  R_LIBS=$PWD/.library Rscript -e 'testthat::test_dir("tests/testthat", "^(fit-(bands|dense|reference)|utils-core)$",
    package = "fmou", load_package = "installed", reporter = "check")'
}

stage_arm() {
  need_debian qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
  need_oldest_rust
  enter_copy
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu"
  test_core aarch64-unknown-linux-gnu
}

stage_windows() {
  need_debian wine wine64
  need_windows_rust
  enter_copy
  "$mingw-gcc" -shared tools/platforms/random.c -o bcryptprimitives.dll
  export WINEPREFIX=$work/wine WINEPATH=$PWD WINEDEBUG=-all CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
  test_core "$windows"
}

stage_windows_link() {
  need_windows_rust
  enter_copy
  R_HOME=$(R RHOME)
  export R_HOME
  mkdir -p stand-in
  printf '#!/bin/sh\necho /nowhere\n' >stand-in/cygpath
  chmod +x stand-in/cygpath
  PATH="$PWD/stand-in:$PATH" USERPROFILE=nowhere sh configure.win

  # An R.dll that exports what this machine's R does.
  ln -s "$(Rscript -e 'cat(R.home("include"))')" stand-in/include
  nm --dynamic --defined-only "$R_HOME/lib/libR.so" |
    awk 'BEGIN { print "EXPORTS" } { print $3, ($2 == "T" ? "" : "DATA") }' >stand-in/R.def
  "$mingw-dlltool" --input-def stand-in/R.def --dllname R.dll --output-lib stand-in/libR.a
  # shellcheck disable=SC2016 # These are make's variables.
  printf '$(SHLIB):\n\t%s -shared -O2 -Wall -Werror -I$(R_HOME)/include -o $@ fmou-win.def *.c $(PKG_LIBS) -L$(R_HOME) -lR\n' \
    "$mingw-gcc" >stand-in/link.mk
  make --directory src --file Makevars.win --file ../stand-in/link.mk SHLIB=fmou.dll R_HOME="$PWD/stand-in"
  "$mingw-objdump" --private-headers src/fmou.dll | grep -E 'DLL Name|R_init_fmou$' | tee linked
  grep -q R_init_fmou linked
}

stage_macos() {
  need_oldest_rust
  enter_copy
  bundled_cargo check --release --workspace --target aarch64-apple-darwin
}

[ $# -gt 0 ] || set -- scripts newest-r oldest-rust arm windows windows-link macos
for stage in "$@"; do
  declare -F "stage_${stage//-/_}" >/dev/null || { echo "There is no stage \"$stage\"; see the top of $0." >&2 && exit 2; }
done

mkdir -p "$work"
results=() failed=0
for stage in "$@"; do
  echo "== $stage, logged in ${work#"$root/"}/$stage.log"
  SECONDS=0
  # Inside an `if` or before `||`, bash would let a stage run on after a failure.
  set +e
  (set -e && "stage_${stage//-/_}") >"$work/$stage.log" 2>&1
  status=$?
  set -e
  if [ $status -eq 0 ]; then
    results+=("$stage: passed in $SECONDS s")
  else
    tail -n 40 "$work/$stage.log"
    results+=("$stage: FAILED")
    failed=1
  fi
done
printf '%s\n' "${results[@]}"
exit $failed
