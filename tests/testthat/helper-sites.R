# Two smooth patterns, levels, and with `rough` a field that is new at each time.
draw_network <- function(k = 60, n = 60, rough = 0, seed = 1) {
  withr::local_seed(seed)
  sites <- data.frame(x = runif(k), y = runif(k))
  patterns <- cbind(sin(3 * sites$x + sites$y), cos(4 * sites$y))
  signal <- 10 + 3 * sites$x + patterns %*% t(replicate(2, arima.sim(list(ar = 0.9), n)))
  signal <- signal + rough * crossprod(chol(exp(-as.matrix(dist(sites)) / 0.15)), matrix(rnorm(k * n), k))
  dimnames(signal) <- list(paste0("s", 1:k), NULL)
  list(sites = sites, signal = signal, output = signal + rnorm(k * n, sd = if (rough > 0) 0.2 else 1))
}
