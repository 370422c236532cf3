# The methods of a result of reproduce().

open_experiment <- function(result) {
  check_format(attr(result, "format_version"), "x")
  experiments()[[attr(result, "what")]]()
}

#' @export
`[.fmou_reproduction` <- function(x, ...) as_plain_frame(x)[...]

#' @rdname reproduce
#' @export
print.fmou_reproduction <- function(x, metric = NULL, digits = 3, ...) {
  digits <- check_count(digits, "digits", most = 15)
  cell <- c("method", "setting", "metric")
  if (is.null(attr(x, "what")) || !all(c(cell, "value", "paper") %in% names(x)) || anyDuplicated(x[cell]) > 0) {
    print(as_plain_frame(x), digits = digits, ...)
    return(invisible(x))
  }
  warn_of_dots(..., call_name = "print()")
  experiment <- open_experiment(x)
  shown <- vapply(metric, check_choice, "", "metric", unique(x$metric))
  if (is.null(metric)) {
    shown <- intersect(if (is.null(experiment$shown)) x$metric else experiment$shown, x$metric)
  }
  cat(experiment$title, strwrap(replicate_note(x)), sep = "\n")
  for (name in shown) {
    cat("\n", metric_title(name), "\n", sep = "")
    print_cells(x[x$metric == name, ], digits)
  }
  others <- setdiff(x$metric, shown)
  notes <- c(
    if (is.null(metric)) experiment$footnote,
    if (length(others) > 0) paste0("print(x, metric = ) also shows ", toString(others), ".")
  )
  cat("", if (length(notes) > 0) c(strwrap(notes), ""), sep = "\n")
  print_departures(attr(x, "what"))
  invisible(x)
}

replicate_note <- function(result) {
  counts <- attr(result, "replicates")
  fewer <- counts[counts < max(counts)]
  paste0(
    if (max(counts) > 1) "Means of ", count_of(max(counts), "replicate"),
    paste(sprintf(" (%s: %d)", names(fewer), fewer), collapse = ""), ", seed ", attr(result, "seed"),
    if (!all(is.na(result[["se"]]))) ", with Monte Carlo standard errors in parentheses", "."
  )
}

# Methods down and settings across. A label such as "k = 20, n = 100" is a block and, after its last comma, a column.
print_cells <- function(rows, digits) {
  figures <- function(x, digits) sub("[.]$", "", trimws(formatC(x, digits = digits, format = "fg", flag = "#")))
  # The paper prints at least two figures, so its 0.5 is 0.50.
  paper <- ifelse(signif(rows$paper, 2) == rows$paper, figures(rows$paper, 2), rows$paper)
  se <- if (is.null(rows[["se"]])) rep(NA_real_, nrow(rows)) else rows[["se"]]
  text <- paste0(figures(rows$value, digits), ifelse(is.na(se), "", paste0(" (", figures(se, 2), ")")))
  # The paper's figures take a line of their own under each method.
  cell <- rows[c("method", "setting")]
  lines <- rbind(data.frame(cell, line = rows$method, text), data.frame(cell, line = "  paper", text = paper))
  rows <- lines[c(rep(TRUE, nrow(rows)), !is.na(rows$paper)), ]
  rows <- rows[order(match(rows$method, rows$method)), ]
  keys <- paste(rows$method, rows$line)
  blocks <- ifelse(grepl(", ", rows$setting), sub(", [^,]*$", "", rows$setting), "")
  columns <- sub(".*, ", "", rows$setting)
  for (block in unique(blocks)) {
    inside <- blocks == block
    labels <- list(unique(keys[inside]), unique(columns[inside]))
    cells <- array("", lengths(labels), labels)
    cells[cbind(keys, columns)[inside, , drop = FALSE]] <- rows$text[inside]
    names <- paste0("  ", rows$line[match(labels[[1]], keys)])
    table <- apply(rbind(c(block, labels[[2]]), cbind(names, cells)), 2, format, width = 15)
    cat(trimws(apply(table, 1, paste, collapse = "  "), "right"), sep = "\n")
  }
}

#' @rdname reproduce
#' @export
plot.fmou_reproduction <- function(x, ...) {
  if ("metric" %in% ...names()) {
    abort("plot() draws the paper's figure, and takes no `metric`. Plot others from attr(x, \"draws\").")
  }
  open_experiment(x)$plot(x, ...)
  invisible(x)
}
