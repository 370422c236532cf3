# Text files as people save them: in any common encoding and line end, perhaps compressed or through a spreadsheet.

abort_in_file <- function(path, line, ...) {
  abort("File ", quoted(path), if (!is.null(line)) paste0(", line ", line), ": ", ...)
}

# A list of the lines that hold anything, in plain ASCII and without quotes; their `numbers`; and whether the file
# `ends` with a line end.
read_text_file <- function(path) {
  if (!utils::file_test("-f", path) || file.access(path, 4) != 0) {
    abort_in_file(path, NULL, "there is no such file that can be read. Check the path.")
  }
  text <- decode_text(read_bytes(path), path)
  lines <- strsplit(gsub("\r\n?", "\n", text, perl = TRUE), "\n", fixed = TRUE)[[1]]
  numbers <- grep("[^\\s,;|\"\\x1a]", lines, perl = TRUE)
  # Excel's note of the separator.
  numbers <- setdiff(numbers, grep("^\"?sep=", lines[1]))
  if (length(numbers) == 0) {
    abort_in_file(path, 1, "the file is empty. Download it again.")
  }
  lines <- gsub("^\\s+|\\s+$", "", lines[numbers], perl = TRUE)
  if (grepl("^[<{]", lines[1])) {
    abort_in_file(path, numbers[1], "this is a web page, perhaps a server's error, not data. Download it again.")
  }
  list(path = path, lines = lines, numbers = numbers, ends = grepl("[\r\n]\\s*$", substring(text, nchar(text) - 80)))
}

read_bytes <- function(path) {
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  damaged <- function(condition) abort_in_file(path, NULL, "the archive is damaged. Download it again.")
  chunks <- list(raw())
  repeat {
    chunk <- tryCatch(readBin(connection, "raw", 2^20), warning = damaged, error = damaged)
    if (length(chunk) == 0) {
      return(unlist(chunks))
    }
    chunks[[length(chunks) + 1]] <- chunk
    if (length(chunks) > 500) {
      abort_in_file(path, NULL, "over 500 MB is too large for such a file. Check the path.")
    }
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
  if (any(bytes == 0)) {
    line <- sum(bytes[seq_len(which.max(bytes == 0))] == 10) + 1
    abort_in_file(path, line, "this is not text. Unpack an archive, save a workbook as CSV, or download it again.")
  }
  text <- rawToChar(bytes)
  if (any(bytes > 127)) {
    text <- iconv(text, if (validUTF8(text)) "UTF-8" else "latin1", "UTF-8")
    text <- gsub("[\u2212\u2013]", "-", gsub("[\u00a0\u202f]", " ", gsub("[\ufeff\u200b]", "", text)))
    text <- iconv(text, "UTF-8", "ASCII", sub = "?")
  }
  text
}

# The fields of each line, whatever separates them. Where that is not a comma, a comma is a decimal mark.
split_fields <- function(lines) {
  sample <- gsub("\"[^\"]*\"", "x", lines[unique(round(seq(1, length(lines), length.out = 20)))])
  is_common <- function(pattern) mean(grepl(pattern, sample, perl = TRUE)) >= 0.5
  separator <- Find(function(mark) is_common(paste0("[", mark, "]")), c(";", "\t", "|"))
  if (is.null(separator)) {
    # Three fields set apart by spaces come before any decimal comma.
    separator <- if (is_common(",") && !is_common("^[^, ]+ +[^, ]+ +[^ ]*[^, ] +[^ ]")) "," else " "
  }
  if (separator == ",") {
    lines <- gsub("(?<![^, ])\"([-+]?[0-9]+),([0-9eE+-]+)\"", "\\1.\\2", lines, perl = TRUE)
  } else {
    lines <- gsub("(?<=[0-9]),(?=[0-9])", ".", lines, perl = TRUE)
  }
  lines <- gsub("\"", "", lines, fixed = TRUE)
  edges <- paste0("^[ ", separator, "]+|[ ", separator, "]+$")
  between <- if (separator == " ") "\\s+" else paste0(" *[", separator, "] *")
  strsplit(gsub(between, "\n", gsub(edges, "", lines, perl = TRUE), perl = TRUE), "\n", fixed = TRUE)
}

# The lines of `file` at `rows` as a matrix of text. Each must have one of `widths` fields, and all the same.
# Fields after the first `most` are ignored.
text_table <- function(file, rows, widths = NULL, most = Inf) {
  if (length(rows) == 0) {
    abort_in_file(
      file$path, max(file$numbers), "the file ends before any data. It may be truncated: download it again."
    )
  }
  fields <- split_fields(file$lines[rows])
  long <- lengths(fields) > most
  fields[long] <- lapply(fields[long], utils::head, most)
  counts <- lengths(fields)
  usual <- c(counts[is.null(widths) | counts %in% widths], widths)
  width <- usual[which.max(tabulate(usual)[usual])]
  table <- list(path = file$path, numbers = file$numbers[rows])
  if (any(counts != width)) {
    row <- which.max(counts != width)
    refuse_row(table, row, paste("it has", count_of(counts[row], "field"), "instead of", width))
  }
  table$cells <- matrix(unlist(fields), ncol = width, byrow = TRUE)
  table
}

refuse_row <- function(table, row, fault) {
  abort_in_file(
    table$path, table$numbers[row], fault, ". The file is truncated or damaged: mend it or download it again."
  )
}

# `columns` of a table as numbers. Blanks and the usual names for a missing value are NA.
table_numbers <- function(table, columns = seq_len(ncol(table$cells))) {
  text <- table$cells[, columns, drop = FALSE]
  values <- array(suppressWarnings(as.numeric(text)), dim(text))
  unread <- which(!is.finite(values))
  wrong <- unread[!toupper(text[unread]) %in% c("", "NA", "NAN", "N/A", "#N/A", "NULL")]
  if (length(wrong) > 0) {
    refuse_row(table, row(text)[wrong[1]], paste(quoted(text[wrong[1]]), "is not a number"))
  }
  replace(values, unread, NA)
}
