# Rows of notes above or below a table's readings, such as units, codes or totals.

# The `columns` with those rows blank. They show as words in the column of times, which is one of `others`.
without_notes <- function(columns, roles, others, name) {
  is_text <- function(x) is.character(x) || is.factor(x)
  timed <- function(index) roles[index] %in% c("year", "time") || is_date_text(columns[[index]])
  guide <- Find(timed, others[vapply(columns[others], is_text, NA)])
  notes <- if (!is.null(guide)) note_rows(columns[[guide]])
  if (length(notes) == 0) {
    return(columns)
  }
  inform(
    column_label(columns, guide, name), " has ", quoted(columns[[guide]][notes[1]]), " in row ", notes[1],
    ", which is no time, so that row is left out", if (length(notes) > 1) paste(" with", length(notes) - 1, "more"),
    ". Drop it, or give it a time if it holds readings."
  )
  lapply(columns, function(column) {
    column[notes] <- NA
    # The notes may be all that made a column of numbers text.
    numbers <- if (is_text(column)) utils::type.convert(clean_text(column), as.is = TRUE)
    if (is.numeric(numbers)) numbers else column
  })
}

# The words among the first and last few entries of `x`, before its first time and after its last.
note_rows <- function(x) {
  ends <- unique(c(utils::head(seq_along(x), 10), utils::tail(seq_along(x), 10)))
  text <- clean_text(x[ends])
  words <- grepl("^[^-+.0-9]", text) & !grepl(date_pattern, date_part(text))
  timed <- ends[!words & !is.na(text)]
  if (length(timed) > 0) ends[words & (ends < min(timed) | ends > max(timed))]
}
