days <- as.Date("2011-12-29") + 0:5
moves <- cbind(east = 0:5 / 100, north = (0:5)^2 / 1000, up = -(0:5) / 500)

# Geocentric positions of a station at 35 degrees north and 138 east that makes the `moves`.
geocentric <- local({
  squared <- 0.00669438
  normal <- 6378137 / sqrt(1 - squared * sinpi(35 / 180)^2)
  up <- c(cospi(35 / 180) * c(cospi(138 / 180), sinpi(138 / 180)), sinpi(35 / 180))
  east <- c(-sinpi(138 / 180), cospi(138 / 180), 0)
  north <- c(-sinpi(35 / 180) * c(cospi(138 / 180), sinpi(138 / 180)), cospi(35 / 180))
  t(t(moves %*% rbind(east, north, up)) + (normal * c(1, 1, 1 - squared) + 900) * up)
})
as_fields <- function(x, style = "%.6f") apply(matrix(sprintf(style, x), nrow(x)), 1, paste, collapse = " ")

expect_moves <- function(gnss, expected = moves) {
  testthat::expect_identical(gnss$date, days)
  testthat::expect_lt(max(abs(as.matrix(gnss[colnames(expected)]) - expected)), 2e-4)
}

gsi <- function(rows, id = "02P203") {
  rule <- "*----+--+--+--------+-----------------+"
  c(
    "+SITE/INF", paste(" ID", id), " J_NAME \u5ca1\u90e8", "-SITE/INF", "+SOLVER/INF", paste(" EPOCH START=", rows[1]),
    " COORDINATE ITRF2014", "-SOLVER/INF", "+DATA",
    "*yyyy mm dd HH:MM:SS X (m) Y (m) Z (m) Lat. (deg.) Lon. (deg.) Height (m)", rule,
    paste(format(days, " %Y %m %d 12:00:00"), as_fields(cbind(geocentric, 35, 138, 900), "%.10E"))[rows], rule, "-DATA"
  )
}

ginan <- function(stamps, values, deviations = 0.002, origin = geocentric[1, ]) {
  c(
    "PBO Station Position Time Series. Reference Frame : IGS20", "Format Version: 2.0.0", "4-character ID: TEST",
    paste("XYZ Reference position : ", as_fields(t(origin)), "(IGS20)"), "Start Field Description",
    "YYYY-MM-DDTHH:MM:SS.SSS  Date and time", "YYYY.YYYYYYYYY  Decimal year", "End Field Description",
    "*YYYY-MM-DDTHH:MM:SS.SSS YYYY.YYYYYYYYY X Y Z",
    paste(
      stamps, "2012.0 1 2 3 1 1 1 0 0 0 35 138 900", as_fields(values[, c(2, 1, 3), drop = FALSE]),
      deviations, 2 * deviations, 3 * deviations, "0 0 0 ginan"
    )
  )
}

test_that("GSI's yearly files make one record, whose scatter stands in for deviations", {
  for (paths in list(c(saved(gsi(4:6), "\r\n", "CP932"), saved(gsi(1:3))), saved(c(gsi(1:3), gsi(4:6))))) {
    gnss <- read_gnss(paths)
    expect_moves(gnss)
    expect_identical(c(unique(gnss$station), unique(gnss$reference_frame)), c("02P203", "ITRF2014"))
    expect_equal(c(gnss$lon[1], gnss$lat[1], gnss$sd_up[1]), c(138, 35, NA), tolerance = 1e-9)
  }
  expect_refusal(read_gnss(saved(c(gsi(1:3), gsi(4:6, "950101")))), "second station")
  expect_refusal(read_gnss(saved(gsi(1:3)[1:7])), "truncated")
  scattered <- withr::with_seed(1, transform(noisy_station(), east = rnorm(1461, sd = 0.004), sd_east = NA))
  expect_equal(unique(check_gnss(scattered, "east")$sd_east), 0.004, tolerance = 0.1)
})

test_that("Ginan's files are put on one origin, with one position for each day", {
  noon <- format(days, "%Y-%m-%dT12:00:00.000")
  later <- ginan(noon[4:6], t(t(moves[4:6, ]) - moves[4, ]), origin = geocentric[4, ])
  gnss <- expect_silent(read_gnss(c(saved(later), saved(ginan(noon[1:3], moves[1:3, ])))))
  expect_moves(gnss)
  expect_equal(unlist(gnss[1, 6:10]), c(sd_east = 0.004, sd_north = 0.002, sd_up = 0.006, lon = 138, lat = 35))
  epochs <- ginan(paste0(days[1], "T00:0", 1:3, ":00.000"), outer(c(5, 0.01, 0.06), c(1, 1, 1)), c(100, 0.001, 0.002))
  expect_message(gnss <- read_gnss(saved(epochs)), "several positions a day for TEST")
  expect_equal(c(gnss$north, gnss$sd_north), c(0.02, sqrt(2 / 1.25e6)))
  expect_refusal(read_gnss(saved(sub("^[*]YYYY", "*EPOCH", later))), "unknown format", "`columns`")
})

test_that("any other layout is read once it is described", {
  described <- function(when, columns, ..., separator = " ") {
    lines <- c("Made in 2012, version 3", "# when n e u", paste(when, as_fields(1000 * moves[, c(2, 1, 3)]), "2"))
    read_gnss(saved_as("TEST_daily.txt", gsub(" ", separator, lines)), columns, "mm", ...)
  }
  columns <- c(date = 1, north = 2, east = 3, up = 4, sd_up = 5)
  gnss <- described(days, columns)
  expect_moves(gnss)
  expect_equal(gnss[1, c(1, 6, 8, 9)], data.frame(station = "TEST", sd_east = NA_real_, sd_up = 0.002, lon = NA_real_))
  expect_moves(described(format(days, "%Y%m%d"), c(date = "when", east = "E", north = "n", up = "u"), separator = ";"))
  expect_moves(described(format(days, "%Y %j"), c(year = 1, doy = 2, columns[-1] + 1)))
  expect_moves(described(format(days, "%d %m %Y"), c(day = 1, month = 2, year = 3, columns[-1] + 2), separator = ","))
  expect_moves(described(as.numeric(days) + 40587.5, columns, "mjd"))
  expect_moves(described(as.numeric(days) + 25569, columns, "spreadsheet"))
  year <- as.numeric(format(days, "%Y"))
  share <- function(hour) year + (as.numeric(format(days, "%j")) - 1 + hour / 24) / (365 + (year == 2012))
  for (years in list(share(12), share(0), 2000 + as.numeric(days - as.Date("2000-01-01")) / 365.25)) {
    expect_moves(described(sprintf("%.4f", years), columns, "decimal_year"))
  }
  sparse <- saved(c("day,e,sd", ",mm,mm", paste(days, 1000 * moves[, 1], c(2, "", 2, 2, "", 2), sep = ",")))
  gnss <- read_gnss(sparse, c(date = "day", east = "e", sd_east = "sd"), "mm")
  expect_moves(gnss, moves[, 1, drop = FALSE])
  expect_equal(gnss$sd_east, c(2, NA, 2, 2, NA, 2) / 1000)
  xyz <- saved(paste("A1", days, as_fields(geocentric)))
  expect_moves(read_gnss(xyz, c(station = 1, date = 2, x = 3, y = 4, z = 5), "m"))

  expect_refusal(described(share(12), columns), "line 3", "`dates`")
  expect_refusal(described(days, c(date = 1, east = 9)), "`columns`")
  expect_refusal(described(days, c(date = "when", east = "dE")), "\"dE\"")
  expect_refusal(described(days, c(date = 1, x = 2, y = 3, z = 4)), "line 3", "Earth's surface")
  expect_refusal(described(days, c(date = 1, easting = 2)), "\"easting\"")
  expect_refusal(described(days, c(year = 1, east = 2)), "where the date is")
  expect_refusal(described(days, 1:4), "`columns`", "named")
  expect_refusal(read_gnss(xyz, columns), "`unit` is missing")
  expect_refusal(read_gnss(xyz, unit = "mm"), "`columns`")
})

test_that("the providers' decimal years give their own days", {
  for (file in list(list("ngl/LHAS.tenv", 3, 7), list("jpl/TPW2.series.gz", 1, 2))) {
    path <- shared_file("gnss", file[[1]])
    described <- read_gnss(path, c(date = file[[2]], east = file[[3]]), "m", "decimal_year")
    expect_identical(described$date, read_gnss(path)$date)
  }
})
