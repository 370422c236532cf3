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
#'     toward azimuth 232 degrees.}
#'   \item{`mesh`}{The [fault_mesh()].}
#'   \item{`sigma0_2`}{The noise variance that the paper uses, in square metres.}
#'   \item{`tremor`}{A data frame of the epicentres' `date`, `lon` and `lat`, or `NULL` if that file is absent.}
#' }
#' @seealso [invert_slip()]; [reproduce()] runs the paper's analysis.
#' @examples
#' dir <- "Cascadia_data"
#' if (dir.exists(dir)) {
#'   data <- read_cascadia(dir)
#'   fit <- invert_slip(data$output, data$G, d = 33, sigma0_2 = data$sigma0_2, times = data$times, frame = data$frame)
#'   plot(fit, "rate", from = "2011-08-09", to = "2011-08-16", tremor = data$tremor)
#' }
#' @export
read_cascadia <- function(dir, mesh = c("large", "coarse"), components = c("east", "north")) {
  dir <- cascadia_folder(dir)
  suffix <- c(large = "_large_mesh", coarse = "")[[check_choice(mesh, "mesh", c("large", "coarse"))]]
  components <- check_components(components)
  path <- function(...) file.path(dir, paste0(..., ".csv"))

  readings <- read_numbers(path("obs_KF"))
  variances <- read_numbers(path("obs_uncertainty"), nrow(readings), ncol(readings))
  years <- c(read_numbers(path("DOY"), 1, ncol(readings)))
  place <- function(name) c(read_numbers(path(name), nrow(readings) / 3, 1))
  stations <- data.frame(lon = place("lon_G"), lat = place("lat_G"))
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
  data$mesh <- fault_mesh(
    data.frame(lon = nodes[, 1], lat = nodes[, 2], depth = -nodes[, 3]), read_numbers(path("el", suffix), columns = 3)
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

read_numbers <- function(path, rows = NULL, columns = NULL, header = FALSE) {
  file <- read_text_file(path)
  if (identical(columns, 1)) {
    file$lines <- sub("^\"?([-+]?[0-9]+),([0-9]+)", "\\1.\\2", file$lines)
  }
  table <- text_table(file, which(seq_along(file$lines) > header))
  check_table_shape(table, rows, columns)
  table_numbers(table)
}

check_table_shape <- function(table, rows, columns) {
  if (any(ncol(table$cells) != columns)) {
    refuse_row(table, 1, paste("it has", count_of(ncol(table$cells), "field"), "instead of", columns))
  }
  if (any(nrow(table$cells) != rows)) {
    refuse_row(
      table, nrow(table$cells), paste("the file ends after", count_of(nrow(table$cells), "row"), "instead of", rows)
    )
  }
}

read_tremor <- function(path) {
  file <- read_text_file(path)
  # The authors' last row has no place.
  table <- text_table(file, c(1, grep("[0-9]", file$lines[-1]) + 1))
  columns <- match(c("date", "lon", "lat"), tolower(table$cells[1, ]))
  if (anyNA(columns)) {
    refuse_row(table, 1, "it does not name the columns date, lon and lat")
  }
  table[c("cells", "numbers")] <- list(table$cells[-1, columns, drop = FALSE], table$numbers[-1])
  places <- table_numbers(table, 2:3)
  data.frame(date = parse_dates(table$cells[, 1], paste("File", quoted(path))), lon = places[, 1], lat = places[, 2])
}
