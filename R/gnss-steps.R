# Finds steps, and tells them from slow slip by how sudden they are. Sizes are in units of the daily scatter.

# The days of the steps that are not `known`. East and north are searched together, and the vertical on its own, since
# it can be missing where they are not.
find_steps <- function(parts, known) {
  found <- numeric()
  for (group in split(parts, names(parts) == "up")) {
    days <- Reduce(intersect, lapply(group, `[[`, "days"))
    if (length(days) >= fewest_to_clean) {
      columns <- function(read) vapply(group, function(part) read(part)[match(days, part$days)], days)
      values <- columns(function(part) without_outliers(part$level, part$scatter))
      taken <- first_reading(c(known, found), days)
      found <- c(found, days[step_readings(values, columns(function(part) part$scatter), days, taken)])
    }
  }
  sort(found)
}

# The rows of `values` at which a new level starts, apart from those `taken`.
step_readings <- function(values, scatter, days, taken) {
  n <- length(days)
  size <- function(changes) sqrt(rowSums((changes / scatter)^2))
  daily <- size(rbind(0, diff(values)))
  weekly <- size(apply(values, 2, change_of_mean, width = 7))
  # A level needs two readings, or it is an outlier.
  inner <- seq_len(n) > 2 & seq_len(n) < n
  found <- integer()
  # A quake in the middle of a day spreads its step over two readings.
  is_new <- function(at) all(abs(at - c(taken, found)) > 1)
  for (at in strongest_first(daily, inner & daily > 6)) {
    if (is_new(at) && is_leap(values, pmax(scatter[at - 1, ], scatter[at, ]), days, at)) {
      found <- c(found, at)
    }
  }
  tried <- integer()
  peak <- weekly >= c(0, weekly[-n]) & weekly >= c(weekly[-1], 0)
  for (near in strongest_first(weekly, inner & peak & weekly > 3.5)) {
    if (all(abs(near - tried) > 3) && is_new(near)) {
      tried <- c(tried, near)
      edges <- c(taken, found)
      rows <- max(near - 15, 1, edges[edges < near]):min(near + 14, n, edges[edges > near] - 1)
      at <- sharp_step(values[rows, , drop = FALSE], scatter[rows, , drop = FALSE], days[rows], match(near, rows))
      found <- c(found, rows[at])
    }
  }
  found
}

strongest_first <- function(sizes, chosen) which(chosen)[order(-sizes[chosen])]

# At each reading, the mean of `width` values from it on, less the mean of those before it.
change_of_mean <- function(values, width) {
  sums <- c(0, cumsum(values))
  at <- seq_along(values)
  first <- pmax(at - width, 1)
  last <- pmin(at + width, length(sums))
  c(0, ((sums[last] - sums[at]) / (last - at) - (sums[at] - sums[first]) / (at - first))[-1])
}

# Is the jump at a reading too large and too sudden for slow slip? This needs no model of what follows, so it holds
# amid afterslip and other steps.
is_leap <- function(values, scatter, days, at) {
  reading <- function(row) values[min(max(row, 1), length(days)), ]
  level <- function(rows) apply(do.call(rbind, lapply(rows, reading)), 2, stats::median)
  jump <- reading(at) - reading(at - 1)
  whole <- level(at + 1:3) - level(at - 2:4)
  missed <- days[at] - days[at - 1] - 1
  # No slow slip moves 5 cm in a day.
  if (sqrt(sum(jump^2)) > 0.05 * (missed + 1) && sum((jump / scatter)^2) > 12^2) {
    return(TRUE)
  }
  # `change` must be large, and come in two readings at most, with far slower motion on either side.
  is_sudden <- function(change, slower_after) {
    size <- sqrt(sum((change / scatter)^2))
    share <- function(from, to) sum((reading(to) - reading(from)) * change / scatter^2) / size^2
    stands_alone <- function(from, to) {
      beside <- c(4 * share(from - 1, from), slower_after * share(to, to + 1))
      share(from, to) >= 0.75 && max(abs(beside)) < share(at - 1, at)
    }
    # What slow slip could have done unseen: at a brisk rate, or at twice the rate on either side of the gap.
    unseen <- function() {
      beside <- max(share(at - 3, at - 1) + share(at, at + 2), 0) / 4
      min(5e-4 * missed, 0.02) / sqrt(sum(change^2)) + 2 * beside * min(missed, 10)
    }
    size >= 12 && size * (1 - unseen()) >= 12 && (stands_alone(at - 1, at + 1) || stands_alone(at - 2, at))
  }
  is_sudden(whole, slower_after = 4) || is_sudden(jump, slower_after = 2)
}

# The row close to `near` at which a step fits clearly better than any ramp, or none.
sharp_step <- function(values, scatter, days, near) {
  starts <- intersect(near + -3:3, seq_len(max(length(days) - 2, 0))[-(1:3)])
  if (length(starts) == 0 || length(days) < fewest_to_clean) {
    return(integer())
  }
  days <- days - days[near]
  middles <- c(days[starts], (days[starts - 1] + days[starts]) / 2)
  widths <- rep(c(4, 8, 12, 20, 32), each = length(middles))
  ramps <- pmin(pmax(outer(days, rep(middles, 5), "-") / rep(widths, each = length(days)), -0.5), 0.5)
  shapes <- cbind(outer(seq_along(days), starts, ">="), ramps)
  # The second background is for a step during slow slip, or before afterslip.
  for (background in list(matrix(1, length(days)), cbind(1, days))) {
    best <- winning_step(values, scatter, background, shapes, c(0 * starts, widths))
    if (length(best) > 0) {
      return(starts[best])
    }
  }
  integer()
}

# The best of the `shapes` that have no `width` in days, if it is large and beats the rest.
winning_step <- function(values, scatter, background, shapes, width) {
  fits <- lapply(seq_len(ncol(values)), function(j) fit_shapes(values[, j], 1 / scatter[, j], background, shapes))
  misfit <- Reduce(`+`, lapply(fits, `[[`, "misfit"))
  best <- which.min(misfit[width == 0])
  sizes <- vapply(fits, function(fit) fit$size[best], 0)
  # A rough stretch, as under snow, needs more evidence.
  roughness <- max(misfit[best] / (length(values) - ncol(values) * (ncol(background) + 1)), 1)
  margin <- function(rivals) (min(misfit[rivals]) - misfit[best]) / roughness
  # Slow slip of 3 cm would be plain to see, so such a jump needs less.
  needed <- if (sum(sizes^2) > 0.03^2) 2 else 8
  # Beside a slope, wander alone can make a small step.
  least <- if (ncol(background) > 1) 6 else 4
  best[sum(sizes^2 * colMeans(scatter^-2)) > least^2 * roughness & margin(width > 4) > needed & margin(width == 4) > 0]
}

# The `size` and the `misfit` of each column of `shapes`, when it alone is fitted beside `background`.
fit_shapes <- function(values, root_weights, background, shapes) {
  rest <- stats::.lm.fit(background * root_weights, cbind(values, shapes) * root_weights)$residuals
  products <- drop(crossprod(rest[, 1], rest[, -1]))
  size <- products / pmax(colSums(rest[, -1]^2), 1e-12 * sum(root_weights^2))
  list(size = size, misfit = sum(rest[, 1]^2) - size * products)
}

# The jump that `residuals` still make at each of the sorted `dates`. A fit to the whole record sizes a step by the
# years around it, and so would charge any slow slip in them to the step.
remaining_jumps <- function(residuals, scatter, days, dates) {
  starts <- first_reading(dates, days)
  edges <- unique(c(1, starts, length(days) + 1))
  vapply(seq_along(starts), FUN.VALUE = 0, function(index) {
    at <- starts[index]
    if (at == 1 || at > length(days) || at %in% starts[seq_len(index - 1)]) {
      return(0)
    }
    rows <- max(at - 10, edges[edges < at]):(min(at + 10, edges[edges > at]) - 1)
    fit <- function(...) stats::.lm.fit(cbind(rows >= at, 1, ...) / scatter[rows], residuals[rows] / scatter[rows])
    level <- fit()
    sloping <- fit(rows - at)
    moving <- sum(level$residuals^2) - sum(sloping$residuals^2) > 3^2
    (if (moving) sloping else level)$coefficients[1]
  })
}
