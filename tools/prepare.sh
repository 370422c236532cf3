# Sourced by the other scripts: installs what is missing, and builds the package into .build/.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$root" || exit
export PATH="$PATH:$HOME/.cargo/bin"
export FMOU_TARGET_DIR="${FMOU_TARGET_DIR:-$root/.build/target}"
export CARGO_TARGET_DIR="$FMOU_TARGET_DIR"
export R_LIBS="$root/.build/library${R_LIBS:+:$R_LIBS}"

# Runs apt-get, or says what to run where this user may not.
apt_get() {
  local sudo=""
  if [ "$(id -u)" -ne 0 ]; then sudo="sudo -n"; fi
  if ! command -v apt-get >/dev/null || ! $sudo true 2>/dev/null; then
    echo "Something is missing, and this user cannot install it. On Debian, run:" >&2
    echo "  sudo apt-get update && sudo apt-get install $*" >&2
    exit 1
  fi
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Debian 12's cargo is too old, but its -web packages are recent.
rust_package() {
  if grep -qs '^12' /etc/debian_version; then echo "$1-web"; else echo "$1"; fi
}

# Each argument is an R package, or one of the tools named below.
need() {
  local missing=() name
  if ! command -v Rscript >/dev/null || ! command -v make >/dev/null || ! command -v gcc >/dev/null; then
    missing+=(r-base-dev)
  fi
  for name in "$@"; do
    case "$name" in
      cargo) command -v cargo >/dev/null || missing+=("$(rust_package cargo)" ca-certificates) ;;
      rustfmt) cargo fmt --version >/dev/null 2>&1 || missing+=("$(rust_package rustfmt)") ;;
      clippy) cargo clippy --version >/dev/null 2>&1 || missing+=("$(rust_package rust)-clippy") ;;
      pandoc | qpdf | valgrind) command -v "$name" >/dev/null || missing+=("$name") ;;
      checkbashisms) command -v checkbashisms >/dev/null || missing+=(devscripts) ;;
      *) Rscript -e "quit(status = !nzchar(system.file(package = '$name')))" 2>/dev/null || missing+=("r-cran-${name,,}") ;;
    esac
  done
  if [ ${#missing[@]} -gt 0 ]; then
    echo "Installing ${missing[*]}"
    apt_get "${missing[@]}"
  fi
}

# The packages in DESCRIPTION that do not come with R.
listed_packages() {
  sed -n '/^Imports:/,/^SystemRequirements:/s/^ \+\([A-Za-z0-9.]*\).*/\1/p' DESCRIPTION |
    grep -vxE 'graphics|grDevices|methods|parallel|stats|tools|utils'
}

install_package() {
  mkdir -p .build/library
  echo "Building fmou. The first build takes a few minutes."
  R CMD INSTALL --clean --library=.build/library . >.build/install.log 2>&1 || {
    cat .build/install.log >&2
    return 1
  }
}
