# Numbers that carry a unit of the units package. They are converted before plain_numbers() takes the unit off.

unit_of <- function(x) if (inherits(attr(x, "units"), "symbolic_units")) attr(x, "units")

# The unit of each of a frame's `columns` by name, or the one unit of other data. NULL if there is none.
units_of <- function(x, columns = seq_along(x)) {
  units <- if (is.data.frame(x)) lapply(as.list(x)[columns], unit_of) else list(unit_of(x))
  if (any(lengths(units) > 0)) units
}

# `x`, or each of its columns but those `spared`, in the `units` that units_of() gave. Plain numbers stay as they are.
in_units <- function(x, units, name, spared = NULL) {
  if (!is.data.frame(x)) {
    return(if (is.null(unit_of(x))) x else in_unit(x, shared_unit(units, name), paste0("`", name, "`")))
  }
  columns <- which(lengths(lapply(x, unit_of)) > 0 & !names(x) %in% spared)
  if (length(columns) == 0) {
    return(x)
  }
  converted <- as.list(x)
  converted[columns] <- lapply(columns, function(index) {
    column <- names(x)[index]
    unit <- if (column %in% names(units)) units[[column]] else shared_unit(units, name)
    in_unit(x[[index]], unit, paste0("Column ", quoted(column), " of `", name, "`"))
  })
  `attributes<-`(converted, attributes(x))
}

shared_unit <- function(units, name) {
  if (length(unique(units)) > 1) {
    abort("`", name, "` has a unit, but its series need different ones. Give a data frame with a column for each.")
  }
  units[[1]]
}

# `unit` may also be text, such as "m".
in_unit <- function(x, unit, label) {
  from <- unit_of(x)
  if (is.null(from) || identical(from, unit)) {
    return(x)
  }
  if (!requireNamespace("units", quietly = TRUE)) {
    abort(label, " has a unit, but the package units is not installed. Install it.")
  }
  if (is.null(unit)) {
    inform(label, " is in ", as.character(from), ", but the data have no unit, so its numbers are taken as they are.")
    return(x)
  }
  values <- structure(as.double(unclass(x)), units = from, class = "units")
  values <- tryCatch(`units<-`(values, unit), error = function(error) {
    abort(label, " is in ", as.character(from), ", which cannot be converted to ", as.character(unit), ". Correct it.")
  })
  `attributes<-`(values, replace(attributes(x), "units", list(unit_of(values))))
}

# The units of variances.
squared_units <- function(units) {
  lapply(units, function(unit) {
    if (!is.null(unit)) `attributes<-`(lapply(unclass(unit), rep, each = 2), attributes(unit))
  })
}

# For results that stay in the unit of the data, but whose later use takes them for metres.
doubt_metres <- function(layout, name) {
  metres <- function(unit) is.null(unit) || (identical(unit$numerator, "m") && length(unit$denominator) == 0)
  if (!all(vapply(layout$units, metres, NA))) {
    warn(
      "`", name, "` has a unit other than metres. The results keep that unit, but moments, maps and default scales ",
      "take them for metres. Convert it with units::set_units()."
    )
  }
}
