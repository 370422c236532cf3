# Data frames with a row for each series and a column for each time, after any columns of labels.

# A list of the `columns` of `frame` that are named by times, and those `times`. NULL if the frame lies the usual way.
across_times <- function(frame, name, like = NULL) {
  text <- header_text(names(frame))
  dated <- dated_headers(replace(text, names(frame) %in% like$names, NA), like)
  if (length(dated) == 0 || has_times_down(frame, dated)) {
    return(NULL)
  }
  # A table with text among its series could not be read the usual way, so less evidence will do.
  labelled <- identical(like$container, "across") || any(vapply(as.list(frame)[-dated], is_label_text, NA))
  times <- header_times(text[dated], labelled, name, like)
  if (!is.null(times) && (labelled || are_clear_headers(frame, dated, times))) list(columns = dated, times = times)
}

# Column names without the marks that make.names() and the large providers add, such as "X1960..YR1960.".
header_text <- function(names) {
  dated <- grep("[0-9]{4}|[0-9][-/._ ]\\w|[A-Za-z][-._ ][0-9]{2}$", names, perl = TRUE, useBytes = TRUE)
  if (length(dated) == 0) {
    return(rep(NA_character_, length(names)))
  }
  text <- sub("[ ._]*[._[]YR[0-9]{4}[].]?$", "", clean_text(names[dated]), ignore.case = TRUE)
  text <- without_stem(sub("^[Xx](?=[0-9])", "", text, perl = TRUE))
  clock <- "^(\\d+[._]\\d+[._]\\d+)[._T](\\d\\d?)[._](\\d\\d)(?:[._]00)?$"
  text <- sub(clock, "\\1 \\2:\\3", text, perl = TRUE)
  plain <- !grepl(":", text, fixed = TRUE)
  replace(rep(NA_character_, length(names)), dated, replace(text, plain, gsub("[._]", "-", text[plain])))
}

# Y1961, pop_2001 and D20200131 without the word before their year, if there is only one such word and it is no month.
without_stem <- function(text) {
  pattern <- "^([A-Za-z][A-Za-z_. ]*)((?:19|20)[0-9]{2}.*)$"
  stemmed <- grep(pattern, text, perl = TRUE)
  stems <- sub(pattern, "\\1", text[stemmed], perl = TRUE)
  stem <- if (anyDuplicated(stems)) unique(stems[duplicated(stems)]) else stems
  if (length(stem) != 1 || tolower(gsub("[_. ]", "", stem)) %in% tolower(c(month.abb, month.name))) {
    return(text)
  }
  replace(text, stemmed[stems == stem], substring(text[stemmed[stems == stem]], nchar(stem) + 1))
}

# The columns whose names look like dates, or else like numbers of one length.
dated_headers <- function(text, like) {
  known <- which(!is.na(text))
  if (length(known) == 0) {
    return(NULL)
  }
  digits <- known[grepl("^[0-9]{4,14}$", text[known])]
  digits <- digits[nchar(text[digits]) == stats::median(nchar(text[digits]))]
  dates <- known[grepl(date_pattern, date_part(text[known], like$clock$weekday))]
  dates <- dates[!is.na(Reduce(function(a, b) pmax(a, b, na.rm = TRUE), day_readings(date_part(text[dates]))))]
  if (length(dates) >= length(digits)) dates else digits
}

# Whether the other columns, or the row names, say when each row is.
has_times_down <- function(frame, dated) {
  others <- lapply(as.list(frame)[-dated], plain_numbers, "output")
  varies <- vapply(others, function(column) length(unique(column)) > 1, NA)
  by_date <- vapply(others[date_columns(others, seq_along(others))], anyDuplicated, 0, incomparables = NA) == 0
  any(varies & !column_roles(names(others)) %in% c("", "row", "unnamed")) || (nrow(frame) > 2 && any(by_date)) ||
    !is.null(time_names(attr(frame, "row.names")))
}

is_label_text <- function(x) {
  (is.character(x) || is.factor(x)) && any(are_words(clean_text(utils::head(unique(x), 50)))) && !is_date_text(x)
}

header_times <- function(text, labelled, name, like) {
  label <- paste0("The header of `", name, "`")
  times <- if (labelled) record_times(text, label, like) else name_times(text, like)
  if (!is.numeric(times) || are_years(times)) {
    return(times)
  }
  dates <- if (labelled && is_steady(times, least = 3)) counted_dates(times)
  if (!is.null(dates)) {
    inform(label, " has numbers such as ", text[1], ", which are read as dates such as ", format(dates[1]), ".")
  }
  dates
}

# Among columns of numbers alone the times must be many, or regular. Years could also be the numbers of stations.
are_clear_headers <- function(frame, dated, times) {
  labels <- sum(!column_roles(names(frame)[-dated]) %in% c("row", "unnamed")) + is.character(attr(frame, "row.names"))
  if (on_calendar(times)) {
    in_full <- length(dated) >= 6 && all(grepl("(19|20)[0-9]{2}", names(frame)[dated], useBytes = TRUE))
    return(length(dated) > labels && (in_full || is_steady(sort(times), least = 3)))
  }
  bare <- all(grepl("^[XxY]?[0-9]", names(frame)[dated], useBytes = TRUE))
  all(bare, labels > 0, length(dated) > labels) && is_steady(sort(times)) && min(diff(sort(times))) %in% c(1, 5, 10)
}

# The first of a frame's `names` of series that may be a time, if most of them may.
timelike_header <- function(names) {
  text <- header_text(names)
  dated <- dated_headers(text, NULL)
  numbers <- suppressWarnings(as.numeric(text[dated]))
  if (length(dated) >= 3 && length(dated) > length(names) / 2) {
    counted <- !anyNA(numbers) && is_steady(numbers) && (are_years(numbers) || !is.null(counted_dates(numbers)))
    if (anyNA(numbers) || counted) names[dated[1]]
  }
}

# `dated` is from across_times(), and `series` names the columns that tell the rows apart, or is NULL.
read_across <- function(frame, dated, series, layout, name, like) {
  columns <- as.list(frame)
  values <- lapply(columns[dated$columns], function(column) across_numbers(plain_numbers(column, name)))
  places <- setdiff(seq_along(columns), dated$columns)
  places <- places[column_roles(names(columns)[places]) != "unnamed" | !vapply(columns[places], all_blank, NA)]
  doubt_labels(columns[places], name)
  # Below the series there may be blank rows, and notes in the first column.
  kept <- which(!Reduce(`&`, lapply(c(values, columns[places[-1]]), is_blank)) | length(places) == 1)
  labels <- lapply(columns[places], `[`, kept)
  keys <- if (is.null(series)) naming_columns(labels, like$named_by) else find_columns(labels, series, "series", name)
  layout$row_names <- if (is.character(layout$row_names)) layout$row_names[kept]
  names <- if (length(keys) > 0) joined_labels(labels[keys]) else c(layout$row_names, kept)[seq_along(kept)]
  layout <- c(
    list(container = "across", labels = labels, named_by = names(labels)[keys], headers = names(values)),
    list(leading = sum(places < dated$columns[1]), units = units_of(frame, dated$columns[1])), layout,
    new_timeline(dated$times, length(values), paste0("The header of `", name, "`"))
  )
  output <- matrix(NA_real_, length(kept), length(values), dimnames = list(make.unique(as.character(names)), NULL))
  for (index in seq_along(values)) {
    place <- function(row) paste(series_label(output, row), "at", time_label(layout, layout$columns[index]))
    output[, index] <- as_doubles(values[[index]][kept], name, place)
  }
  in_time_order(output, layout, name)
}

# The World Bank writes a gap as two dots, and Eurostat as a colon.
across_numbers <- function(column) {
  if (!is.character(column) && !is.factor(column)) {
    return(column)
  }
  numbers <- utils::type.convert(clean_text(column), na.strings = c("..", "...", ":"), as.is = TRUE)
  if (is.character(numbers)) replace(as.character(column), is.na(numbers), NA) else numbers
}

is_blank <- function(x) if (is.character(x) || is.factor(x)) is.na(x) | x == "" else is.na(x)

all_blank <- function(x) all(is_blank(x))

doubt_labels <- function(labels, name) {
  odd <- which(grepl("^X?[0-9]", names(labels), useBytes = TRUE) & vapply(labels, is.numeric, NA))
  if (length(odd) > 0) {
    warn(
      column_label(labels, odd[1], name), " is not named by a time like the others, so it is taken as a label and not ",
      "fitted. Drop it, or rename it.", class = "fmou_doubt"
    )
  }
}

# The columns of `labels` that name the series: those that did `before`, one of text, the first few, or an identifier.
naming_columns <- function(labels, before) {
  if (length(before) > 0 && all(before %in% names(labels))) {
    return(match(before, names(labels)))
  }
  text <- which(vapply(labels, function(x) is.character(x) || is.factor(x), NA))
  varied <- text[vapply(labels[text], function(x) length(unique(x)) > 1, NA)]
  whole <- which(vapply(labels, function(x) is.numeric(x) && !is.object(x) && isTRUE(all(is_whole(x))), NA))
  full <- text[!vapply(labels[text], function(x) any(is_blank(x)), NA)]
  choices <- c(as.list(full), lapply(seq_along(varied), function(count) varied[seq_len(count)]), as.list(whole))
  Find(function(keys) !anyDuplicated(group_numbers(labels[keys])), choices)
}
