#' Read the 2011 Cascadia data
#'
#' Reads the GPS displacements, fault mesh and tremor catalogue that Lin, Liu, Segall and Gu (2025) analyse. They are
#' not in the package: download the folder `real_data/Cascadia_data` from
#' <https://github.com/UncertaintyQuantification/FMOU>. The authors credit Noel Jackson's group for the GPS data, and
#' the tremor is from the Pacific Northwest Seismic Network's catalogue.
#'
#' @param dir String: that folder, or the download that holds it.
#' @param mesh String: `"large"` for the paper's 1,978 patches, or `"coarse"` for 691.
#' @param components Character vector of distinct names from `"east"`, `"north"` and `"up"`.
#' @returns A [gnss_series()] of the 100 stations with data over 88 days, each series less its first reading, with:
#' \describe{
#'   \item{`G`}{The Green's matrix. Where the folder lacks the authors' file, [greens_function()] computes it, for slip
#'     toward azimuth 232 degrees from true north.}
#'   \item{`mesh`}{The [fault_mesh()].}
#'   \item{`sigma0_2`}{The noise variance that the paper uses, in square metres.}
#'   \item{`tremor`}{A data frame of the epicentres' `date`, `lon` and `lat`, or `NULL` if that file is absent.}
#' }
#' @seealso [invert_slip()]; [reproduce()] runs the paper's analysis.
#' @examples
#' dir <- "Cascadia_data"
#' if (dir.exists(dir)) {
#'   data <- read_cascadia(dir)
#'   fit <- with(data, {
#'     invert_slip(output, G, d = 33, sigma0_2 = sigma0_2, times = times, frame = frame)
#'   })
#'   plot(fit, "rate", from = "2011-08-09", to = "2011-08-16", tremor = data$tremor)
#' }
#' @export
read_cascadia <- function(dir, mesh = c("large", "coarse"), components = c("east", "north")) {
  dir <- cascadia_folder(dir)
  suffix <- c(large = "_large_mesh", coarse = "")[[check_choice(mesh, "mesh", c("large", "coarse"))]]
  components <- check_components(components)
  path <- function(...) file.path(dir, paste0(..., ".csv"))

  place <- function(name, most, rows = NULL) c(read_numbers(path(name), rows, 1, least = -most, most = most))
  lon <- place("lon_G", 360)
  stations <- data.frame(lon, lat = place("lat_G", 90, length(lon)))
  years <- c(read_numbers(path("DOY"), 1, least = 1970, most = 2200))
  readings <- read_numbers(path("obs_KF"), 3 * length(lon), length(years), gaps = TRUE)
  variances <- read_numbers(path("obs_uncertainty"), 3 * length(lon), length(years), gaps = TRUE)
  present <- which(colSums(matrix(rowSums(!is.na(readings)), 3)) > 0)
  names <- read_text_file(path("station_names"))
  names <- text_table(names, seq_along(names$lines))
  check_table_shape(names, length(present), 1)
  stations <- check_stations(data.frame(station = c(names$cells), stations[present, ]))

  rows <- component_rows(present, components)
  readings <- readings[rows, , drop = FALSE]
  first <- readings[cbind(seq_along(rows), max.col(!is.na(readings), "first"))]
  dates <- as.Date(paste0(floor(years), "-01-01")) + round(365 * years %% 1) - 1
  data <- new_gnss_series(readings - first, variances[rows, , drop = FALSE], dates, stations, components)

  nodes <- read_numbers(path("nd_ll", suffix), columns = 3)
  triangles <- read_numbers(path("el", suffix), columns = 3)
  data$mesh <- tryCatch(
    fault_mesh(data.frame(lon = nodes[, 1], lat = nodes[, 2], depth = -nodes[, 3]), triangles),
    fmou_error = function(error) {
      abort_in_file(
        path("el", suffix), NULL, "it makes no mesh with nd_ll", suffix, ".csv. Download both again. ", error$message
      )
    }
  )
  data$G <- if (file.exists(path("Green_fun", suffix))) {
    values <- read_numbers(path("Green_fun", suffix), nrow(variances), nrow(data$mesh$patches))
    new_greens(values[rows, , drop = FALSE], data$mesh, stations, components)
  } else {
    greens_function(data$mesh, stations, azimuth = 232, components = components)
  }
  data$sigma0_2 <- 4.178526e-6
  data$tremor <- if (file.exists(path("tremor_2011"))) read_tremor(path("tremor_2011"))
  data
}

cascadia_folder <- function(dir) {
  if (!is.character(dir) || length(dir) != 1 || is.na(dir)) {
    refuse("dir", "the name of the folder of Cascadia data", dir)
  }
  folders <- c(dir, file.path(dir, c("Cascadia_data", "real_data/Cascadia_data")))
  found <- folders[file.exists(file.path(folders, "obs_KF.csv"))]
  if (length(found) == 0) {
    abort(
      "`dir` is ", quoted(dir), ", which holds no obs_KF.csv. Download real_data/Cascadia_data from ",
      "https://github.com/UncertaintyQuantification/FMOU, and give that folder."
    )
  }
  found[1]
}

# A table of numbers, below any lines without one. `...` goes to table_numbers().
read_numbers <- function(path, rows = NULL, columns = NULL, gaps = FALSE, ...) {
  file <- read_text_file(path)
  if (identical(columns, 1)) {
    file$lines <- sub("^\"?([-+]?[0-9]+),([0-9]+)", "\\1.\\2", file$lines)
  }
  numeric <- grepl("(^|[,;|\t])[\" ]*([-+]?[0-9.]+(e[-+]?[0-9]+)?|NaN?)[\" ]*([,;|\t]|$)", file$lines, TRUE, TRUE)
  table <- text_table(file, seq(which.max(numeric), length(numeric)))
  check_table_shape(table, rows, columns)
  table_numbers(table, gaps = gaps, ...)
}

read_tremor <- function(path) {
  file <- read_text_file(path)
  heading <- which.max(grepl("^(?=.*\\bdate\\b)(?=.*\\blon\\b)", file$lines, TRUE, TRUE))
  names <- split_fields(file$lines[heading])[[1]]
  columns <- match(c("date", "lon", "lat"), tolower(names))
  if (anyNA(columns)) {
    abort_in_file(path, file$numbers[heading], "it does not name the columns date, lon and lat. Download it again.")
  }
  # The authors' last row has no place.
  rows <- which(seq_along(file$lines) > heading & grepl("[0-9]", file$lines))
  table <- text_table(file, rows, length(names))
  data.frame(
    date = table_dates(table, columns[1]), lon = c(table_numbers(table, columns[2], -360, 360)),
    lat = c(table_numbers(table, columns[3], -90, 90))
  )
}
