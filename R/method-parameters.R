# The parameters of either kind of fit, as a table of `term`, `factor`, `estimate` and perhaps `series`.

parameters_of <- function(fit) if (is_auto(fit)) auto_parameter_table(fit) else parameter_table(fit)

parameter_names <- function(table) {
  index <- if (is.null(table$series)) table$factor else ifelse(is.na(table$factor), table$series, table$factor)
  ifelse(is.na(index), table$term, paste0(table$term, "[", index, "]"))
}

parameter_table <- function(fit) {
  terms <- c("rho", "sigma2", if (!fit$stationary) "tau2")
  data.frame(
    term = c(rep(terms, each = fit$d), "sigma0_2"),
    factor = c(rep(seq_len(fit$d), length(terms)), NA),
    estimate = c(unlist(fit[terms], use.names = FALSE), fit$sigma0_2)
  )
}

auto_parameter_table <- function(fit) {
  terms <- c("own_rho", "own_var", "white_var")
  k <- nrow(fit$U)
  data.frame(
    term = c(rep(c("rho", "sigma2"), each = fit$d), rep(terms, each = k), fit$effects$term),
    factor = c(rep(seq_len(fit$d), 2), rep(NA_integer_, 3 * k + NROW(fit$effects))),
    estimate = c(fit$rho, fit$sigma2, unlist(fit$noise[terms], use.names = FALSE), fit$effects$estimate),
    series = c(rep(NA, 2 * fit$d), rep(as.character(fit$noise$series), 3), as.character(fit$effects$series))
  )
}
