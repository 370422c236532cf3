# The two promises: programs and saved objects of every release keep working. Never edit or remove a released file.
releases <- lapply(Sys.glob(test_path("released", "format-*.rds")), readRDS)

test_that("every released argument keeps its name, its place and its default", {
  now <- signatures()
  for (file in Sys.glob(test_path("released", "signatures-*.txt"))) {
    released <- utils::read.delim(file, quote = "", colClasses = "character", na.strings = character())
    for (old in split(released, released$name)) {
      new <- now[[old$name[1]]]
      # New arguments may come just before the dots, where no call could have reached them by position.
      expect_identical(names(new)[which(old$argument != "...")], setdiff(old$argument, "..."), label = old$name[1])
      expect_identical(unname(new[old$argument]), old$default, label = old$name[1])
    }
  }
  expect_gte(length(releases), current_format)
})

test_that("every class has a released object, and new objects keep its fields", {
  skip_if_not_installed("future")
  now <- one_of_each()
  # Opening a saved fit gives it the parent class.
  opened <- function(x) if (inherits(x, c("fmou_fit", "fmou_auto"))) open_any_fit(x) else x
  classes <- unlist(lapply(releases, function(release) lapply(lapply(release$objects, opened), class)))
  expect_identical(setdiff(getNamespaceInfo("fmou", "S3methods")[, 2], classes), character())
  for (release in releases) {
    for (name in names(release$objects)) {
      old <- release$objects[[name]]
      expect_identical(setdiff(fields_of(old), fields_of(now[[name]])), character(), label = name)
      expect_identical(setdiff(class(old), class(now[[name]])), character(), label = name)
    }
  }
})

tolerance_for <- function(old) {
  # Version 0.1.0 took its map's north for the station's. test-slip-north.R holds its answer to that turn exactly.
  if (inherits(old, "fault_mesh") && is.null(old$north)) {
    return(1e-3)
  }
  # An automatic fit's bounds are approximate, and rounded here. Its stored numbers are held exactly below.
  if (inherits(old, "fmou_auto")) 0.02 else 1e-7
}

lacks_package <- function(old) {
  needed <- c(fmou_forecast = "forecast", fmou_in_blocks = "future")[class(old)[1]]
  !is.na(needed) && !suppressMessages(requireNamespace(needed, quietly = TRUE))
}

test_that("released objects still print, plot and predict", {
  for (release in releases) {
    for (name in names(release$objects)) {
      old <- release$objects[[name]]
      if (lacks_package(old)) next
      expect_output(print(old), "[a-z]", label = name)
      if (any(class(old) %in% sub("^plot[.]", "", grep("^plot[.]", names(signatures()), value = TRUE)))) {
        expect_gt(length(drawn_text(plot(old))), 0, label = name)
      }
      then <- release$answers[[name]]
      now <- answers_from(old)[names(then)]
      expect_equal(now, then, tolerance = tolerance_for(old), label = name)
      if (inherits(old, "fmou_auto")) {
        expect_equal(now$fitted, then$fitted, tolerance = 1e-7, label = name)
      }
    }
  }
})

test_that("a released fit's stored forecasts are those of its model", {
  old <- readRDS(test_path("released", "format-2-automatic_sites.rds"))$objects$automatic_sites
  expect_equal(predict(old, h = 30)$mean[, 1:2], predict(old, h = 2)$mean, tolerance = 1e-3)
})

test_that("an object of a newer format gets a clear message", {
  for (old in do.call(c, lapply(releases, `[[`, "objects"))) {
    if (is.null(attr(old, "format_version"))) old$format_version <- 99L else attr(old, "format_version") <- 99L
    expect_refusal(print(old), "newer fmou", "Update")
  }
})

test_that("print() warns of an argument that it does not use, and goes on", {
  objects <- do.call(c, lapply(releases, `[[`, "objects"))
  others <- c("fmou_rival", "fmou_choice", "fmou_blocks", "fmou_comparison", "fmou_reproduction", "gnss_series")
  for (old in Filter(function(x) !isS4(x) && inherits(x, c("fmou_fit", "fmou_auto", others)), objects)) {
    expect_warning(text <- capture.output(print(old, bogus = 1)), "`bogus`", class = "fmou_warning")
    expect_identical(text, capture.output(print(old)))
  }
  expect_output(print(objects$gppca, digits = 9), format(objects$gppca$est_sigma0_2, digits = 9), fixed = TRUE)
})
