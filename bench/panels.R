# More real panels for bench/league.R, of other kinds than the league's. Each comes with a package that Debian has.
# They need the league's from_package() and as_panel().

by_month <- function(first, count) seq(as.Date(first), by = "month", length.out = count)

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
