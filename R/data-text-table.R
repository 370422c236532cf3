# The lines of a text file as a table of numbers and dates. Every error names the file and the line.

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
  edges <- paste0("^[ ", separator, "]+|(?<![ ", separator, "])[ ", separator, "]++$")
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

# `wrong` flags cells of `columns`.
refuse_cells <- function(table, columns, wrong, fault) {
  if (any(wrong, na.rm = TRUE)) {
    row <- which.max(rowSums(as.matrix(wrong), na.rm = TRUE) > 0)
    text <- table$cells[row, columns[which.max(as.matrix(wrong)[row, ])]]
    refuse_row(table, row, paste(quoted(strtrim(text, 60)), fault))
  }
}

# `columns` of a table as numbers from `least` to `most`. With `gaps`, blanks and the usual names for one are NA.
table_numbers <- function(table, columns = seq_len(ncol(table$cells)), least = -1e30, most = 1e30, gaps = TRUE) {
  text <- table$cells[, columns, drop = FALSE]
  values <- array(suppressWarnings(as.numeric(text)), dim(text))
  unread <- !is.finite(values)
  values[unread] <- NA
  unread[unread] <- !gaps | !toupper(text[unread]) %in% c("", "NA", "NAN", "N/A", "#N/A", "NULL")
  refuse_cells(table, columns, unread, "is not a number")
  refuse_cells(table, columns, values < least | values > most, paste("is not between", least, "and", most))
  values
}

check_table_shape <- function(table, rows, columns) {
  if (any(ncol(table$cells) != columns)) {
    refuse_row(table, 1, paste("it has", count_of(ncol(table$cells), "field"), "instead of", columns))
  }
  if (any(nrow(table$cells) != rows)) {
    count <- nrow(table$cells)
    refuse_row(table, count, paste("the file ends after", count_of(count, "row"), "instead of", rows))
  }
}

checked_dates <- function(table, column, dates) {
  refuse_cells(table, column, is.na(dates), "is not a date")
  refuse_cells(table, column, dates < as.Date("1970-01-01") | dates > as.Date("2200-01-01"), "is not in 1970 to 2200")
  dates
}

# A spreadsheet writes dates its own way, or as its count of days.
table_dates <- function(table, column) {
  # strptime() fails on long text.
  text <- substr(sub("[T ]+[0-9]{1,2}:[0-9]{2}.*$", "", table$cells[, column]), 1, 40)
  if (grepl("^[0-9]{5}$", text[1])) {
    return(checked_dates(table, column, as.Date(strtoi(text, 10L), origin = "1899-12-30")))
  }
  days <- guess_days(split_compact_date(text), daily = TRUE, ambiguous = function(row, meanings, orders) {
    line <- table$numbers[row]
    abort_in_file(table$path, line, quoted(text[row]), " could be ", meanings, ". Write the dates as YYYY-MM-DD.")
  })
  # Among years of four digits, a shorter one has lost some.
  long_year <- grepl("^[0-9]{4}", text, perl = TRUE)
  checked_dates(table, column, replace(days, long_year[1] & !long_year, NA))
}
