# Signs that a record's series and times are not what its user takes them for. The data are fitted as they stand.

# `confirmed` says that another argument, such as the loadings, has a row for each series.
doubt_orientation <- function(record, name = "output", confirmed = FALSE) {
  output <- record$output
  layout <- record$layout
  if (!layout$container %in% c("wide", "long", "across")) {
    doubt_time_series(output, name)
  }
  if (!is.null(layout$times) || confirmed) {
    return()
  }
  dated <- time_names(colnames(output))
  if (!is.null(dated)) {
    return(doubt_order(dated, name))
  }
  doubt_rows(output, name, plain = layout$container %in% c("matrix", "vector"))
}

doubt_rows <- function(output, name, plain) {
  cure <- function() {
    paste0(
      if (plain) "A plain matrix has series" else "A data frame has time", " in rows, so this is ",
      shape_text(dim(output)), ". If it is the other way round, pass ", if (plain) "t(" else "as.matrix(", name,
      "). If not, give `times`."
    )
  }
  names <- rownames(output)
  dated <- if (nrow(output) > 2 && !is.null(time_names(names))) names[1] else if (!plain) timelike_header(names)
  if (!is.null(dated)) {
    warn("The series of `", name, "` are named by times, such as ", quoted(dated), ". ", cure(), class = "fmou_doubt")
  } else if (plain && seems_transposed(output)) {
    inform("`", name, "` looks as if it had a column for each series. ", cure(), class = "fmou_doubt")
  }
}

# A table's years or row numbers stay among its series when it is made a matrix or a ts. They lie at one end.
doubt_time_series <- function(output, name) {
  if (is.null(rownames(output)) || nrow(output) < 2) {
    return()
  }
  ends <- unique(c(seq_len(min(3, nrow(output))), nrow(output)))
  roles <- column_roles(rownames(output)[ends])
  for (index in which(roles != "")) {
    x <- output[ends[index], ]
    if (counts_rows(x, roles[index]) || (roles[index] != "unnamed" && tells_time(x, roles[index]))) {
      return(warn(
        "In `", name, "`, ", series_label(output, ends[index]), " seems to tell the time or to number the readings, ",
        "but it is fitted as a series. Drop it, or rename it if it is one.", class = "fmou_doubt"
      ))
    }
  }
}

doubt_order <- function(names, name) {
  times <- name_times(names)
  if (isTRUE(is.unsorted(as.numeric(times)))) {
    warn(
      "`", name, "` is named by times that are not in order, from ", quoted(names[1]), " to ",
      quoted(names[length(names)]), ", and is fitted as it stands. Give those names in `times` to have it sorted.",
      class = "fmou_doubt"
    )
  }
}

# Many series at few times are ordinary, so the shape needs support from the names or the values.
seems_transposed <- function(output) {
  if (nrow(output) < max(20, 2 * ncol(output))) {
    return(FALSE)
  }
  if (has_series_names_in_columns(output)) {
    return(TRUE)
  }
  corner <- output[seq_len(min(nrow(output), 150)), seq_len(min(ncol(output), 24)), drop = FALSE]
  centred <- function(x) x - rep(colMeans(x, na.rm = TRUE), each = nrow(x))
  least <- max(0.3, 4 / sqrt(nrow(corner)))
  if (ncol(output) <= 8 && nrow(output) >= 12 * ncol(output)) {
    return(isTRUE(persistence(centred(corner)) > least))
  }
  # A smooth field is alike from row to row too, but then it also persists along them.
  corner <- centred(corner - rowMeans(corner, na.rm = TRUE))
  down <- persistence(corner)
  isTRUE(down > least && persistence(t(corner)) < down / 4)
}

# Whether the columns are named by words, unlike V1 or day_3, while the rows have at most numbers.
has_series_names_in_columns <- function(output) {
  if (is.null(colnames(output)) || !all(grepl("^[0-9]+$", utils::head(rownames(output), 5), useBytes = TRUE))) {
    return(FALSE)
  }
  stems <- tolower(gsub("[^A-Za-z]", "", clean_text(utils::head(colnames(output), 20))))
  calendar <- c(month.abb, "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
  length(unique(stems)) > length(stems) / 2 + 0.5 && !all(substr(stems, 1, 3) %in% tolower(calendar))
}

# The correlation of each row of the centred `x` with the next.
persistence <- function(x) 1 - mean(diff(x)^2, na.rm = TRUE) / (2 * mean(x^2, na.rm = TRUE))
