# A fit that is a plain list of fields, as FastGaSP makes them.

# A fit of `model`, or as much of one as a forecast reads. Only an `interval` needs the variances.
fit_from_fields <- function(fields, model, interval) {
  if (is.list(fields[["internal"]]) && !is.null(fields[["format_version"]])) {
    return(open_fit(structure(fields, class = "fmou_fit"), "param_est"))
  }
  if (is_blocks(model@output)) {
    abort("`param_est` is a plain list, but `object` is in blocks. Pass the result of fit.fmou() as it is.")
  }
  loadings <- check_loadings_shape(list_field(fields, "U"), "param_est$U", nrow(model@output))
  rownames(loadings) <- rownames(model@output)
  d <- ncol(loadings)
  shape <- c(d, ncol(model@output))
  variance <- function(name, size) {
    if (interval) check_variances(list_field(fields, name), paste0("param_est$", name), size) else rep(1, size)
  }
  fit <- list(
    U = loadings, d = d, rho = check_correlations(list_field(fields, "rho"), "param_est$rho", d),
    sigma2 = variance("sigma2", d), sigma0_2 = variance("sigma0_2", 1),
    post_z_mean = factor_field(fields, "post_z_mean", shape),
    post_z_var = if (interval) factor_field(fields, "post_z_var", shape, least = 0) else array(1, shape),
    post_z_cov = array(0, shape - 0:1), method = "paper", est_U0 = FALSE,
    internal = list(layout = model@layout, readings = length(model@output), seen = nrow(loadings), centred = FALSE)
  )
  for (name in Filter(function(name) !isFALSE(methods::slot(model, name)), c("center", "scale"))) {
    wanted <- count_of(nrow(loadings), "number")
    fit[[name]] <- check_numbers(list_field(fields, name), paste0("param_est$", name), wanted, size = nrow(loadings))
  }
  fit$internal$series_noise <- if (!is.null(model@noise_var)) series_noise(model@noise_var, model@output)
  fit
}

list_field <- function(fields, name) {
  if (!is.null(fields[[name]])) {
    return(fields[[name]])
  }
  # With `track_iterations`, FastGaSP keeps the parameters only as a record of each iteration.
  record <- fields[[paste0("record_", name)]]
  if (length(record) == 0) {
    abort("`param_est` has no `", name, "`. Pass the result of fit.fmou(), or a list with its fields.")
  }
  if (is.matrix(record)) record[, ncol(record)] else record[length(record)]
}

factor_field <- function(fields, name, shape, least = -Inf) {
  values <- list_field(fields, name)
  wanted <- paste0("a ", shape[1], " x ", shape[2], " matrix of numbers, for the factors of `U` and times of `object`")
  if (is.matrix(values) && any(dim(values) != shape)) {
    refuse(paste0("param_est$", name), wanted, values)
  }
  array(check_numbers(values, paste0("param_est$", name), wanted, function(x) x >= least, prod(shape)), shape)
}
