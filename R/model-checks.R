# Checks of a model's slots, as a list with the data's `survey` beside them.

# The slots as a list, checked again because users edit them.
model_slots <- function(model) {
  model <- open_model(model)
  slots <- lapply(stats::setNames(nm = c(names(formals(fmou)), "layout")), methods::slot, object = model)
  if (is_blocks(slots$output)) {
    slots <- survey_blocks(check_block_model(slots))
    if (!is.null(slots$noise_var)) {
      series <- matrix(0, slots$survey$shape[1], 0, dimnames = list(slots$survey$names, NULL))
      if (length(slots$noise_var) > 1) check_variances(slots$noise_var, "noise_var", nrow(series))
      slots$noise_var <- noise_by_series(slots$noise_var, series)
    }
    return(check_model(slots))
  }
  layout <- slots$layout
  edited <- !identical(slots$times, layout$times) || !identical(rownames(slots$output), layout$names) ||
    !identical(ncol(slots$output), length(layout$positions)) || !is.double(slots$output)
  if (edited) {
    slots[c("output", "layout", "survey")] <- as_record(slots$output, slots$times)
  } else {
    slots$survey <- survey_readings(slots, "output")
  }
  if (!is.null(slots$noise_var)) {
    check_noise_var(slots$noise_var, slots)
  }
  check_model(slots)
}

check_model <- function(slots) {
  for (name in c("center", "scale")) {
    ordered <- in_series_order(slots[[name]], slots$survey$names, name)
    slots[[name]] <- check_standardising(ordered, name, slots$survey$shape[1])
  }
  slots <- check_flags(slots)
  if (!slots$est_U0) {
    ordered <- in_series_order(slots$U0, slots$survey$names, "U0")
    slots$U0 <- check_orthonormal(ordered, "U0", slots$survey$shape[1])
  }
  check_factor_count(check_noise(slots))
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

check_flags <- function(slots) {
  for (flag in c("est_d", "est_U0", "est_sigma0_2", "stationary")) {
    slots[[flag]] <- check_flag(slots[[flag]], flag)
  }
  check_given(slots, "U0", "est_U0")
  slots
}

check_noise <- function(slots) {
  if (!is.null(slots$noise_var)) {
    if (!is.null(slots$sigma0_2)) {
      abort("`sigma0_2` and `noise_var` are both given, but `noise_var` is the whole noise. Leave out one of them.")
    }
    slots$est_sigma0_2 <- FALSE
    return(slots)
  }
  check_given(slots, "sigma0_2", "est_sigma0_2")
  if (!slots$est_sigma0_2) {
    slots$sigma0_2 <- check_variances(slots$sigma0_2, "sigma0_2")
  }
  slots
}

check_factor_count <- function(slots) {
  if (is.null(slots$d) && !slots$est_d) {
    if (slots$est_U0) {
      abort("`d` is missing, but `est_d` is FALSE. Give `d`, or leave out `est_d` to have it chosen.")
    }
    slots$d <- ncol(slots$U0)
  }
  if (!is.null(slots$d)) {
    limit <- factor_limit(slots)
    slots$d <- check_count(slots$d, "d", most = limit$most, why = limit$why())
    slots$est_d <- FALSE
  }
  slots
}

check_given <- function(slots, name, flag) {
  if (slots[[flag]] && !is.null(slots[[name]])) {
    abort("`", name, "` is given, but `", flag, "` is TRUE. Leave out `", flag, "` to use it, or it to estimate it.")
  }
  if (!slots[[flag]] && is.null(slots[[name]])) {
    abort("`", name, "` is missing, but `", flag, "` is FALSE. Give it, or leave out `", flag, "` to estimate it.")
  }
}

# `why` is a function, because wording it takes as long as a small fit.
factor_limit <- function(slots) {
  if (slots$est_U0) {
    shape <- fitted_shape(slots)
    list(most = min(shape), why = function() paste("there are", shape_text(shape), "with readings"))
  } else {
    list(most = ncol(slots$U0), why = function() "the columns of `U0`")
  }
}
