# Checks of a record's values, and the words for where one is.

# `values` as plain doubles. `place(index)` says where an entry is, for errors.
as_doubles <- function(values, name, place) {
  values <- plain_numbers(values, name)
  if (!is.numeric(values) && !all(is.na(values))) {
    refuse_text(values, name, place)
  }
  if (is.object(values) || !is.double(values)) {
    values <- structure(as.double(values), dim = dim(values), dimnames = dimnames(values))
  }
  values
}

refuse_text <- function(values, name, place) {
  if (!is.character(values) && !is.factor(values)) {
    kind <- if (is.object(values)) class(values)[1] else typeof(values)
    abort("`", name, "` has ", kind, " values in ", place(which.max(!is.na(values))), ". It must hold numbers.")
  }
  text <- clean_text(values)
  wrong <- !is.na(text) & is.na(suppressWarnings(as.numeric(text)))
  index <- which.max(if (any(wrong)) wrong else !is.na(text))
  cure <- if (any(wrong)) text_cure(text[index]) else "Convert it with as.numeric(as.character())."
  abort("`", name, "` has the text ", quoted(values[index]), " in ", place(index), ", where a number belongs. ", cure)
}

# `text` is cleaned, so a typeset minus is three question marks.
text_cure <- function(text) {
  if (grepl("^([<>]=? ?[-+.0-9A-Za-z]|(N[.]?D[.]?|BDL|B?LO[DQ]|BQL)$)", text, ignore.case = TRUE)) {
    paste(
      "That looks like a reading beyond a detection limit. auto_fmou() takes one that is written as \"<0.5\", with its",
      "limit. Elsewhere put a number in its place, such as half of a lower limit, since a gap would bias the fit."
    )
  } else if (grepl("^[-+]?[1-9][0-9]{0,2}([, '][0-9]{3})+([.][0-9]+)?$", text)) {
    paste0(
      "That looks like a mark between thousands: remove it with gsub(), and convert with as.numeric().",
      if (grepl("^[^,]*,[0-9]{3}$", text)) " If it is a decimal comma, read the file with dec = \",\"."
    )
  } else if (grepl("^[-+]?[0-9.]*,[0-9]+([eE][-+]?[0-9]+)?$", text)) {
    "That looks like a decimal comma: read the file with read.csv2() or dec = \",\"."
  } else if (grepl("^([(][0-9.,]+[)]|[0-9.,]+-|[?]{3}[0-9.,]+)$", text)) {
    "If that is a negative number, write it with a plain \"-\" in front."
  } else if (grepl("[0-9][;\t][-+0-9]", text)) {
    "That looks like a whole line of a file: read it with its own separator, as read.csv2() and read.delim() do."
  } else if (column_roles(text) %in% c("year", "date", "time")) {
    "That looks like a file's header: pass over the lines above it with `skip`."
  } else {
    paste(
      "Write gaps as NA. Drop a column of labels, or name it in `series` if the data frame is long.",
      "If each row is a series, name the columns by their dates or pass the numbers as a matrix."
    )
  }
}

# Checks the values, and gives what scan_readings() does, with the `shape`, the `names` and the `unseen` series.
survey_readings <- function(record, name, empty = FALSE) {
  output <- record$output
  scan <- scan_readings(output)
  if (!is.finite(scan$squares) && any(is.infinite(output))) {
    index <- which.max(is.infinite(output))
    abort(
      "`", name, "` is ", output[index], " in ", cell_label(output, record$layout, index),
      ". Correct it, or make it a gap with NA."
    )
  }
  if (scan$count == 0 && !empty) {
    abort("`", name, "` has no readings: every value is NA. Check how it was read.")
  }
  size <- sqrt(scan$squares / max(scan$count, 1))
  if (size > 1e60 || (size < 1e-60 && any(output != 0, na.rm = TRUE))) {
    abort(
      "`", name, "` is too ", if (size > 1) "large" else "small", " to compute with: its values reach ",
      format(max(abs(output), na.rm = TRUE), digits = 2), ". Change its units so that they lie between 1e-60 and 1e60."
    )
  }
  c(scan, list(shape = dim(output), names = rownames(output), unseen = which(scan$by_series == 0)))
}

series_label <- function(output, index) {
  paste("series", if (is.null(rownames(output))) index else quoted(rownames(output)[index]))
}

# Without times, `labels` are the caller's own names for the columns or rows.
time_label <- function(layout, column, labels = NULL) {
  if (!is.null(layout$times)) {
    return(paste("time", format_times(layout$times[column])))
  }
  labels <- c(labels, if (is.character(layout$row_names)) layout$row_names[order(layout$columns)])
  paste0("time ", column, if (length(labels) > 0) paste0(" (", labels[column], ")"))
}

cell_label <- function(output, layout, index) {
  cell <- arrayInd(index, dim(output))
  paste(series_label(output, cell[1]), "at", time_label(layout, cell[2], colnames(output)))
}

series_names <- function(output) {
  if (is.null(rownames(output))) paste("Series", seq_len(nrow(output))) else rownames(output)
}
