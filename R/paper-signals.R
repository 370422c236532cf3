#' The paper's diffusion and Branin data
#'
#' Two signals that no factor model generated, with Gaussian noise. The noise obeys [set.seed()].
#'
#' `simulate_diffusion()` solves \eqn{u_t = u_{xx}} on `k` finite volumes of \eqn{[0, 1]}, exactly in time, at `n` times
#' from 0 to 0.2. It starts from zero, nothing flows through \eqn{x = 0}, and the concentration at \eqn{x = 1} is 1.
#'
#' `simulate_branin()` evaluates the Branin function with \eqn{x_1} from -5 to 10 along the rows, and \eqn{x_2} from 0
#' to 15 along the columns, which play the part of time.
#'
#' @param k Whole number of series (rows).
#' @param n Whole number of times (columns).
#' @param sigma0_2 Non-negative number: the noise variance.
#' @returns A list of the noisy `output` and its true mean `mean_obs` (both k by n), the coordinates `x` of the rows and
#'   `times` of the columns, and `sigma0_2`.
#' @examples
#' set.seed(1)
#' data <- simulate_diffusion(k = 50, n = 60)
#' image(data$times, data$x, t(data$output))
#' range(simulate_branin(sigma0_2 = 0)$output)
#' @export
simulate_diffusion <- function(k = 300, n = 300, sigma0_2 = 0.05^2) {
  k <- check_count(k, "k")
  n <- check_count(n, "n")
  check_memory(32 * k * (as.double(k) + n), "This signal", "Lower `k` or `n`.")
  x <- (seq_len(k) - 0.5) / k
  times <- seq(0, 0.2, length.out = n)
  # The finite-volume operator has these cosines for eigenvectors, and `weights` expand a constant in them.
  half_sines <- sin(pi * x / 2)
  weights <- (-1)^(seq_len(k) + 1) / (k * half_sines)
  filled <- -expm1(-outer((2 * k * half_sines)^2, times))
  noisy_signal(cos(pi * k * outer(x, x)) %*% (weights * filled), x, times, sigma0_2)
}

#' @rdname simulate_diffusion
#' @export
simulate_branin <- function(k = 300, n = 300, sigma0_2 = 25) {
  k <- check_count(k, "k")
  n <- check_count(n, "n")
  check_memory(32 * k * n, "This signal", "Lower `k` or `n`.")
  x1 <- seq(-5, 10, length.out = k)
  x2 <- seq(0, 15, length.out = n)
  valley <- outer(5 / pi * x1 - 5.1 / (4 * pi^2) * x1^2 - 6, x2, "+")
  noisy_signal(valley^2 + 10 * (1 - 1 / (8 * pi)) * cos(x1) + 10, x1, x2, sigma0_2)
}

noisy_signal <- function(signal, x, times, sigma0_2) {
  sigma0_2 <- check_numbers(sigma0_2, "sigma0_2", "one number, zero or more", function(x) x >= 0, size = 1)
  output <- signal + stats::rnorm(length(signal), sd = sqrt(sigma0_2))
  list(output = output, mean_obs = signal, x = x, times = times, sigma0_2 = sigma0_2)
}
