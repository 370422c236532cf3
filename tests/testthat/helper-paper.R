# A figure's call: the `value` that it returns, the `calls` that it draws with and the `text` that it prints.
drawn_figure <- function(...) {
  text <- utils::capture.output({
    calls <- drawn_calls(value <- reproduce(...), width = 9, height = 9) # nolint: object_usage_linter.
  })
  list(value = value, calls = calls, text = paste(trimws(text), collapse = " "))
}

# The `x` and `y` of each line or set of points that has `count` of them, in the order drawn.
drawn_points <- function(calls, count) {
  shown <- Filter(function(call) call[[2]] != "n" && length(call[[1]]$x) == count, calls$plotXY)
  lapply(shown, function(call) call[[1]][c("x", "y")])
}

# Each box runs between the hinges of its replicates, in its method's colour.
expect_boxes <- function(calls, result, metrics) {
  draws <- attr(result, "draws")
  boxes <- expand.grid(method = unique(draws$method), setting = unique(draws$setting), metric = metrics)
  block <- sub(", [^,]*$", "", boxes$setting)
  boxes <- boxes[order(match(block, block)), ]
  hinges <- .mapply(dots = boxes, MoreArgs = NULL, function(method, setting, metric) {
    stats::fivenum(draws$value[draws$method == method & draws$setting == setting & draws$metric == metric])[c(2, 4)]
  })
  filled <- Filter(function(call) call[[3]] %in% method_colours, calls$polygon)
  testthat::expect_equal(lapply(filled, function(call) range(call[[2]])), unname(hinges))
  testthat::expect_identical(vapply(filled, `[[`, "", 3), unname(method_colours[as.character(boxes$method)]))
}

expect_printed <- function(result, ...) {
  text <- paste(trimws(utils::capture.output(print(result))), collapse = " ")
  for (phrase in c(...)) {
    testthat::expect_match(text, phrase, fixed = TRUE)
  }
}
