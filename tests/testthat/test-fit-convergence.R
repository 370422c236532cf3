test_that("a likelihood that falls is reported, and is not convergence", {
  # Most times have fewer readings than factors, and the noise is said to be far below what the filter can resolve.
  model <- fmou(with_gaps(draw(6, 40, 4)$output, 0.6), d = 4, sigma0_2 = 1e-15)
  for (method in c("refined", "paper")) {
    expect_warning(fit <- quiet_fit(model, method = method), "fell at iteration.*`sigma0_2`", class = "fmou_warning")
    expect_lt(min(diff(fit$log_lik_path)), -1)
    expect_false(fit$converged)
    expect_output(print(fit), "Not converged: the log-likelihood fell")
  }
})

test_that("rounding is no fall", {
  truth <- draw(8, 60, 2)
  for (gaps in c(0, 0.1, 0.6)) {
    exact <- with_gaps(truth$mean_obs, gaps)
    for (method in c("refined", "paper")) {
      fit <- function(model, ...) fit.fmou(model, M = 100, threshold = 0, method = method, ...)
      expect_silent(fit(fmou(exact, d = 2)))
      expect_silent(fit(fmou(exact, d = 5)))
      expect_silent(fit(fmou(exact, d = 2, U0 = round(truth$U, 7))))
      expect_silent(fit(fmou(with_gaps(truth$output, gaps), d = 2), U_init = 3 * truth$U + 0.1))
    }
  }
})
