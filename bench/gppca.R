# fit.gppca() beside FastGaSP's.
#   Rscript bench/gppca.R

source("bench/common.R")
library(fmou)

peer <- start_peer()
stopifnot(!is.null(peer))

# FastGaSP 0.6.1 ends every fit of distinct parameters with this error, so its time there is a lower bound.
peer_fit <- function(model) {
  tryCatch(fit.gppca(do.call(gppca, model)), error = function(error) {
    if (model$shared_params || !grepl("G_hat", conditionMessage(error))) stop(error)
  })
}
parallel::clusterExport(peer, "peer_fit")

cases <- merge(
  data.frame(kernel = c("exp", "matern_5_2")),
  data.frame(k = c(20, 100, 8), n = c(200, 1000, 100), d = c(5, 10, 3), shared = c(TRUE, TRUE, FALSE))
)
rows <- list()
for (case in split(cases, seq_len(nrow(cases)))) {
  set.seed(1)
  model <- with(case, list(
    input = 1:n, output = simulate_fmou(k, n, d)$output, d = d, shared_params = shared, kernel_type = kernel
  ))
  ours <- function() fit.gppca(do.call(gppca, model))
  parallel::clusterExport(peer, "model")
  theirs <- function() parallel::clusterEvalQ(peer, time_calls(function() answer <<- peer_fit(model)))[[1]]
  seconds <- race(list(ours = timer(ours), theirs = theirs), rounds = 3)
  answer <- parallel::clusterEvalQ(peer, answer$mean_obs)[[1]]
  difference <- if (is.null(answer)) "FastGaSP fails" else format(max(abs(ours()$mean_obs - answer)), digits = 1)
  rows[[length(rows) + 1]] <- data.frame(
    "k x n" = paste(case$k, "x", case$n), d = case$d, parameters = if (case$shared) "shared" else "distinct",
    kernel = case$kernel, "fmou, ms" = 1000 * seconds[["ours"]], "FastGaSP, ms" = 1000 * seconds[["theirs"]],
    "times faster" = seconds[["theirs"]] / seconds[["ours"]], "largest difference" = difference,
    check.names = FALSE
  )
}
parallel::stopCluster(peer)
print_machine()
print_table(do.call(rbind, rows))
