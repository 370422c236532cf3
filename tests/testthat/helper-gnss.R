# Station files, and damage done to them at random.

saved <- function(lines, end = "\n", encoding = "UTF-8", open = file, last = end) {
  path <- withr::local_tempfile(.local_envir = parent.frame())
  connection <- open(path, "wb")
  writeBin(iconv(paste0(paste(lines, collapse = end), last), "UTF-8", encoding, toRaw = TRUE)[[1]], connection)
  close(connection)
  path
}

saved_as <- function(name, lines) {
  path <- file.path(withr::local_tempdir(.local_envir = parent.frame()), name)
  writeLines(lines, path)
  path
}

pick <- function(x) x[[sample.int(length(x), 1)]]

# Deletes, repeats or swaps parts.
shuffle_parts <- function(parts) {
  at <- sample.int(length(parts), 2, replace = TRUE)
  pick(list(parts[-at[1]], append(parts, parts[at[1]], at[2]), replace(parts, at, parts[rev(at)])))
}

damage_lines <- function(lines) {
  odd <- c(
    "", "NaN", "Inf", "1e999", "1e308", "-1e308", "1e-320", "-5", "0", "0x1p9", "99999999999", "\"", "%s", "\\",
    "2011-02-30", "1/2/3", "\u00e9", ";", "\t", strrep("9", 400), strrep("1 ", 3000), strrep("-", 2000)
  )
  row <- sample.int(length(lines), 1)
  separator <- if (grepl(",", lines[row], fixed = TRUE)) "," else " "
  fields <- c(strsplit(lines[row], paste0(separator, " *"))[[1]], if (!nzchar(lines[row])) "")
  fields <- pick(list(shuffle_parts(fields), replace(fields, sample.int(length(fields), 1), pick(odd))))
  changed <- replace(lines, row, paste(fields, collapse = separator))
  pick(list(changed, changed, changed, c(shuffle_parts(lines), ""), lines[seq_len(row)], lines[row:length(lines)]))
}

damage_bytes <- function(bytes) {
  at <- sample.int(max(length(bytes), 1), pick(c(1, 1, 5)), replace = TRUE)
  pick(list(
    bytes, bytes, bytes, bytes, utils::head(bytes, at[1]), bytes[-at], append(bytes, raw(pick(1:4)), at[1]),
    replace(bytes, at, as.raw(sample(0:255, length(at)))), replace(bytes, at, xor(bytes[at], as.raw(2^pick(0:7))))
  ))
}

write_damaged <- function(lines, path) {
  for (round in seq_len(pick(0:3))) {
    lines <- damage_lines(lines)
  }
  text <- paste0(pick(c("", "", "\ufeff")), paste0(lines, pick(c("\n", "\n", "\r\n", "\r")), collapse = ""))
  encoding <- pick(c(rep("UTF-8", 6), "latin1", "UTF-16LE", "UTF-16BE", "UTF-32LE"))
  connection <- pick(c(rep(list(file), 12), gzfile, gzfile, bzfile))(path, "wb")
  writeBin(iconv(text, "UTF-8", encoding, sub = "?", toRaw = TRUE)[[1]], connection)
  close(connection)
  writeBin(damage_bytes(readBin(path, "raw", file.size(path))), path)
}

# "read" for a valid table, "refused" for an error that names the file, and otherwise what went wrong.
gnss_outcome <- function(path) {
  judge <- function(gnss) {
    numbers <- as.matrix(gnss[3:10])
    valid <- c(
      nrow(gnss) > 0, grepl("^\\w+$", gnss$station), format(gnss$date, "%Y") %in% 1970:2200, !is.nan(numbers),
      abs(numbers) < 1e12, numbers[, 4:6] >= 0, abs(gnss$lon) <= 180, abs(gnss$lat) <= 90
    )
    if (all(valid, na.rm = TRUE)) "read" else "an invalid table"
  }
  tryCatch(judge(read_gnss(path)), condition = function(condition) {
    named <- inherits(condition, "fmou_error") && grepl(basename(path), conditionMessage(condition), fixed = TRUE)
    if (named) "refused" else conditionMessage(condition)
  })
}

# Four years of a station with a trend, seasons, 1 mm of white noise and flicker noise of 3 mm / yr^0.25.
noisy_station <- function(station = "A", date = as.Date("2008-01-01") + 0:1460) {
  n <- length(date)
  years <- seq_len(n) / 365.25
  # Flicker noise is white noise summed to the half power.
  response <- stats::fft(c(cumprod(c(1, (seq_len(n - 1) - 0.5) / seq_len(n - 1))), numeric(4096 - n)))
  position <- function() {
    flicker <- Re(stats::fft(response * stats::fft(c(stats::rnorm(n), numeric(4096 - n))), inverse = TRUE))[1:n] / 4096
    steady <- stats::rnorm(1, sd = 20) * years + 2 * sinpi(2 * years + stats::runif(1, 0, 2))
    (steady + stats::rnorm(n) + 3 * 365.25^-0.25 * flicker) / 1000
  }
  data.frame(station, date, east = position(), north = position(), sd_east = 0.002, sd_north = 0.002, lon = 0, lat = 0)
}

quiet_series <- function(...) suppressMessages(gnss_series(...), classes = "fmou_removals")
