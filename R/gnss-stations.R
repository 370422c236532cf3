# Stations, and the components of their motion.

component_names <- c("east", "north", "up")

check_components <- function(components) {
  known <- is.character(components) && all(components %in% component_names)
  if (!known || length(components) == 0 || anyDuplicated(components)) {
    refuse("components", paste("distinct names from", toString(quoted(component_names))), components)
  }
  unname(components)
}

# The rows of the stations at `index`, in a matrix with all three components of each.
component_rows <- function(index, components) c(outer(match(components, component_names), 3 * (index - 1), "+"))

component_labels <- function(stations, components) paste(rep(stations, each = length(components)), components)

check_stations <- function(stations) {
  places <- check_places(stations, "stations")
  if (nrow(places) == 0) {
    abort("`stations` has no rows. Give one for each station.")
  }
  names <- if (is.data.frame(stations)) stations[["station"]]
  names <- as.character(if (is.null(names)) seq_len(nrow(places)) else names)
  if (anyNA(names)) {
    abort("`stations` has no `station` in row ", which.max(is.na(names)), ". Name every station, or none.")
  }
  if (anyDuplicated(names)) {
    abort(
      "`stations` lists ", quoted(names[anyDuplicated(names)]), " more than once. Give one row for each station, ",
      "as in gnss_series()$stations."
    )
  }
  data.frame(station = names, places)
}
