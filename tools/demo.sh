#!/usr/bin/env bash
# Builds the package, fits air quality readings that ship with R, prints the summary and writes fmou-demo.png.
set -euo pipefail
source "$(dirname "$0")/prepare.sh"

need cargo cli generics
install_package
Rscript tools/demo.R
