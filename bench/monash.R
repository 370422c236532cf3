# auto_fmou() on ten data sets of the Monash forecasting archive, beside the scores in its paper.
#   Rscript bench/monash.R [NAME ...]
# bench/README.md says where the files come from.

source("bench/common.R")
library(fmou)
options(cli.progress_show_after = Inf)

# The archive rounds its forecasts of `counts`. The last three columns are the published mean absolute scaled errors.
sets <- utils::read.table(header = TRUE, text = "
  name               archive                                  horizon period counts ETS   ARIMA best
  carparts           car_parts_dataset_without_missing_values 12      12     TRUE   0.925 0.926 0.746
  covid_deaths       covid_deaths_dataset                     30      7      TRUE   5.326 6.117 5.326
  electricity_weekly electricity_weekly_dataset               8       52     TRUE   1.526 0.878 0.769
  hospital           hospital_dataset                         12      12     TRUE   0.765 0.787 0.761
  nn5_daily          nn5_daily_dataset_without_missing_values 56      7      FALSE  0.865 1.013 0.858
  nn5_weekly         nn5_weekly_dataset                       8       52     FALSE  0.911 0.887 0.808
  tourism_monthly    tourism_monthly_dataset                  24      12     FALSE  1.526 1.589 1.409
  tourism_quarterly  tourism_quarterly_dataset                8       4      FALSE  1.592 1.782 1.475
  tourism_yearly     tourism_yearly_dataset                   4       1      FALSE  3.395 3.775 2.977
  traffic_weekly     traffic_weekly_dataset                   8       52     FALSE  1.125 1.191 1.094
")

# After "@data", each line of a .tsf file ends in a colon and one series. Shorter series are padded at their start.
read_tsf <- function(path) {
  lines <- readLines(path, encoding = "latin1")
  lines <- lines[-seq_len(match("@data", trimws(lines)))]
  series <- lapply(strsplit(sub(".*:", "", lines[nzchar(lines)]), ","), utils::type.convert, "?", as.is = TRUE)
  n <- max(lengths(series))
  vapply(series, function(x) c(rep(NA_real_, n - length(x)), x), numeric(n))
}

read_set <- function(set) {
  original <- file.path(data_folder(), "league", "monash", paste0(set$archive, ".tsf"))
  if (file.exists(original)) {
    return(read_tsf(original))
  }
  as.matrix(utils::read.csv(data_file("league", "monash", paste0(set$name, ".csv.gz")))[-1])
}

# Each series' error counts in that of repeating its last period. One that repeats exactly has no such unit.
score_set <- function(set) {
  values <- read_set(set)
  past <- utils::head(values, -set$horizon)
  seconds <- system.time({
    fit <- suppressMessages(auto_fmou(stats::ts(past, frequency = set$period)))
    forecasts <- matrix(predict(fit, h = set$horizon, point = "median")$mean, set$horizon)
  })[["elapsed"]]
  errors <- (if (set$counts) round(forecasts) else forecasts) - utils::tail(values, set$horizon)
  naive <- apply(past, 2, function(x) mean(abs(diff(x, lag = set$period)), na.rm = TRUE))
  data.frame(series = ncol(values), fmou = mean(colMeans(abs(errors))[naive > 0] / naive[naive > 0]), seconds)
}

chosen <- commandArgs(TRUE)
if (length(chosen) > 0) {
  sets <- sets[sets$name %in% match.arg(chosen, sets$name, several.ok = TRUE), ]
}
table <- cbind(sets, do.call(rbind, lapply(split(sets, seq_len(nrow(sets))), score_set)))
peers <- c("ETS", "ARIMA", "best")
print_machine()
print_table(table[c("name", "series", "horizon", "fmou", peers, "seconds")])
ratios <- vapply(table$fmou / table[peers], geometric_mean, 0)
cat("\nIn the geometric mean, fmou's error is ", toString(sprintf("%.3f of %s", ratios, peers)), ".\n", sep = "")
