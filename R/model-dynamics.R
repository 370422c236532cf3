# Checks of a model's `dynamics`, `order` and `sites`.

check_dynamics <- function(model) {
  model$dynamics <- check_choice(model$dynamics, "dynamics", c("ou", "matern", "var"))
  model$order <- check_count(model$order, "order")
  chosen <- function() paste0("`dynamics` is ", quoted(model$dynamics))
  if (model$order > 1 && model$dynamics != "var") {
    abort("`order` is ", model$order, ", but ", chosen(), ". Leave it out, or give `dynamics = \"var\"`.")
  }
  if (model$dynamics != "ou" && !model$stationary) {
    abort("`stationary` is FALSE, which only \"ou\" can take, but ", chosen(), ". Leave it out.")
  }
  if (model$dynamics != "ou" && is_blocks(model$output)) {
    abort(chosen(), ", which needs the data in memory, but `output` is in blocks. rbind() the blocks, or use \"ou\".")
  }
  check_takes_sites(model)
}

check_takes_sites <- function(model) {
  if (is.null(model$sites) || isFALSE(model$sites)) {
    return(replace(model, "sites", list(if (!is_blocks(model$output)) model$sites)))
  }
  if (is_blocks(model$output)) {
    abort("`sites` needs the data in memory, but `output` is in blocks. rbind() the blocks, or leave it out.")
  }
  if (!is.null(model$U0)) {
    abort("`sites` makes estimated loadings smooth, but `U0` fixes them. Leave out one of them.")
  }
  model
}

# The positions in whole steps from 1, as an autoregression needs them. `name` is the argument that held the times.
whole_steps <- function(positions, spacing, name) {
  steps <- steps_between(positions, spacing)
  if (!all(is_whole(steps))) {
    abort(
      "`", name, "` has times that are ", signif(steps[which.min(is_whole(steps))], 3), " of the fit's steps apart, ",
      "but `dynamics = \"var\"` moves in whole steps. Put the times on one grid, with NA for gaps, or use \"matern\"."
    )
  }
  cumsum(c(1, steps))
}

# What the model has beyond the paper's, in words, or NULL.
beyond_paper <- function(model) {
  if (model$dynamics != "ou") {
    paste0("`dynamics = ", quoted(model$dynamics), "`")
  } else if (!is.null(model$sites)) {
    "`sites`, which `sites = FALSE` turns off"
  }
}

check_paper_settings <- function(model, method, tracked) {
  beyond <- beyond_paper(model)
  if (!is.null(beyond) && (method == "paper" || tracked)) {
    setting <- if (tracked) "`track_iterations` and `track_neg_log_lik` are" else "`method = \"paper\"` is"
    abort(setting, " for the paper's model alone, but this one has ", beyond, ". Leave out one of them.")
  }
}
