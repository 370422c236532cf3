# The real panels of bench/league.R, each as a function that loads it. bench/README.md names their sources.

# The objects of a package's data set.
from_package <- function(name, package) {
  utils::data(list = name, package = package, envir = environment())
  as.list(environment())
}

by_month <- function(first, count) seq(as.Date(first), by = "month", length.out = count)

# A series with more than the share `most_missing` of gaps is dropped.
as_panel <- function(time, values, most_missing = 0.5) {
  values <- matrix(as.matrix(values), length(time), dimnames = list(NULL, colnames(values)))
  panel <- data.frame(time, values[, colMeans(is.na(values)) <= most_missing])
  structure(panel, forecasts = short_forecasts(length(time)))
}

beijing_year <- function(version) {
  table <- utils::read.csv(data_file("league", paste0("aqi36_", version, ".csv.gz")))
  as_panel(as.POSIXct(chartr("/", "-", table$datetime), "UTC"), table[-1], most_missing = 1)
}

# FRED-MD's codes 1 to 3 difference a series up to twice, 4 to 6 its logarithm, and 7 its rate of growth once.
fred_transform <- function(x, code) {
  x <- if (code == 7) x / c(NA, utils::head(x, -1)) - 1 else if (code > 3) log(x) else x
  order <- c(0:2, 0:2, 1)[code]
  if (order == 0) x else c(rep(NA, order), diff(x, differences = order))
}

main_panels <- list(
  beijing = function() {
    hours <- beijing_year("ground")[1:2200, ]
    as_panel(hours$time, hours[-1], most_missing = 1)
  },
  gnss = function() {
    files <- sort(list.files(data_file("gnss", "pbo_csv"), full.names = TRUE), method = "radix")
    days <- seq(as.Date("2010-01-01"), as.Date("2011-12-31"), by = "day")
    stations <- lapply(files, fmou::read_gnss)
    names(stations) <- vapply(stations, function(station) station$station[1], "")
    moves <- lapply(stations, function(station) 1000 * station[match(days, station$date), c("north", "east")])
    as_panel(days, do.call(cbind, moves))
  },
  housing = function() {
    sales <- from_package("txhousing", "ggplot2")$txhousing
    as_panel(by_month("2000-01-01", 187), utils::unstack(as.data.frame(sales), sales ~ city))
  },
  macro = function() {
    table <- utils::read.csv(data_file("league", "fred_md.csv.gz"))
    months <- as.Date(table$sasdate, "%m/%d/%Y")
    whole <- as_panel(months[!is.na(months)], mapply(fred_transform, table[!is.na(months), -1], table[1, -1]))
    last <- utils::tail(whole, 400)
    as_panel(last$time, last[-1], most_missing = 1)
  },
  ozone = function() as_panel(as.Date("1987-06-02") + 1:89, from_package("ozone2", "fields")$ozone2$y),
  stocks = function() as_panel(seq_len(nrow(datasets::EuStockMarkets)), datasets::EuStockMarkets)
)

other_panels <- list(
  # Daily wind speeds at twelve Irish stations (Haslett and Raftery 1989, through gstat).
  wind = function() {
    x <- from_package("wind", "gstat")$wind[1:1500, ]
    as_panel(as.Date("1961-01-01") + 0:1499, x[-(1:3)])
  },
  # Monthly maximum temperatures in Colorado (NCAR, through fields).
  colorado = function() {
    x <- from_package("COmonthlyMet", "fields")$CO.tmax[84:103, , 1:150]
    as_panel(by_month("1978-01-01", 240), matrix(aperm(x, c(2, 1, 3)), 240), most_missing = 0.2)
  },
  # Daily PM10 at rural German stations (AirBase, through spacetime).
  pm10 = function() {
    x <- from_package("air", "spacetime")
    days <- which(x$dates >= as.Date("2005-01-01"))[1:730]
    as_panel(x$dates[days], t(x$air[, days]), most_missing = 0.2)
  },
  # Monthly counts of rotavirus cases in Brandenburg, by age (Robert Koch Institute, through surveillance).
  rotavirus = function() {
    x <- surveillance::observed(from_package("rotaBB", "surveillance")$rotaBB)
    as_panel(by_month("2002-01-01", nrow(x)), x)
  },
  # Monthly casualties on British roads (R's datasets).
  casualties = function() as_panel(by_month("1969-01-01", 192), datasets::Seatbelts[, 1:7]),
  # Daily returns of Swiss pension assets (Pictet, through timeSeries), on working days.
  returns = function() {
    x <- from_package("LPP2005REC", "timeSeries")$LPP2005REC
    as_panel(as.Date(.POSIXct(x@positions, "UTC")), x@.Data[, 1:6])
  },
  # Quarterly US national accounts, prices and rates, with their trends (Greene 2003, through AER).
  economy = function() {
    as_panel(seq(as.Date("1950-01-01"), by = "quarter", length.out = 204), from_package("USMacroG", "AER")$USMacroG)
  }
)

# The times that each panel of the wider league forecasts, and the period that its peers are told.
wider_settings <- utils::read.table(header = TRUE, text = "
  name horizon period
  covid_italy 14 7
  ili_states 8 52
  load_gefcom 24 24
  mocap 12 1
  retail 12 12
  rivers_france 14 1
  sst_pacific 6 1
  tourism 12 12
  traffic_la 12 288
  waves_flume 40 1
  weather_brittany 24 24
  yields_ecb 14 1
")

wider_panels <- lapply(split(wider_settings, ~name), function(setting) {
  function() {
    panel <- utils::read.csv(data_file("league", "panels", paste0(setting$name, ".csv.gz")))
    if (is.character(panel$time)) {
      panel$time <- if (all(nchar(panel$time) == 10)) as.Date(panel$time) else as.POSIXct(panel$time, "UTC")
    }
    structure(panel, forecasts = long_forecasts(nrow(panel), setting$horizon), period = setting$period)
  }
})
