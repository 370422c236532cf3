output <- draw(4, 40, 2)$output

test_that("DMD's plots show its one-step fit, and cross the modes that grow", {
  powers <- outer(c(1.05, 0.9i, -0.9i), 0:19, "^")
  exact <- rbind(Re(powers[1:2, ]), Im(powers[2, ]))
  fit <- dmd(exact, 3)
  calls <- drawn_calls(plot(fit, which = 2))
  expect_band(calls, 1, 1:20, exact[2, ], exact[2, ], exact[2, ], exact[2, ])
  expect_identical(drawn_key(calls), c("reading", "fitted mean"))

  calls <- drawn_calls(plot(fit, "eigenvalues"))
  marks <- drawn_marks(calls, "p")[[1]]
  expect_equal(list(marks$x, abs(marks$y), marks$pch), list(c(1.05, 0, 0), c(0, 0.9, 0.9), c(4, 19, 19)))
  circle <- drawn_marks(calls, "l", colours$data)[[1]]
  expect_equal(range(circle$x^2 + circle$y^2), c(1, 1))
  expect_identical(drawn_key(calls), c("steady or fading mode", "growing mode", "unit circle"))
})

test_that("the other methods' plots show their own estimates", {
  fit <- lam_yao(output, 2)
  marks <- drawn_marks(drawn_calls(plot(fit, "eigenvalues")), "p")[[1]]
  expect_marks(marks, 1:4, fit$eigenvalues)
  expect_identical(marks$pch, c(19, 19, 1, 1))

  fit <- em_var1(output)
  marks <- drawn_marks(drawn_calls(plot(fit, "convergence")), "o")[[1]]
  expect_marks(marks, seq_len(fit$num_iterations), fit$log_lik_path[-1])

  fit <- fit.gppca(gppca(1:40, output, 2))
  calls <- drawn_calls(plot(fit, which = 3))
  expect_band(calls, 1, 1:40, fit$mean_obs[3, ], fit$mean_obs_95lb[3, ], fit$mean_obs_95ub[3, ], output[3, ])
  expect_marks(drawn_marks(drawn_calls(plot(fit, "loadings")), "h")[[2]], 1:4, fit$est_A[, 2])
})

test_that("a comparison puts each method's error on its row, with the best on top", {
  result <- compare_methods(output, methods = c("DMD", "LY1"), d = 2)
  calls <- drawn_calls(plot(result))
  dots <- calls$plotXY[[length(calls$plotXY)]][[1]]
  expect_marks(dots, sort(result$rmse_forecast, decreasing = TRUE), 1:2)
  expect_identical(calls$mtext[[1]][[1]], result$method[order(-result$rmse_forecast)])
})
