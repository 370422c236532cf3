pbo_csv <- c(
  "PBO Station Position Time Series.", "4-character ID, TEST", "Station name, Montr\u00e9al",
  "Reference position, 47.5 North Latitude, 236.75 East Longitude, 100.5 meters elevation",
  "Date, North (mm), East (mm), Vertical (mm), North SD (mm), East SD (mm), Vertical SD (mm), Quality,",
  "2011-08-01,1.50, -2.25, 3.00, 1.9, 1.5, 6.5, final,",
  "2011-08-02,0.00, 0.00, 0.00, 10000, 10000, 10000, final,",
  "2011-08-03,4.50, -5.25, 6.00, 1.8, 1.4, 5.5, rapid,"
)
pbo_pos <- c(
  "PBO Station Position Time Series.", "4-character ID: TEST", "*YYYYMMDD HHMMSS JJJJJ.JJJJ X Y Z",
  paste(
    20110801:20110803, "120000", 55774:55776 + 0.5, "1 2 3 0.1 0.1 0.1 0 0 0 47.5 236.75 100.5",
    c("0.0015 -0.00225 0.003 0.0019 0.0015 0.0065", "0 0 0 10 10 10", "0.0045 -0.00525 0.006 0.0018 0.0014 0.0055"),
    "0 0 0 final"
  )
)
ngl_days <- paste0("TEST 11AUG0", 1:3, " 2011.58", 1:3, " ", 55774:55776, " 1647 ", 1:3)
ngl_errors <- c("0.0015 0.0019 0.0065", "9.99999 9.99999 9.99999", "0.0014 0.0018 0.0055")
tenv <- paste(
  ngl_days, c("-0.00225 0.0015 0.003", "0 0 0", "-0.00525 0.0045 0.006"), "0.0", ngl_errors, "0.100 0.100 0.100"
)
tenv3 <- c("site YYMMMDD yyyy.yyyy __MJD week d reflon", paste(
  ngl_days, "-123.2", c("0 -0.00225 0 0.0015 0 0.003", "0 0 0 0 0 0", "-1 0.99475 1 -0.9955 0 0.006"), "0.0",
  ngl_errors,
  "0.1 0.1 0.1 47.5 -123.25 100.5"
))
expected <- data.frame(
  station = "TEST", date = as.Date("2011-08-01") + 0:2, east = c(-2.25, NA, -5.25) / 1000,
  north = c(1.5, NA, 4.5) / 1000,
  up = c(3, NA, 6) / 1000, sd_east = c(1.5, NA, 1.4) / 1000, sd_north = c(1.9, NA, 1.8) / 1000,
  sd_up = c(6.5, NA, 5.5) / 1000, lon = -123.25, lat = 47.5, reference_frame = NA_character_
)
jpl <- paste(
  2011.581 + 0:2 / 365, c("-0.00225 0.0015 0.003", "0 0 0", "-0.00525 0.0045 0.006"), ngl_errors, "0.1 -0.1 0.1",
  365428800 + 86400 * 0:2, "2011 8", 1:3, "12 0 0"
)
ngl_steps <- c("TEST  99DEC31  1  Antenna_Type_Changed", "1E10  10JUL12  2   223.872   104.579  6.3 us0000test")

test_that("the four formats give one table, in metres, with failures as gaps", {
  for (lines in list(pbo_csv, pbo_pos, tenv3)) {
    expect_equal(read_gnss(saved(lines)), expected)
  }
  expect_equal(read_gnss(saved(tenv)), transform(expected, lon = NA_real_, lat = NA_real_))
  expect_warning(mixed <- read_gnss(c(saved(pbo_csv), saved(sub("TEST", "1E10", tenv3)))), "TEST .* PBO; 1E10 .* NGL")
  expect_identical(mixed$station, rep(c("TEST", "1E10"), each = 3))
})

test_that("files as people save them give the same table", {
  for (lines in list(pbo_csv, pbo_pos, tenv3)) {
    marked <- c(paste0("\ufeff", lines[1]), lines[-1])
    paths <- c(
      saved(marked, "\r\n"), saved(marked, encoding = "UTF-16LE"), saved(lines, encoding = "UTF-16BE"),
      saved(lines, "\r", "latin1"), saved(lines, "\n,,,\n \n"), saved(lines, open = gzfile), saved(lines, last = "")
    )
    for (path in paths) {
      expect_equal(read_gnss(path), expected)
    }
  }
  european <- chartr(",.", ";,", pbo_csv)
  spreadsheets <- list(
    gsub(", ?", ", ", pbo_csv), sub("final,", "final, my note", pbo_csv), gsub(" -", " \u2212", pbo_csv),
    c(pbo_csv[1:4], sub("^([^,]*),([^,]*),([^,]*)", "\\3,\\1,\\2", pbo_csv[-(1:4)])),
    european, gsub(", ?", "\t", pbo_csv), gsub(" *([^,]+)", "\"\\1\"", pbo_csv), gsub(" +", ",", tenv3),
    sub("^2011-08-0(.)", "8/\\1/11", pbo_csv), sub("^2011-08-(..)", "\\1.08.2011", european),
    chartr(" .", "\t,", pbo_pos)
  )
  for (lines in spreadsheets) {
    expect_equal(read_gnss(saved(lines)), expected)
  }
})

test_that("a broken file is an error with its name and line", {
  for (lines in list(pbo_csv, pbo_pos, tenv3, tenv)) {
    last <- length(lines)
    for (kept in c(3, 30, nchar(lines[last]) - 2)) {
      path <- saved(replace(lines, last, substr(lines[last], 1, kept)), last = "")
      expect_refusal(read_gnss(path), basename(path), paste("line", last), "truncated")
    }
  }
  expect_refusal(read_gnss(saved(pbo_csv[1:3])), "line 3", "before any data")
  expect_refusal(read_gnss(saved(c("", "<!DOCTYPE html>", "<h1>404</h1>"))), "line 2", "web page")
  expect_refusal(read_gnss(saved("100% Not Found")), "line 1", "100% Not Found")
  expect_refusal(read_gnss(saved(sub("4.50", "4.5O", pbo_csv, fixed = TRUE))), "line 8", "\"4.5O\"")
  expect_refusal(read_gnss(saved(sub("08-03", "08-33", pbo_csv))), "line 8", "not a date")
  expect_refusal(read_gnss(saved(sub("^2011-08-01", "8/1/2011", pbo_csv[1:6]))), "line 6", "could be")
  expect_refusal(read_gnss(saved(pbo_csv[-2])), "station code")
  expect_refusal(read_gnss(saved("")), "empty")
  expect_refusal(read_gnss(tempfile()), "no such file")
  expect_refusal(read_gnss(tempdir()), "folder", "list.files")
  expect_refusal(read_gnss(character()), "`paths`")
})

test_that("impossible values are errors with their line, and a repeated line counts once", {
  damaged <- function(lines, from, to) read_gnss(saved(sub(from, to, lines, fixed = TRUE)))
  expect_refusal(damaged(pbo_csv, "1.8,", "-1.8,"), "line 8", "\"-1.8\"")
  expect_refusal(damaged(pbo_csv, "47.5", "475"), "line 4", "\"475\"")
  expect_refusal(damaged(pbo_csv, "47.5", "4x.5"), "reference position")
  expect_refusal(damaged(pbo_csv, "08-03", "08-031"), "line 8", "not a date")
  expect_refusal(damaged(pbo_csv, "2011-08-03", "20-08-03"), "line 8", "not a date")
  expect_refusal(damaged(pbo_csv, "2011-08-03", "2011-08"), "line 8", "not a date")
  expect_refusal(damaged(pbo_pos, "0.0045", "1e308"), "line 6", "\"1e308\"")
  expect_refusal(damaged(tenv3, "55776", "5577600"), "line 4", "\"5577600\"")
  expect_refusal(damaged(tenv3, "TEST 11AUG03", "TE%T 11AUG03"), "line 4", "code")
  expect_equal(damaged(pbo_csv, "rapid", paste0(strrep(" ", 3e5), "rapid", strrep(",", 3e5), "note")), expected)
  expect_equal(damaged(pbo_csv, "rapid", strrep("\u00e9\u2212", 3e5)), expected)
  expect_equal(read_gnss(saved(c("```", tenv3[1:3], tenv3[-2], "```"))), expected)
})

test_that("a file damaged at random gives a valid table or an error with its name", {
  withr::local_seed(1)
  path <- withr::local_tempfile()
  outcomes <- vapply(rep(list(pbo_csv, pbo_pos, tenv3, tenv, jpl), 80), FUN.VALUE = "", function(lines) {
    write_damaged(lines, path)
    gnss_outcome(path)
  })
  expect_setequal(outcomes, c("read", "refused"))
})

test_that("a JPL file takes its station from its name", {
  for (lines in list(jpl, gsub(" ", ",", jpl), chartr(" .", ";,", jpl))) {
    expect_equal(read_gnss(saved_as("TEST.series", lines)), transform(expected, lon = NA_real_, lat = NA_real_))
  }
  expect_refusal(read_gnss(saved_as("_.series", jpl)), "station's code")
  expect_refusal(read_gnss(saved_as("TEST.series", sub("8 3", "2 30", jpl))), "line 3", "2011-2-30")
})

test_that("an unknown format is called so, and not damaged", {
  others <- list(
    c("year n e u", "2011.5 1 2 3"), paste("TEST 11AUG01 2011.58", -1937545.6 + 0:2, "-4599389.9 3959806.2 1 1 1"),
    "{\"station\": \"TEST\"}", c("<?xml version=\"1.0\"?>", "<site/>")
  )
  for (lines in others) {
    for (read in c(read_gnss, read_gnss_steps)) {
      error <- expect_error(read(saved(lines)), "unknown format", class = "fmou_error")
      expect_false(grepl("download", conditionMessage(error), ignore.case = TRUE))
    }
  }
  expect_refusal(read_gnss(saved(ngl_steps)), "read_gnss_steps()")
  expect_refusal(read_gnss_steps(saved(tenv3)), "unknown format")
})

test_that("a failed vertical leaves the horizontals", {
  lost <- transform(expected, up = c(NA, NA, 0.006), sd_up = c(NA, NA, 0.0055))
  expect_equal(read_gnss(saved(sub("6.5,", "10000,", pbo_csv, fixed = TRUE))), lost)
  expect_equal(read_gnss(saved(sub("0.0065", "9.99999", tenv3, fixed = TRUE))), lost)
})

test_that("east goes on across a change of reference meridian", {
  # The radius of the parallel and the length of the meridian, from the ellipse itself.
  axes <- c(6378137, 6356752.314245)
  for (place in list(c(-123.25, 47.5), c(179.95, -71), c(-180, 10))) {
    reduced <- atan(axes[2] / axes[1] * tanpi(place[2] / 180))
    north <- integrate(function(t) sqrt((axes[1] * sin(t))^2 + (axes[2] * cos(t))^2), 0, reduced, rel.tol = 1e-13)$value
    meridians <- if (place[1] == -180) c(-180, 180, 180) else place[1] + c(-0.05, 0.05, -0.05)
    east <- (place[1] - meridians) %% 360
    east <- (east - 360 * (east > 180)) * pi / 180 * axes[1] * cos(reduced) + 0.001 * 0:2
    lines <- sprintf("%s %.1f 0 %.6f 0 %.6f 0 0 0 0.001 0.001 0.003 0 0 0", ngl_days, meridians, east, north)
    for (paths in list(saved(lines), c(saved(lines[2:3]), saved(lines[1])))) {
      gnss <- read_gnss(paths)
      expect_lt(max(abs(gnss$east - east[1] - 0.001 * 0:2)), 3e-6)
      expect_lt(max(abs(gnss$lat - place[2]), abs(sinpi((gnss$lon - place[1]) / 360))), 1e-8)
    }
  }
})

test_that("reference frames are read, and a mixture is named", {
  paths <- c(
    saved(append(pbo_csv, "Reference Frame, NAM08", 1)), saved_as("B.IGS08.tenv3", sub("TEST", "B", tenv3)),
    saved(sub("TEST", "C", replace(pbo_pos, 1, paste(pbo_pos[1], "Reference Frame : ITRF2008")))),
    saved_as("D.NA.tenv3", sub("TEST", "D", tenv3))
  )
  expect_warning(gnss <- read_gnss(paths), "TEST in NAM08; B in IGS08; C in ITRF2008; D in NA-fixed")
  expect_silent(read_gnss(paths[2:3]))
  joined <- rbind(read_gnss(paths[1]), read_gnss(paths[2]))
  expect_warning(gnss_series(joined, trend = FALSE, seasonal = FALSE), class = "fmou_mixed_frames")
})

test_that("NGL's steps are read with the year first", {
  steps <- data.frame(
    station = c("TEST", "1E10"), date = as.Date(c("1999-12-31", "2010-07-12")), cause = c("equipment", "earthquake"),
    event = c("Antenna_Type_Changed", "us0000test"), magnitude = c(NA, 6.3), distance = c(NA, 104.579),
    radius = c(NA, 223.872)
  )
  for (lines in list(ngl_steps, gsub(" +", ",", c("site date code", ngl_steps)), c(ngl_steps, "# a note", ngl_steps))) {
    expect_identical(read_gnss_steps(saved(lines, "\r\n")), steps)
  }
  expect_refusal(read_gnss_steps(saved(sub("JUL12", "JUL32", ngl_steps))), "line 2", "10JUL32")
  expect_refusal(read_gnss_steps(saved(substr(ngl_steps, 1, 28))), "line 2", "magnitude")
  expect_refusal(read_gnss_steps(saved(sub("  1  ", "  x  ", ngl_steps))), "line 1", "\"x\"")
  withr::local_seed(1)
  path <- withr::local_tempfile()
  outcomes <- replicate(100, {
    write_damaged(ngl_steps, path)
    tryCatch(if (anyNA(read_gnss_steps(path)$date)) "invalid" else "read", fmou_error = function(error) "refused")
  })
  expect_setequal(outcomes, c("read", "refused"))
})

test_that("the providers' own files agree with read.table()", {
  columns <- c("east", "north", "up", "sd_east", "sd_north", "sd_up")
  check <- function(name, skip, values, ...) {
    path <- shared_file("gnss", name)
    plain <- as.matrix(values(utils::read.table(path, skip = skip, ...)))
    plain[plain[, c(4:6, 4:6)] > 9.99] <- NA
    expect_equal(as.matrix(read_gnss(path)[columns]), plain, ignore_attr = TRUE, tolerance = 1e-14)
  }
  check("pbo_csv/ALBH.pbo.nam08.csv", 12, function(x) x[c(3, 2, 4, 6, 5, 7)] / 1000, sep = ",")
  check("pbo_pos/P156.pbo.final_igs08.pos", 37, function(x) x[c(17, 16, 18, 20, 19, 21)])
  check("jpl/TPW2.series.gz", 0, function(x) x[2:7])
  check("ngl/LHAS.tenv", 0, function(x) x[c(7:9, 11:13)])
  for (name in c("ngl/HUSB.tenv3", "ngl/P397.NA12.tenv3")) {
    check(name, 1, function(x) cbind(x[c(8, 10, 12)] + x[c(9, 11, 13)], x[15:17]))
  }
})

test_that("a .tenv file's seventeenth column is found where it is", {
  plain <- transform(expected, lon = NA_real_, lat = NA_real_)
  for (antenna in c(" 0.0 ", " 0.18 ")) {
    numbers <- sub(" 0.0 ", antenna, substring(tenv, nchar(ngl_days) + 2), fixed = TRUE)
    expect_equal(read_gnss(saved(paste(ngl_days, "-123.2", numbers))), plain)
  }
  expect_equal(read_gnss(saved(paste(tenv, "final"))), plain)
  expect_refusal(read_gnss(saved(paste(tenv, "0.1"))), "17 fields", "`columns`")
})

test_that("a small archive of very many lines, or of too much, is refused before it is unpacked", {
  for (content in list(rep(as.raw(10), 2e6), rep(as.raw(13), 2e6), rep(charToRaw("1 "), 2e6))) {
    path <- withr::local_tempfile()
    connection <- gzfile(path, "wb")
    writeBin(content, connection)
    close(connection)
    for (read in c(read_gnss, read_gnss_steps, read_mesh)) {
      expect_refusal(read(path), basename(path), "64 MB and 1,000,000 lines")
    }
  }
  expect_refusal(check_file_size("big.gz", 65, 10, FALSE), "too large")
})
