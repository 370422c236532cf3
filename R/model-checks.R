# Checks of a model's slots, as a list with the data's `survey` beside them.

check_model <- function(model) {
  for (name in c("center", "scale")) {
    ordered <- in_series_order(model[[name]], model$survey$names, name)
    model[[name]] <- check_standardising(ordered, name, model$survey$shape[1])
  }
  model <- check_flags(model)
  if (!model$est_U0) {
    ordered <- in_series_order(model$U0, model$survey$names, "U0")
    model$U0 <- check_orthonormal(ordered, "U0", model$survey$shape[1])
  }
  check_factor_count(check_noise(model))
}

# A vector or matrix that names exactly the data's series follows their order, which for a long frame is sorted.
in_series_order <- function(x, names, name) {
  own <- if (is.null(dim(x))) names(x) else rownames(x)
  if (identical(own, names) || length(own) != length(names) || anyDuplicated(names) || !any(names %in% own)) {
    return(x)
  }
  absent <- setdiff(names, own)
  if (length(absent) > 0) {
    abort("`", name, "` has no entry for series ", quoted(absent[1]), ". Name every series, or none.")
  }
  if (is.null(dim(x))) x[match(names, own)] else x[match(names, own), , drop = FALSE]
}

check_flags <- function(model) {
  for (flag in c("est_d", "est_U0", "est_sigma0_2", "stationary")) {
    model[[flag]] <- check_flag(model[[flag]], flag)
  }
  check_given(model, "U0", "est_U0")
  model
}

check_noise <- function(model) {
  if (!is.null(model$noise_var)) {
    if (!is.null(model$sigma0_2)) {
      abort("`sigma0_2` and `noise_var` are both given, but `noise_var` is the whole noise. Leave out one of them.")
    }
    model$est_sigma0_2 <- FALSE
    return(model)
  }
  check_given(model, "sigma0_2", "est_sigma0_2")
  if (!model$est_sigma0_2) {
    model$sigma0_2 <- check_variances(model$sigma0_2, "sigma0_2")
  }
  model
}

check_factor_count <- function(model) {
  if (is.null(model$d) && !model$est_d) {
    if (model$est_U0) {
      abort("`d` is missing, but `est_d` is FALSE. Give `d`, or leave out `est_d` to have it chosen.")
    }
    model$d <- ncol(model$U0)
  }
  if (!is.null(model$d)) {
    limit <- factor_limit(model)
    model$d <- check_count(model$d, "d", most = limit$most, why = limit$why())
    model$est_d <- FALSE
  }
  model
}

check_given <- function(model, name, flag) {
  if (model[[flag]] && !is.null(model[[name]])) {
    abort("`", name, "` is given, but `", flag, "` is TRUE. Leave out `", flag, "` to use it, or it to estimate it.")
  }
  if (!model[[flag]] && is.null(model[[name]])) {
    abort("`", name, "` is missing, but `", flag, "` is FALSE. Give it, or leave out `", flag, "` to estimate it.")
  }
}

# `why` is a function, because wording it takes as long as a small fit.
factor_limit <- function(model) {
  if (model$est_U0) {
    shape <- fitted_shape(model)
    list(most = min(shape), why = function() paste("there are", shape_text(shape), "with readings"))
  } else {
    list(most = ncol(model$U0), why = function() "the columns of `U0`")
  }
}

# What can be checked before any block is read.
check_block_model <- function(model) {
  check_format(model$output[["format_version"]], "output")
  for (flag in c("center", "scale")) {
    model[[flag]] <- check_flag(model[[flag]], flag)
  }
  if (!is.null(model$d)) {
    model$d <- check_count(model$d, "d")
  }
  if (!is.null(model$noise_var)) {
    check_variances(model$noise_var, "noise_var", max(NROW(model$noise_var), 1))
  }
  if (!is.null(model$series) || !is.null(model$value)) {
    abort("`series` and `value` name columns of a long data frame, but `output` is in blocks. Leave them out.")
  }
  check_noise(check_flags(model))
}
