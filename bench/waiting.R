# What a user waits for: each package's default call, and the time to come within 0.1 of the best log-likelihood found.
#   Rscript bench/waiting.R

source("bench/common.R")
library(fmou)

# FastGaSP takes the steps of method = "paper", so that method counts them for it, up to this many.
most <- 10000
peer <- start_peer()
stopifnot(!is.null(peer))
table <- do.call(rbind, lapply(split(workloads, seq_len(nrow(workloads))), function(workload) {
  model <- draw_workload(workload)$model
  ours <- function(...) suppressWarnings(fit.fmou(do.call(fmou, model), ...))
  paths <- list(
    default = ours(), refined = ours(M = most, threshold = 1e-7),
    peer_default = ours(method = "paper"), paper = ours(M = most, threshold = 0, method = "paper")
  )
  paths <- lapply(paths, `[[`, "log_lik_path")
  best <- max(unlist(paths))
  needed <- vapply(paths[c("refined", "paper")], function(path) match(TRUE, path >= best - 0.1), 0)

  parallel::clusterExport(peer, "model", environment())
  theirs <- function(...) {
    run <- function(...) time_calls(function() FastGaSP::fit.fmou(do.call(FastGaSP::fmou, model), ...))
    environment(run) <- globalenv()
    parallel::clusterCall(peer, run, ...)[[1]]
  }
  seconds <- as.list(race(rounds = 3, list(
    ours = timer(ours), theirs = theirs, first = function() theirs(M = 1, threshold = 0),
    near = if (is.na(needed[1])) function() NA else timer(function() ours(M = needed[1], threshold = 1e-7))
  )))
  # Its time for so many iterations is extrapolated from its default call.
  each <- (seconds$theirs - seconds$first) / (length(paths$peer_default) - 1)
  their_wait <- format(seconds$first + each * (min(needed[2], most, na.rm = TRUE) - 1), digits = 3)
  data.frame(
    "k x n" = workload_label(workload), "default, ms" = 1000 * seconds$ours, "short by" = best - max(paths$default),
    "FastGaSP's default, ms" = 1000 * seconds$theirs, "short by" = best - max(paths$peer_default),
    "within 0.1, s" = seconds$near, "FastGaSP within 0.1, s" = paste0(if (is.na(needed[2])) "over ", their_wait),
    check.names = FALSE
  )
}))
parallel::stopCluster(peer)
table[c(3, 5)] <- round(table[c(3, 5)], 2)
print_machine()
print_table(table)
