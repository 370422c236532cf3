# Readings below a detection limit, which are written as text such as "<0.5".

limit_pattern <- "^<=? *([-+]?[.0-9]+([eE][-+]?[0-9]+)?)$"

# Calls `read(table, stand_in)`, which gives a list with an `output`. If `table` has limits they are read as numbers,
# and the list gains `limits`: ones at their cells, and zeros elsewhere. They are found by a second reading, in which
# `stand_in()` moves them. With `earlier`, the output may have limits that `read()` itself must move.
read_with_limits <- function(table, read, earlier = FALSE) {
  numbers <- limits_as(table, identity)
  record <- read(numbers, identity)
  if (earlier || !identical(numbers, table)) {
    moved <- function(limit) limit + abs(limit) / 16 + (limit == 0)
    differs <- suppressWarnings(suppressMessages(read(limits_as(table, moved), moved)))$output != record$output
    record$limits <- if (any(differs, na.rm = TRUE)) unname(differs & !is.na(differs)) + 0
  }
  record
}

# `table` with every column that holds only numbers and limits as numbers. A limit becomes `stand_in(limit)`.
limits_as <- function(table, stand_in) {
  if (is.data.frame(table)) {
    for (j in which(vapply(table, is_text, NA))) {
      column <- text_limits_as(table[[j]], stand_in)
      if (is.numeric(column)) {
        table[[j]] <- column
      }
    }
  }
  if (is_text(table)) text_limits_as(table, stand_in) else table
}

is_text <- function(x) is.character(x) || is.factor(x)

text_limits_as <- function(table, stand_in) {
  # Most text is dates and names, and there may be millions.
  text <- if (any(grepl("<", table, fixed = TRUE, useBytes = TRUE))) clean_text(table)
  limited <- grepl(limit_pattern, text)
  numbers <- if (any(limited)) suppressWarnings(as.numeric(sub(limit_pattern, "\\1", text)))
  if (is.null(numbers) || any(is.na(numbers) & !is.na(text))) {
    return(table)
  }
  numbers[limited] <- stand_in(numbers[limited])
  `attributes<-`(numbers, if (is.character(table)) attributes(table))
}
