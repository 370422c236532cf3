output <- draw(4, 24, 1, rho = 0.8)$output
days <- as.Date("2020-01-22") + 0:23
months <- seq(as.Date("2019-01-01"), by = "month", length.out = 24)
places <- data.frame(province = c("", "Hubei", "Anhui", ""), country = c("Italy", "China", "China", "Peru"))
places$lat <- 1:4 / 3
across <- function(headers, labels = places, values = output) cbind(labels, setNames(data.frame(values), headers))

test_that("times across the columns are read as providers and R's readers spell them", {
  spellings <- list(
    list(days, sub("^0", "", gsub("/0", "/", format(days, "%m/%d/%y")))), list(days, format(days, "%d.%m.%Y")),
    list(days, format(days, "%Y%m%d")), list(months - 1, format(months - 1)), list(months, format(months, "%Y-%m")),
    list(months, format(months, "%YM%m")), list(months, paste0(month.abb, "-", rep(19:20, each = 12))),
    list(1991:2014, 1991:2014), list(1991:2014, sprintf("%d [YR%d]", 1991:2014, 1991:2014)),
    list(months, paste(rep(2019:2020, each = 12), month.abb)), list(days, format(days, "cases_%Y%m%d")),
    list(1991:2014, paste0("Y", 1991:2014)), list(as.Date("2019-12-30") + 7 * 0:23, sprintf("2020-W%02d", 1:24)),
    list(.POSIXct(3600 * 1:24, "UTC"), format(.POSIXct(3600 * 1:24, "UTC"))), list(months, format(months, "%Y%m"))
  )
  for (spelling in spellings) {
    table <- across(spelling[[2]])
    for (data in list(table, through_file(table), table[c(1:3, 27:4)])) {
      model <- expect_table(data, spelling[[1]], output)
      expect_identical(rownames(model@output), c("Italy", "Hubei/China", "Anhui/China", "Peru"))
    }
  }
  expect_table(across(43852:43875), days, output, says = "2020-01-22")
  expect_table(across(format(days), places[3]), days, output)
  uneven <- days[1] + cumsum(6 * (1 + 1:24 %% 3))
  expect_table(across(format(uneven), places[3]), uneven, output)
  for (unclear in list(paste0("pop_", 1991:2014), paste0("7/1/", 1991:2014), 43852:43875)) {
    expect_warning(fmou(across(unclear, places[3])), "named by times")
  }
  expect_table(across(1991:2014, data.frame(age = 0:3)), 1991:2014, output)
  expect_identical(rownames(fmou(across(format(days)), series = "lat")@output)[3], "1")
  expect_refusal(fmou(across(paste0("7/1/", 1991:2014))), "header", "day-first or month-first")
  expect_warning(fmou(cbind(across(format(months)), "2019" = 1:4)), "\"2019\"")
})

test_that("the World Bank's gaps, last comma and closing notes are no readings", {
  values <- replace(output, 6, NA)
  table <- rbind(across(1991:2014, values = replace(values, 6, "..")), "", c("Last Updated: 07/01/2024", rep("", 26)))
  table <- through_file(cbind(table, X = NA))[-1]
  expect_table(table, 1991:2014, values)
  expect_refusal(fmou(replace(table, 5, "lost")), "\"lost\"", "time 1992")
})

test_that("a table with its own times, or series that are only numbered like years, lies the usual way", {
  by_year <- stats::setNames(data.frame(t(rbind(output, output))), 2001:2008)
  expect_table(cbind(day = days, by_year), days, rbind(output, output))
  expect_table(by_year, NULL, rbind(output, output), says = "as.matrix(output)")
  expect_table(by_year, days, rbind(output, output), times = days)
})

test_that("such a table is answered in kind, and takes new columns", {
  table <- across(format(days, "%m/%d/%y"))
  plain <- brief_fit(output[, 1:22], times = days[1:22], noise_var = output[, 1:22]^2)
  fit <- brief_fit(table[1:25], noise_var = across(format(days), values = output^2)[4:1, ])
  expect_equal(fitted(fit), across(names(table)[4:25], values = unname(fitted(plain))))
  ahead <- predict(plain, h = 2, series = 2)$mean
  expect_equal(predict(fit, h = 2, series = "Hubei/China")$mean, cbind(places[2, ], ahead, row.names = NULL))
  expect_named(predict(fit, type = "factors")$mean, c("series", "2020-02-13"))
  updated <- without_doubts(update(fit, table[4:1, c(1:3, 26:27)]))
  expect_equal(unname(updated$output), output)
  expect_named(fitted(updated), c(names(places), format(days)))
  expect_identical(dim(fitted(dmd(table, 1))), dim(table))
})
