# The checked inputs of an inversion, which all the models share.

slip_problem <- function(output, greens, sigma0_2, times, frame, mesh, options, placed) {
  given <- list(
    output = output, greens = greens, sigma0_2 = sigma0_2, noise_var = options[["noise_var"]], times = times,
    frame = frame, mesh = mesh, network = NULL
  )
  if (inherits(output, "gnss_series")) {
    given <- filled_from(output, given)
  }
  network <- if (is.null(options[["stations"]])) given$network else given_network(options[["stations"]], given$greens)
  # Only the smooth model needs to know where the rows of a bare matrix are.
  if (placed && !is.null(network) && length(dim(greens)) == 2 && !inherits(greens, "greens_function")) {
    given$greens <- with_network(as.matrix(greens), network, given$output)
  }
  check_slip_problem(
    given$output, given$greens, sigma0_2, given$noise_var, given$times, given$frame, given$mesh, options
  )
}

# A gnss_series brings what the call leaves out.
filled_from <- function(series, given) {
  check_format(series[["format_version"]], "output")
  bare <- !inherits(given$greens, "greens_function")
  list(
    output = series$output, greens = if (bare) given$greens else named_like(given$greens, series),
    noise_var = if (is.null(given$noise_var) && is.null(given$sigma0_2)) series$noise_var else given$noise_var,
    times = if (is.null(given$times)) series$times else given$times,
    frame = if (isTRUE(given$frame) && bare) series$frame else given$frame,
    mesh = if (is.null(given$mesh) && is.null(attr(given$greens, "mesh"))) series[["mesh"]] else given$mesh,
    network = list(stations = series$stations, components = unique(series$frame))
  )
}

# A bare matrix that remembers its `network`. Rows that are named for its series are put in its order.
with_network <- function(greens, network, output) {
  labels <- component_labels(network$stations$station, network$components)
  if (all(labels %in% rownames(greens)) && !identical(labels, rownames(greens))) {
    # Unless `output` is matched by name, it would no longer line up with the rows.
    if (!is.matrix(output) || !any(rownames(output) %in% labels) || !all(rownames(output) %in% rownames(greens))) {
      row <- which.max(labels != rownames(greens))
      abort(
        "Row ", row, " of `G` is ", quoted(rownames(greens)[row]), ", but `stations` makes it ", quoted(labels[row]),
        ". Give `G` the rows east, north and perhaps up for each station in turn."
      )
    }
    greens <- structure(greens[labels, , drop = FALSE], mesh = attr(greens, "mesh"))
  }
  attributes(greens)[names(network)] <- network
  greens
}

# The rows of a bare matrix run through the components of each station in turn.
given_network <- function(stations, greens) {
  stations <- check_stations(stations)
  if (inherits(greens, "greens_function")) {
    abort("`stations` is given, but `G` remembers its own. Leave it out.")
  }
  if (!(NROW(greens) / nrow(stations)) %in% 1:3) {
    abort(
      "`stations` has ", count_of(nrow(stations), "row"), ", but `G` has ", NROW(greens),
      ". Give `G` the rows east, north and perhaps up for each station in turn."
    )
  }
  list(stations = stations, components = c("east", "north", "up")[seq_len(NROW(greens) / nrow(stations))])
}

# `greens` with the station names of `series`. If they share none, their places say which is which.
named_like <- function(greens, series) {
  check_format(attr(greens, "format_version"), "G")
  stations <- attr(greens, "stations")
  components <- attr(greens, "components")
  absent <- setdiff(series$frame, components)
  if (length(absent) > 0) {
    abort("`G` has no rows for the component ", quoted(absent[1]), ". Make it with the `components` of `output`.")
  }
  if (any(series$stations$station %in% stations$station)) {
    return(greens)
  }
  places <- on_sphere(stations$lon, stations$lat)
  free <- rep(TRUE, nrow(stations))
  for (own in split(series$stations, seq_len(nrow(series$stations)))) {
    kilometres <- earth_radius * sqrt(colSums((t(places) - c(on_sphere(own$lon, own$lat)))^2))
    nearest <- which.min(ifelse(free & kilometres < 1, kilometres, NA))
    if (length(nearest) == 0) {
      abort("`G` has no station named ", quoted(own$station), " or within 1 km of it. Make it for `output$stations`.")
    }
    free[nearest] <- FALSE
    stations$station[nearest] <- own$station
  }
  new_greens(greens, attr(greens, "mesh"), stations, components, attr(greens, "source"))
}

check_slip_problem <- function(output, greens, sigma0_2, noise_var, times, frame, mesh, options) {
  if (is_blocks(output)) {
    abort("`output` is in blocks, which invert_slip() cannot take. Give the series as one matrix.")
  }
  if (!is.null(noise_var) && !is.null(sigma0_2)) {
    abort("`noise_var` and `sigma0_2` both give the noise. Leave out one of them.")
  }
  record <- as_record(output, times, options[["series"]], options[["value"]])
  doubt_metres(record$layout, "output")
  problem <- c(record, check_greens(greens, record))
  problem$times <- if (is.null(record$layout$times)) seq_len(ncol(record$output)) else record$layout$times
  mesh <- check_mesh_of(greens, mesh)
  frame <- check_frame_labels(frame, problem)
  if (!is.null(problem$series)) {
    problem$series$frame <- if (!is.null(frame)) as.integer(frame)
  }
  c(problem, list(
    mesh = mesh, source = attr(greens, "source"), frame = frame, noise_var = as_noise_var(noise_var, record, output),
    sigma0_2 = if (!is.null(sigma0_2)) check_variances(sigma0_2, "sigma0_2")
  ))
}

check_mesh_of <- function(greens, mesh) {
  mesh <- if (is.null(mesh)) attr(greens, "mesh") else mesh
  if (!is.null(mesh) && nrow(open_mesh(mesh)$patches) != NCOL(greens)) {
    abort(
      "`mesh` has ", count_of(nrow(mesh$patches), "patch", "patches"), ", but `G` has ",
      count_of(NCOL(greens), "column"), ". Give the mesh that `G` was made for."
    )
  }
  mesh
}

# `G` as doubles in the order of the series; and the stations and each series' name and component, if known.
check_greens <- function(greens, record) {
  if (inherits(greens, "greens_function")) {
    check_format(attr(greens, "format_version"), "G")
  }
  if (inherits(greens, c("data.frame", "Matrix")) || is.vector(greens, "numeric")) {
    greens <- as.matrix(greens)
  }
  if (!all(is.numeric(greens), is.matrix(greens), length(greens) > 0)) {
    refuse("G", "a numeric matrix with a row for each series and a column for each patch", greens)
  }
  rows <- rows_of_series(greens, record)
  in_place <- is.double(greens) && identical(rows, seq_len(nrow(greens)))
  values <- if (in_place) greens else greens[rows, , drop = FALSE] + 0
  check_greens_values(values, rows)
  stations <- attr(greens, "stations")
  components <- attr(greens, "components")
  if (NROW(stations) * length(components) != nrow(greens)) {
    return(list(G = values, stations = NULL, series = NULL))
  }
  own <- ceiling(rows / length(components))
  series <- list2DF(list(
    name = component_labels(stations$station, components)[rows], component = rep(components, nrow(stations))[rows],
    lon = stations$lon[own], lat = stations$lat[own]
  ))
  list(G = values, stations = stations[seq_len(nrow(stations)) %in% own, ], series = series)
}

# By name where `G` has every series, and otherwise in order.
rows_of_series <- function(greens, record) {
  output <- record$output
  rows <- match(rownames(output), rownames(greens))
  if (length(rows) > 0 && !anyNA(rows) && !anyDuplicated(rows)) {
    return(rows)
  }
  if (nrow(greens) != nrow(output)) {
    abort(
      "`G` has ", count_of(nrow(greens), "row"), ", but `output` has ", shape_text(dim(output)),
      ". Give a row for each series: check the stations and `components`."
    )
  }
  if (inherits(greens, "greens_function") && anyNA(rows) && !all(is.na(rows))) {
    series <- series_label(output, which.max(is.na(rows)))
    abort("`G` has no row for ", series, ". Make it for the same stations and `components`.")
  }
  check_known_order(record$layout, "G", "Give its rows the names of the series.")
  seq_len(nrow(greens))
}

# The series of a long frame get sorted, which need not be the order that the caller had in mind.
check_known_order <- function(layout, name, cure) {
  if (layout$container == "long" && is.unsorted(unique(layout$rows), na.rm = TRUE)) {
    abort("`output` is long and its series are not sorted, so the order of `", name, "` is unclear. ", cure)
  }
}

check_greens_values <- function(values, rows) {
  size <- sqrt(sum_of_squares(values))
  if (!is.finite(size) && !all(is.finite(values))) {
    cell <- arrayInd(which.min(is.finite(values)), dim(values))
    abort("`G` is ", values[cell], " in row ", rows[cell[1]], ", column ", cell[2], ". Correct it, or drop that patch.")
  }
  if (size < 1e-30 || size > 1e30) {
    abort(
      "The largest entry of `G` is ", format(max(abs(values)), digits = 2),
      ". Check it, or change its units to bring that near 1."
    )
  }
}

check_frame_labels <- function(frame, problem) {
  if (is.null(frame) || isFALSE(frame)) {
    return(NULL)
  }
  labels <- if (isTRUE(frame)) problem$series$component else frame_by_series(frame, problem)
  if (length(labels) != nrow(problem$output) || !is.atomic(labels) || anyNA(labels)) {
    wanted <- paste0("a label for each series (", nrow(problem$output), "), such as \"east\" or \"north\", and no NA")
    refuse("frame", paste0(wanted, if (isTRUE(frame)) ", since `G` is not from greens_function()"), frame)
  }
  factor(as.character(labels), unique(as.character(labels)))
}

frame_by_series <- function(frame, problem) {
  names <- rownames(problem$output)
  if (!is.null(names) && all(names %in% names(frame))) {
    return(frame[names])
  }
  check_known_order(problem$layout, "frame", "Give its labels the names of the series, or use TRUE.")
  frame
}

need_mesh <- function(x, what) {
  if (is.null(x$mesh)) {
    abort(what, " needs the fault's mesh. Give `mesh` to invert_slip(), or make `G` with greens_function().")
  }
  x$mesh
}

# The direction of slip and the elastic constant behind the `problem`'s Green's matrix, to extend it to other places.
need_source <- function(problem, what) {
  if (is.null(problem$source) || (is.null(problem$series) && is.null(problem$points))) {
    abort(what, " needs the direction of slip. Make `G` with this release's greens_function(), and invert with that.")
  }
  if (is.null(problem$points)) {
    row <- which.max(rowSums(problem$G^2))
    again <- greens_of_series(open_mesh(problem$mesh), problem$source, problem$series[row, ])
    if (!isTRUE(all.equal(c(again), unname(problem$G[row, ]), tolerance = 1e-6))) {
      abort(what, " computes more of `G`, but `G` or its mesh was changed after greens_function(). Use it as it was.")
    }
  }
  problem$source
}
