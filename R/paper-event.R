# The paper's analysis of the 2011 event in Cascadia. See paper-experiments.R for what an experiment holds.

tremor_thresholds <- 1:8 * 0.0025

experiment_cascadia <- function() {
  list(
    title = "Cascadia 2011: slip rates against tremor, with thresholds in cm a day",
    settings = data.frame(setting = "2011"), most_replicates = 1, needs_dir = TRUE, slow = c("modified NIF" = 0),
    methods = c(
      "FMOU", "FMOU refined", "NIF", "modified NIF", "coarse modified NIF", "published FMOU", "published modified NIF"
    ),
    shown = c("detected_0.0125", "flagged_0.0125", "correlation", "seconds"),
    footnote = paste(
      "The correlation is with the authors' slip by FMOU or by modified NIF. On the paper's mesh modified NIF takes",
      "about 12 minutes, so it runs only if `methods` names it."
    ),
    run = function(setting, methods, dir) {
      lapply(methods, score_cascadia, read_with_tremor(dir), dir)
    },
    plot = plot_tremor_scores
  )
}

read_with_tremor <- function(dir) {
  data <- read_cascadia(dir)
  if (is.null(data$tremor)) {
    abort("`dir` holds no tremor_2011.csv. Download the whole folder.")
  }
  data
}

read_published <- function(dir, name) read_numbers(file.path(cascadia_folder(dir), paste0(name, ".csv")))

# The authors' rates in metres a day. Column t is the step that ends t days after the first epoch.
published_rates <- function(method, dir) {
  read_published(dir, if (method == "published FMOU") "slip_rate_FMOU_large_mesh" else "est_slip_rate_large_mesh") /
    365.25
}

# A fit with its `seconds`.
invert_cascadia <- function(method, data, dir) {
  if (!endsWith(method, "modified NIF")) {
    return(timed_inversion(
      method, data, d = 33, sigma0_2 = data$sigma0_2, times = data$times, frame = TRUE, M = 100, threshold = 1e-6
    ))
  }
  full <- read_cascadia(dir, if (startsWith(method, "coarse")) "coarse" else "large", component_names)
  run <- timed(invert_slip(full, full$G, "modified_nif", frame = TRUE))
  run$value$seconds <- run$seconds
  run$value
}

# The authors' file keeps its negative rates, so ours too are averaged over a window as they are.
score_cascadia <- function(method, data, dir) {
  score <- function(rates, ...) {
    table <- tremor_score(rates, data$tremor, tremor_thresholds / 100, windows = 16, omit = 3, ...)
    stats::setNames(unlist(table[-1]), paste0(rep(names(table)[-1], each = nrow(table)), "_", tremor_thresholds))
  }
  if (startsWith(method, "published")) {
    return(score(published_rates(method, dir), mesh = data$mesh, start = "2011-06-04"))
  }
  fit <- invert_cascadia(method, data, dir)
  theirs <- switch(method,
    "NIF" = NULL, "modified NIF" = "est_slip_large_mesh", "coarse modified NIF" = "est_slip", "slip_FMOU_large_mesh"
  )
  correlation <- if (!is.null(theirs)) stats::cor(c(read_published(dir, theirs)), c(fit$slip))
  c(score(slip_rate(fit)), correlation = correlation, seconds = fit$seconds)
}

plot_tremor_scores <- function(result, ...) {
  methods <- unique(result$method)
  inks <- unname(method_colours[methods])
  dashes <- 1 + startsWith(methods, "published")
  titles <- c(detected = "Tremor found", flagged = "Area flagged")
  labels <- c(detected = "share of tremor cells flagged", flagged = "number of cells flagged")
  times <- result[result$metric == "seconds", ]
  in_panels(1, 2 + (nrow(times) > 0), {
    graphics::par(oma = c(3, 0, 0, 0), cex = 0.75)
    for (metric in names(titles)) {
      rows <- result[startsWith(result$metric, metric), ]
      axes <- list(x = range(tremor_thresholds), y = range(0, rows$value), type = "n", main = titles[[metric]])
      plot_with(c(axes, xlab = "threshold, cm a day", ylab = labels[[metric]]), ...)
      curves <- do.call(cbind, split(rows$value, factor(rows$method, methods)))
      graphics::matlines(tremor_thresholds, curves, col = inks, lty = dashes, lwd = 2)
    }
    if (nrow(times) > 0) {
      decades <- 10^(range(log10(times$value)) %/% 1 + 0:1)
      graphics::barplot(
        times$value, col = method_colours[times$method], log = "y", ylim = decades, main = "Running time",
        xlab = "method", ylab = "seconds"
      )
    }
    page_legend(methods, col = inks, lty = dashes, lwd = 2, rows = 2)
  })
}

figure_displacements <- function(seed, dir, methods = "FMOU", ...) {
  if (length(methods) > 1) {
    abort("`methods` names ", length(methods), " methods, but Figure 7 shows one fit. Choose one.")
  }
  data <- read_cascadia(dir)
  fit <- invert_cascadia(methods, data, dir)
  rows <- matrix(seq_len(nrow(data$output)), 2)
  moved <- colSums(matrix((data$G %*% (fit$slip[, ncol(fit$slip)] - fit$slip[, 1]))^2, 2))
  read <- rowMeans(!is.na(data$output))[rows[1, ]]
  chosen <- utils::head(order(read < 0.9, -moved), 6)
  rows <- c(rows[, chosen[order(-data$stations$lat[chosen])]])
  series <- lapply(stats::setNames(rows, rownames(data$output)[rows]), function(row) {
    bands <- list(mean = fit$mean_obs, lower = fit$mean_obs_95lb, upper = fit$mean_obs_95ub)
    data.frame(time = data$times, lapply(c(list(data = data$output), bands), function(part) 100 * unname(part[row, ])))
  })
  in_panels(6, 3, {
    graphics::layout(cbind(1, matrix(2:13, 6, byrow = TRUE)), widths = c(2.2, 1, 1))
    plot(fit, "arrows")
    graphics::par(mar = c(2.6, 2.8, 1.4, 0.5), mgp = c(1.5, 0.5, 0))
    for (name in names(series)) {
      one <- series[[name]]
      plot_band(one$time, one, one$data, name, xlab = "date in 2011", ylab = "cm", cex.main = 1, ...)
    }
    page_legend(
      c("data", paste("mean by", methods), "95% interval"),
      col = unlist(colours[c("data", "line", "band")]), pch = c(20, NA, NA), lty = c(NA, 1, 1), lwd = c(1, 1.5, 8)
    )
  })
  series
}

figure_rates <- function(seed, dir, methods = c("FMOU", "NIF", "published modified NIF"), ...) {
  data <- read_with_tremor(dir)
  from <- as.Date(c("2011-06-03", "2011-08-02", "2011-08-09"))
  weeks <- c("4-10 June", "3-9 August", "10-16 August")
  maps <- lapply(stats::setNames(nm = methods), function(method) {
    if (startsWith(method, "published")) {
      daily <- published_rates(method, dir)
      rate <- vapply(as.numeric(from - data$times[1]), function(day) rowMeans(daily[, day + 1:7]), daily[, 1])
      list(rate = rate, mesh = data$mesh)
    } else {
      slip_rate(invert_cascadia(method, data, dir), from = from, to = from + 7)
    }
  })
  rates <- lapply(maps, function(map) `colnames<-`(100 * pmax(map$rate, 0), weeks))
  scene <- function(method, week) with_tremor(list(mesh = maps[[method]]$mesh), data$tremor, from[week] + c(0, 7))
  # A few fast patches would leave the rest of every map white.
  limits <- c(0, stats::quantile(unlist(rates), 0.99, names = FALSE))
  note <- "darkest colour: that rate or more"
  plot_map_grid(rates, scene, "slip rate, cm a day", invisible, note, ..., limits = limits)
  rates
}
