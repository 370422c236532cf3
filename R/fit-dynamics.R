# The factors' dynamics in other units of time.

# The correlation and innovation variance over `steps` of the steps that `rho` and `sigma2` count in (Lemma 1).
rescale_dynamics <- function(rho, sigma2, steps) {
  if (steps == 1) {
    return(list(rho = rho, sigma2 = sigma2))
  }
  lapply(core_rescale_dynamics(rho = rho, sigma2 = sigma2, length = steps), `dim<-`, dim(rho))
}

# `rho` and `sigma2` for a typical step, whose length is `spacing`.
step_dynamics <- function(fit) {
  if (is.null(fit$internal$dynamics)) c(fit[c("rho", "sigma2")], spacing = 1) else fit$internal$dynamics
}
