# For release.sh: adds the crates to a copy of the package, as src/rust/vendor.tar.xz, and credits them in inst/AUTHORS.
#   Rscript tools/bundle-crates.R <copy>

package <- commandArgs(trailingOnly = TRUE)
vendor <- file.path(tempfile(), "vendor")
platforms <- c(
  paste0(c("x86_64", "aarch64"), rep(c("-unknown-linux-gnu", "-unknown-linux-musl", "-apple-darwin"), each = 2)),
  "x86_64-unknown-freebsd", "x86_64-pc-windows-gnu", "x86_64-pc-windows-msvc", "aarch64-pc-windows-gnullvm"
)

cargo <- function(...) {
  output <- system2("cargo", shQuote(c(..., "--quiet", "--locked", "--manifest-path", "src/rust/Cargo.toml")), TRUE)
  stopifnot(is.null(attr(output, "status")))
  output
}

invisible(cargo("vendor", "--respect-source-config", "--versioned-dirs", vendor))
tree <- cargo("tree", "--workspace", "--prefix", "none", paste0("--target=", platforms))
used <- unique(sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree))

for (crate in list.dirs(vendor, recursive = FALSE)) {
  if (basename(crate) %in% used) {
    unlink(file.path(crate, c("tests", "test_data", "benches", "examples", "Cargo.lock")), recursive = TRUE)
  } else {
    # Cargo wants every manifest in the lock file, even of a crate that no platform of R builds.
    unlink(setdiff(dir(crate, full.names = TRUE), file.path(crate, "Cargo.toml")), recursive = TRUE)
    dir.create(file.path(crate, "src"))
    file.create(file.path(crate, "src", "lib.rs"))
  }
  sums <- file.path(crate, ".cargo-checksum.json")
  writeLines(sprintf('{"files":{},"package":"%s"}', jsonlite::read_json(sums)$package), sums)
}

# The same crates give the same bytes, so a kept build stays fresh.
stopifnot(system2("tar", shQuote(c(
  "--create", "--xz", "--format=ustar", "--sort=name", "--mtime=2000-01-01", "--owner=0", "--group=0",
  "--file", file.path(package, "src/rust/vendor.tar.xz"), "--directory", dirname(vendor), "vendor"
))) == 0)

crates <- jsonlite::fromJSON(cargo("metadata", "--format-version=1"))$packages
crates <- crates[!is.na(crates$source) & paste0(crates$name, "-", crates$version) %in% used, ]
authors <- vapply(crates$authors, function(names) toString(sub(" *<.*", "", names)), "")
authors <- ifelse(nzchar(authors), authors, paste("the", crates$name, "contributors"))
notices <- vapply(paste0(crates$name, "-", crates$version), function(crate) {
  toString(dir(file.path(vendor, crate), "^(COPY|LICEN|NOTICE|UNLICEN)", ignore.case = TRUE))
}, "")
writeLines(c(
  "src/rust/vendor.tar.xz holds these Rust crates.",
  paste0(
    "\n", crates$name, " ", crates$version, "\n  Authors: ", authors, "\n  Licence: ", crates$license,
    ifelse(nzchar(notices), paste0("\n  Notices: ", notices), ""),
    ifelse(is.na(crates$repository), "", paste0("\n  Source: ", crates$repository))
  )
), file.path(package, "inst/AUTHORS"), useBytes = TRUE)
