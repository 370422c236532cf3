# What a refined fit says when it may mislead.

# The core's findings on the residuals. Blocks are not read again for them, and sparse loadings stay sparse.
find_doubts <- function(model, estimate) {
  if (is_sparse(model$U0)) {
    return(list())
  }
  posterior <- own_factors(estimate$posterior)
  readings <- if (is.null(model$blocks)) {
    noise <- core_noise(NULL, model$noise_var, model$standard$scaling, left_out(model))
    list(output = model$standard$output, noise_var = noise$noise_var)
  }
  found <- do.call(core_diagnostics, c(readings, posterior, estimate[c("levels", "rho", "sigma2", "sigma0_2")], list(
    U = if (model$est_U0) estimate$U else model$U0[, seq_along(estimate$rho), drop = FALSE],
    estimated = model$est_U0, centred = isTRUE(model$center), threads = 1L
  )))
  found$levels <- found$levels && isFALSE(model$center)
  # The residuals are those of the paper's factors, which leave more than other dynamics do.
  if (model$dynamics != "ou") found["levels"] else found
}

# A sentence or two for each finding, or NULL.
doubts_text <- function(fit) {
  doubts <- fit$internal$doubts
  c(
    if (isTRUE(doubts$levels)) {
      "The series seem to have levels, but the model has mean zero. Consider `center = TRUE` in fmou()."
    },
    if (!is.null(doubts$variance_ratio)) {
      ratio <- signif(doubts$variance_ratio, 2)
      paste0(
        "The residuals' variances differ ", if (ratio > 1000) "more than 1000" else ratio,
        "-fold between series", if (!is.null(fit$noise_var)) ", beyond what `noise_var` says",
        ", so some intervals are too narrow and others too wide. auto_fmou() gives each series its own noise."
      )
    },
    if (!is.null(doubts$persistence)) {
      paste0(
        "The residuals persist: the noise seems to have a correlation of ", sprintf("%.2f", doubts$persistence),
        " from one time to the next, so the intervals may be too narrow. auto_fmou() allows for that",
        if (is.null(fit$d_choice)) ", or a larger `d` may help", "."
      )
    }
  )
}

# Why a `d` at the bound of its search may be wrong, or NULL where there was no other to take.
bound_text <- function(model, d) {
  if (!model$est_d || d < model$d_ub) {
    return(NULL)
  }
  chose <- paste0("The choice of d = ", d, " is at its upper bound, ")
  if (d < check_d_ub(model, .Machine$integer.max, model$d_rule)) {
    paste0(chose, "so more factors may fit better. Raise `d_ub`, or give `d`.")
  } else if (model$est_U0 && d > 1) {
    paste0(chose, "and `d_ub` can go no higher, so noise may pass for signal. Give `d`, or try auto_fmou().")
  }
}

# A search or a fit that was cut short is a warning. Data that strain the model get a message, since the fit is still
# the one that was asked for.
report_doubts <- function(fit, threshold) {
  if (!is.null(fit$internal$at_bound)) {
    warn(fit$internal$at_bound, class = "fmou_doubt")
  }
  if (!fit$converged && threshold > 0 && is.null(fit$internal$fell_at)) {
    warn(
      "The fit stopped at `M` = ", fit$num_iterations, " without converging. ",
      "Raise `M`, or `threshold` for a rougher fit.",
      class = "fmou_doubt"
    )
  }
  for (text in doubts_text(fit)) {
    inform(text, class = "fmou_doubt")
  }
}

# For callers that judge the fit in their own terms, and whose users cannot follow the advice.
without_doubts <- function(code) {
  withCallingHandlers(code, fmou_doubt = function(doubt) {
    invokeRestart(if (inherits(doubt, "warning")) "muffleWarning" else "muffleMessage")
  })
}
