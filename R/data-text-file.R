# Text files as people save them: in any common encoding and line end, perhaps compressed or through a spreadsheet.

abort_in_file <- function(path, line, ...) {
  abort("File ", quoted(path), if (!is.null(line)) paste0(", line ", line), ": ", ...)
}

# A list of the lines that hold anything, in plain ASCII; their `numbers`; and whether the file
# `ends` with a line end.
read_text_file <- function(path) {
  if (dir.exists(path)) {
    abort_in_file(path, NULL, "this is a folder. Pass its files, as from list.files(folder, full.names = TRUE).")
  }
  if (!utils::file_test("-f", path) || file.access(path, 4) != 0) {
    abort_in_file(path, NULL, "there is no such file that can be read. Check the path.")
  }
  text <- decode_text(read_bytes(path), path)
  lines <- strsplit(gsub("\r\n?", "\n", text, perl = TRUE), "\n", fixed = TRUE)[[1]]
  numbers <- grep("[^\\s,;|\"\\x1a]", lines, perl = TRUE)
  # Excel's note of the separator, and the fences around text that was pasted from a page.
  numbers <- setdiff(numbers, c(grep("^\"?sep=", lines[1]), which(startsWith(lines, "```"))))
  if (length(numbers) == 0) {
    abort_in_file(path, 1, "the file is empty. Download it again.")
  }
  # The look-behind, here and in split_fields(), keeps a long run of blanks from taking quadratic time.
  lines <- gsub("^\\s+|(?<!\\s)\\s++$|(?<= ) +", "", lines[numbers], perl = TRUE)
  if (grepl("^([{]|<[?]xml)", lines[1]) && !any(grepl("error|<html|not found", utils::head(lines, 20), TRUE))) {
    abort_in_file(path, numbers[1], "this is JSON or XML, an unknown format here. Use the data's plain text form.")
  }
  if (grepl("^[<{]", lines[1])) {
    abort_in_file(path, numbers[1], "this is a web page, perhaps a server's error, not data. Download it again.")
  }
  list(path = path, lines = lines, numbers = numbers, ends = grepl("[\r\n]\\s*$", substring(text, nchar(text) - 80)))
}

# The most that a file may hold, unpacked. A small archive can hold far more, and each line and field takes memory.
file_limits <- c(megabytes = 64, lines = 1e6)

# All the file's bytes, or with `start` those of its first megabyte.
read_bytes <- function(path, start = FALSE) {
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  damaged <- function(condition) abort_in_file(path, NULL, "the archive is damaged. Download it again.")
  chunks <- list(raw())
  ends <- c(0, 0)
  repeat {
    chunk <- tryCatch(readBin(connection, "raw", 2^20), warning = damaged, error = damaged)
    if (start || length(chunk) == 0) {
      return(unlist(c(chunks, list(chunk))))
    }
    found <- tabulate(as.integer(chunk), 13)[c(10, 13)]
    ends <- ends + found
    check_file_size(path, length(chunks), max(ends), unbroken = length(chunk) == 2^20 && sum(found) == 0)
    chunks[[length(chunks) + 1]] <- chunk
  }
}

check_file_size <- function(path, megabytes, lines, unbroken) {
  if (megabytes > file_limits[["megabytes"]] || lines > file_limits[["lines"]] || unbroken) {
    abort_in_file(
      path, NULL, "it is too large for such a file. Unpacked, the limit is ", file_limits[["megabytes"]], " MB and ",
      count_of(file_limits[["lines"]], "line"), " of up to 1 MB each. Check the path, or split the file."
    )
  }
}

# Only numbers, dates and codes are read, so every encoding is brought down to ASCII and no code page is guessed.
decode_text <- function(bytes, path) {
  start <- paste(utils::head(bytes, 4), collapse = "")
  wide <- c(
    "UTF-32LE" = "^fffe0000", "UTF-32BE" = "^0000feff", "UTF-16LE" = "^fffe|^..00..00", "UTF-16BE" = "^feff|^00..00"
  )
  encoding <- names(Filter(function(pattern) grepl(pattern, start), wide))[1]
  if (!is.na(encoding) && !grepl("^0+$", start)) {
    bytes <- iconv(list(bytes), encoding, "UTF-8", sub = "?", toRaw = TRUE)[[1]]
  }
  if (length(grepRaw(as.raw(0), bytes, fixed = TRUE)) > 0) {
    line <- sum(bytes[seq_len(which.max(bytes == 0))] == 10) + 1
    abort_in_file(path, line, "this is not text. Unpack an archive, save a workbook as CSV, or download it again.")
  }
  text <- rawToChar(bytes)
  if (grepl("[\\x80-\\xff]", text, perl = TRUE, useBytes = TRUE)) {
    # As bytes, because matching characters takes quadratic time. They are marks of no width, spaces and minus signs.
    plain <- c(
      "\\xef\\xbb\\xbf|\\xe2\\x80\\x8b" = "", "\\xc2?\\xa0|\\xe2\\x80\\xaf" = " ",
      "\\xe2\\x88\\x92|\\xe2\\x80\\x93" = "-", "[\\x80-\\xff]" = "?"
    )
    for (pattern in names(plain)) {
      text <- gsub(pattern, plain[[pattern]], text, perl = TRUE, useBytes = TRUE)
    }
  }
  text
}
