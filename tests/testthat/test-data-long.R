output <- draw(12, 20, 1, rho = 0.8)$output
days <- as.Date("2022-01-01") + 0:19
long <- expand.grid(item = c("jam", "oil", "tea"), shop = 1:2, day = days, stringsAsFactors = FALSE)
long <- data.frame(long[3:1], sold = c(output[1:6, ]), price = c(output[7:12, ]))
keys <- c("shop", "item")
values <- c("sold", "price")

test_that("a long frame may have several keys and several columns of values", {
  model <- expect_table(long[120:1, ], days, output, series = keys, value = values)
  expect_identical(rownames(model@output)[c(1, 6, 7)], c("1/jam/sold", "2/tea/sold", "1/jam/price"))
  expect_table(long, days, output[1:6, ], series = keys, value = "sold")
  expect_table(long[long$shop == 1, ], days, output[c(1:3, 7:9), ], series = "item", value = values)
  expect_table(long[long$shop == 1 & long$item == "jam", ], days, output[7, , drop = FALSE], value = "price")
  yearly <- data.frame(long[-1], year = rep(2001:2020, each = 6))
  expect_table(yearly, 2001:2020, output[1:6, ], series = keys, value = "sold")
  expect_refusal(fmou(long, series = "shop", value = "sold"), "repeated time", "every column")
  expect_refusal(fmou(long, series = c("shop", "colour"), value = "sold"), "`series`", "\"colour\"")
  alike <- data.frame(day = rep(days, each = 2), a = c("x/y", "x"), b = c("z", "y/z"), y = c(output[2:1, ]))
  expect_table(alike, days, output[1:2, ], series = c("a", "b"), value = "y")
})

test_that("its results, error bars and new data have those columns too", {
  barred <- data.frame(long, v = 1 + 1:120 %% 3, w = 2)
  plain <- brief_fit(output[, 1:18], noise_var = rbind(matrix(barred$v, 6), matrix(2, 6, 20))[, 1:18])
  fit <- brief_fit(barred[108:1, ], series = keys, value = values, noise_var = c("v", "w"))
  in_rows <- function(x) list(sold = c(x[1:6, ]), price = c(x[7:12, ]))
  expect_equal(fitted(fit), data.frame(long[1:108, 1:3], in_rows(plain$mean_obs))[108:1, ])
  expect_equal(predict(fit)$mean, data.frame(long[109:114, 1:3], in_rows(predict(plain)$mean), row.names = NULL))
  one <- data.frame(day = days[19], shop = 2L, item = "jam", price = predict(plain)$mean[10])
  expect_equal(predict(fit, series = "2/jam/price")$mean, one)
  expect_named(predict(fit, type = "factors")$mean, c("day", "shop", "sold"))
  expect_identical(predict(fit, newdata = barred[115:112, ])$mean[1:3], long[115:112, 1:3])
  updated <- without_doubts(update(fit, barred[109:120, ]))
  expect_equal(unname(updated$output), output)
  expect_identical(dim(fitted(updated)), dim(long))
  expect_refusal(fmou(barred, series = keys, value = values, noise_var = "v"), "`noise_var`", "each column")
})

# A tsibble as that package makes it, with rows in order of keys and then of time.
tsibble_of <- function(frame, index, keys = character(), interval = list(month = 1)) {
  tibble <- c("tbl_df", "tbl", "data.frame")
  groups <- rep_len(group_numbers(frame[keys]), nrow(frame))
  rows <- unname(split(seq_along(groups), groups))
  key <- lapply(frame[keys], `[`, !duplicated(groups))
  key$.rows <- structure(rows, ptype = integer(), class = c("vctrs_list_of", "vctrs_vctr", "list"))
  structure(
    as.list(frame), row.names = c(NA, -nrow(frame)), index = structure(index, ordered = TRUE), index2 = index,
    key = structure(key, row.names = c(NA, -length(rows)), class = tibble, .drop = if (length(keys) > 0) TRUE),
    interval = structure(interval, .regular = TRUE, class = c("interval", "vctrs_rcrd", "vctrs_vctr")),
    class = c("tbl_ts", tibble)
  )
}
period_of <- function(dates, class, ...) structure(as.numeric(dates), ..., class = c(class, "vctrs_vctr"))

test_that("a tsibble gives its index and keys, and gets a tsibble back", {
  periods <- list(
    month = function(x) period_of(x, "yearmonth"), quarter = function(x) period_of(x, "yearquarter", fiscal_start = 4),
    week = function(x) period_of(x, "yearweek", week_start = 5)
  )
  for (unit in names(periods)) {
    dates <- seq(as.Date("2021-01-01"), by = unit, length.out = 22)
    table_of <- function(values, at) {
      columns <- list(when = periods[[unit]](rep(dates[at], 2)), site = rep(c("a", "b"), each = length(at)))
      tsibble_of(list2DF(c(columns, list(y = c(t(values))))), "when", "site")
    }
    plain <- brief_fit(output[1:2, ], times = dates[1:20])
    fit <- brief_fit(table_of(output[1:2, ], 1:20))
    expect_equal(fit$times, plain$times)
    expect_identical(fitted(fit), table_of(plain$mean_obs, 1:20))
    expect_identical(predict(fit, h = 2)$mean, table_of(predict(plain, h = 2)$mean, 21:22))
    expect_identical(predict(fit, times = periods[[unit]](dates[21:22])), predict(fit, h = 2))
    expect_s3_class(predict(fit, times = dates[21] + 3)$mean, c("tbl_df", "tbl", "data.frame"), exact = TRUE)
  }
  counted <- tsibble_of(data.frame(n = 1:20, y = output[1, ], note = "a"), "n", interval = list(unit = 1))
  expect_table(counted, 1:20, output[1, , drop = FALSE], says = "\"note\"")
  keyed <- tsibble_of(data.frame(n = 1:20, site = "a", y = output[1, ], Hour = 1:20), "n", "site", list(unit = 1))
  expect_table(keyed, 1:20, output[1, , drop = FALSE], says = "\"Hour\"")
  fit <- brief_fit(counted, value = "y")
  expect_identical(attr(predict(fit, h = 2)$mean, "interval"), attr(counted, "interval"))
  expect_false(attr(attr(predict(fit, times = 20.5)$mean, "interval"), ".regular"))
})
