#!/usr/bin/env bash
# Runs a copy of `configure` with stand-ins for Rust: missing, too old, only in ~/.cargo/bin, and with a target set.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/src/rust" "$work/bin"
cp "$root/configure" "$work"
cp "$root/src/Makevars.in" "$work/src"
cp "$root/src/rust/Cargo.toml" "$work/src/rust"
for tool in cat dirname sed uname; do ln -s "$(command -v $tool)" "$work/bin"; done
cd "$work"

pretend_rust() {
  mkdir -p "$1"
  for tool in cargo rustc; do
    printf '#!/bin/sh\necho %s %s\n' $tool "$2" >"$1/$tool"
    chmod +x "$1/$tool"
  done
}
run() { env -i HOME="$work/my home" PATH="$work/bin" "$@" ./configure >log 2>&1; }
expect() { grep -qF -- "$1" "$2" || { echo "Expected \"$1\" in:" && cat "$2" && exit 1; }; }
expect_refusal() {
  if run; then echo "configure went on without a usable Rust." && exit 1; fi
  for text in "needs Rust 1." rustup "$1"; do expect "$text" log; done
}

expect_refusal "was not found"
pretend_rust bin 1.63.0
expect_refusal 1.63.0
pretend_rust "my home/.cargo/bin" 1.85.0
run
expect "my home/.cargo/bin" src/Makevars
expect --no-default-features src/Makevars
rm bin/cargo bin/rustc
run
expect "rustc 1.85.0" log
expect '"rust/target/release/libfmou.a"' src/Makevars
run CARGO_BUILD_TARGET=aarch64-unknown-linux-gnu
expect '"rust/target/aarch64-unknown-linux-gnu/release/libfmou.a"' src/Makevars
expect "--target aarch64-unknown-linux-gnu" src/Makevars
