#!/usr/bin/env bash
# Builds fmou_<version>.tar.gz, with its crates bundled and its vignettes built, in the folder given or the project's.
set -euo pipefail
destination=$(mkdir -p "${1:-$(dirname "$0")/..}" && cd "${1:-$(dirname "$0")/..}" && pwd)
source "$(dirname "$0")/prepare.sh"

# shellcheck disable=SC2046
need cargo pandoc jsonlite $(listed_packages)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir "$stage/fmou"
tar --create --exclude=./.git --exclude=./.build --exclude=./src/rust/target . | tar --extract --directory "$stage/fmou"
Rscript tools/bundle-crates.R "$stage/fmou"

echo "Building fmou and its vignettes. The first build takes a few minutes."
(cd "$stage" && R CMD build fmou)
tarball=$(basename "$stage"/fmou_*.tar.gz)
bytes=$(wc -c <"$stage/$tarball")
if [ "$bytes" -gt 10000000 ]; then
  echo "$tarball has $bytes bytes, but CRAN takes 10 MB at most." >&2
  exit 1
fi
mv "$stage/$tarball" "$destination"
echo "Wrote $destination/$tarball ($bytes bytes)"
