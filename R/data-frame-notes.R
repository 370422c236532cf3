# Rows of notes above or below a table's readings, such as units, codes or totals.

# The `columns` with those rows blank. They have no time in the column of times, which is one of `others`.
without_notes <- function(columns, roles, others, name) {
  is_text <- function(x) is.character(x) || is.factor(x)
  timed <- function(index) roles[index] %in% c("year", "date", "time") || is_date_text(columns[[index]])
  texts <- others[vapply(columns[others], is_text, NA)]
  if (length(texts) == 0) {
    return(columns)
  }
  guide <- Find(timed, c(texts, others[roles[others] == "year"]))
  notes <- if (!is.null(guide)) note_rows(columns[[guide]], columns[setdiff(texts, guide)])
  if (length(notes) == 0) {
    return(columns)
  }
  inform(
    column_label(columns, guide, name), " has ", quoted(columns[[guide]][notes[1]]), " in row ", notes[1],
    ", which is no time, so that row is left out", if (length(notes) > 1) paste(" with", length(notes) - 1, "more"),
    ". Drop it, or give it a time if it holds readings."
  )
  # Row numbers must stay whole to be known for what they are.
  blanked <- !unlist(Map(counts_rows, columns, roles))
  columns[blanked] <- lapply(columns[blanked], function(column) {
    column[notes] <- NA
    # The notes may be all that made a column of numbers text.
    numbers <- if (is_text(column)) utils::type.convert(clean_text(column), as.is = TRUE)
    if (is.numeric(numbers)) numbers else column
  })
  columns
}

# The rows before the first time in `x` and after its last that have words, there or in the columns of text `beside` it.
note_rows <- function(x, beside) {
  ends <- unique(c(utils::head(seq_along(x), 10), utils::tail(seq_along(x), 10)))
  text <- clean_text(x[ends])
  words <- are_words(text) & !grepl(date_pattern, date_part(text))
  timed <- ends[!words & !is.na(text)]
  for (column in utils::head(beside, 5)) {
    words <- words | (is.na(text) & are_words(clean_text(column[ends])))
  }
  if (length(timed) > 0) ends[words & (ends < min(timed) | ends > max(timed))]
}

# A lone dash is a word too: it stands for no unit.
are_words <- function(text) !is.na(text) & !grepl("^[-+]?[.]?[0-9]", text)
