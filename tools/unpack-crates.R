# For `configure`: unpacks the archive of crates into <target>/bundled, a cargo home that needs no network.
#   Rscript unpack-crates.R <archive> <target>
# R reads xz on every platform, which tar does not.

arguments <- commandArgs(trailingOnly = TRUE)
home <- file.path(arguments[2], "bundled")
stamp <- file.path(home, "md5")
checksum <- unname(tools::md5sum(arguments[1]))
if (!file.exists(stamp) || !identical(readLines(stamp), checksum)) {
  unlink(home, recursive = TRUE)
  utils::untar(arguments[1], exdir = home, tar = "internal")
  # Cargo resolves the directory from the parent of its home.
  source <- c("[source.crates-io]", "replace-with = 'bundled'", "[source.bundled]", "directory = 'bundled/vendor'")
  writeLines(source, file.path(home, "config.toml"))
  writeLines(checksum, stamp)
}
