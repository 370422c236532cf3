# Numbers such as -999 that files use for a missing reading.

gap_codes <- c(
  -99, -999, -9999, -99999, -999999, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, -32767, -32768,
  999, 9999, 99999, 999999, 999.9, 9999.9, 1e20
)

# The record, with gaps for the negative codes that are repeated and far from their series' other values. A positive
# one could be a true peak, so it is only pointed out. A fit's `known` codes need not be repeated in its new data.
without_gap_codes <- function(record, name, known = NULL) {
  for (code in unique(c(known, suspect_codes(record$output, record$survey)))) {
    cells <- coded_cells(record$output, code)
    if (length(cells) < if (code %in% known) 1 else 2) {
      next
    }
    warn(
      "`", name, "` is ", code, " in ", cell_label(record$output, record$layout, cells[1]),
      if (length(cells) > 1) paste(" and in", count_of(length(cells) - 1, "more place")), ", far from all else. ",
      if (code < 0) "It is taken as the code for a gap: write" else "It is fitted as data. If it marks a gap, write",
      " it as NA, or read the file with na.strings = \"", code, "\"."
    )
    if (code < 0) {
      record$output[cells] <- NA
      record$survey <- survey_readings(record, name)
      record$layout$gap_codes <- c(record$layout$gap_codes, code)
    }
  }
  record
}

# The codes that are worth a pass over all the data.
suspect_codes <- function(output, survey) {
  if (survey$largest < 99 || survey$squares < 2 * 99^2) {
    return(NULL)
  }
  cells <- if (length(output) <= 1e4) which(output <= -99 | output >= 999) else likely_cells(output, survey)
  cells <- cells[output[cells] %in% gap_codes]
  if (length(cells) == 0) {
    return(NULL)
  }
  cells <- cells[!duplicated(output[cells]) | seq_along(cells) <= 20]
  far <- vapply(cells, function(cell) is_far(output[cell], output[(cell - 1) %% nrow(output) + 1, ]), NA)
  unique(output[cells[far]])
}

# Of large data only a sample is read, unless their sum of squares shows that it missed something big.
likely_cells <- function(output, survey) {
  cells <- 1 + floor(length(output) * spread_shares)
  sampled <- output[cells]
  missed <- !isTRUE(survey$squares / survey$count <= 1.2 * mean(sampled^2, na.rm = TRUE))
  low <- length(output) <= 2e5 && min(output, na.rm = TRUE) <= -99
  extremes <- if (missed) c(which.min(output), which.max(output))
  c(extremes, if (low) which(output <= -99), cells[which(abs(sampled) >= 99)])
}

# Multiples of the golden ratio fall evenly on the rows and the columns, whatever the shape.
spread_shares <- (seq_len(4000) * 0.6180339887498949) %% 1

coded_cells <- function(output, code) {
  cells <- which(output == code)
  rows <- (cells - 1) %% nrow(output) + 1
  cells[rows %in% Filter(function(row) is_far(code, output[row, ]), unique(rows))]
}

is_far <- function(code, series) {
  others <- series[!is.na(series) & !series %in% gap_codes]
  if (length(others) == 0) {
    return(code < 0)
  }
  spread <- diff(range(others))
  if (code > 0) {
    return(spread > 0 && code - max(others) > max(3 * spread, code / 2))
  }
  min(others) >= 0 || min(others) - code > max(spread, -code / 2)
}
