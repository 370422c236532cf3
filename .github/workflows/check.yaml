# Builds the release once, with its crates bundled, and checks that tarball on each platform as a user would get it.
name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  GITHUB_PAT: ${{ secrets.GITHUB_TOKEN }}

jobs:
  release:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::jsonlite
      - run: tools/release.sh
      - uses: actions/upload-artifact@v6
        with:
          name: release
          path: fmou_*.tar.gz
          if-no-files-found: error

  check:
    needs: release
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, r: release, rust: stable, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-latest, r: "4.2", rust: "1.85.0", target: x86_64-unknown-linux-gnu }
          - { os: macos-latest, r: release, rust: stable, target: aarch64-apple-darwin }
          - { os: windows-latest, r: release, rust: stable, target: x86_64-pc-windows-gnu }
    env:
      RUSTUP_TOOLCHAIN: ${{ matrix.rust }}
      NOT_CRAN: true
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install ${{ matrix.rust }} --profile minimal --target ${{ matrix.target }} --no-self-update
      - run: cargo test --release --locked --no-fail-fast --no-default-features --manifest-path src/rust/Cargo.toml --package fmou-core
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
      - uses: actions/download-artifact@v7
        with:
          name: release
      - name: R CMD check
        shell: Rscript {0}
        run: |
          rcmdcheck::rcmdcheck(Sys.glob("fmou_*.tar.gz"), args = "--no-manual", error_on = "warning")
