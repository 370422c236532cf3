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
  counts <- attr(x, "replicates")
  fewer <- counts[counts < max(counts)]
  cat(
    experiment$title, "\nMeans of ", count_of(max(counts), "replicate"), sprintf(" (%s: %d)", names(fewer), fewer),
    ", seed ", attr(x, "seed"), ".", if (!all(is.na(x$paper))) " The paper's figures are in brackets.", "\n",
    sep = ""
  )
  for (name in shown) {
    cat("\n", metric_title(name), "\n", sep = "")
    print_cells(x[x$metric == name, ], digits)
  }
  others <- setdiff(x$metric, shown)
  notes <- c(
    if (is.null(metric)) experiment$footnote,
    if (length(others) > 0) paste0("print(x, metric = ) also shows ", toString(others), ".")
  )
  cat("", strwrap(notes), sep = "\n")
  invisible(x)
}

# Methods down and settings across. A label such as "k = 20, n = 100" is a block and, after its last comma, a column.
print_cells <- function(rows, digits) {
  figures <- function(x, digits) sub("[.]$", "", trimws(formatC(x, digits = digits, format = "fg", flag = "#")))
  # The paper prints at least two figures, so its 0.5 is 0.50.
  paper <- ifelse(signif(rows$paper, 2) == rows$paper, figures(rows$paper, 2), rows$paper)
  text <- paste0(figures(rows$value, digits), ifelse(is.na(rows$paper), "", paste0(" [", paper, "]")))
  blocks <- ifelse(grepl(", ", rows$setting), sub(", [^,]*$", "", rows$setting), "")
  columns <- sub(".*, ", "", rows$setting)
  for (block in unique(blocks)) {
    inside <- blocks == block
    labels <- list(unique(rows$method[inside]), unique(columns[inside]))
    cells <- array("", lengths(labels), labels)
    cells[cbind(rows$method, columns)[inside, , drop = FALSE]] <- text[inside]
    table <- apply(rbind(c(block, labels[[2]]), cbind(paste0("  ", labels[[1]]), cells)), 2, format, width = 15)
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
