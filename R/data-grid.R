# Arrays and rasters, whose cells are the series. A layout's `grid` is a list of
#   kind   "array", "stars" or "terra"
#   shape  the extents, less that of time
#   cells  those that have a reading, which alone are series, and their `sites`
#   frame  what else is needed to make such an object again, as plain data

is_grid <- function(x) inherits(x, c("stars", "SpatRaster")) || (is.array(x) && is.atomic(x) && length(dim(x)) > 2)

# The `values` of the cells with readings, any `times`, and the grid's part of the `layout`. New data keep the cells
# of the layout that they are read `like`.
grid_record <- function(output, times, name, like) {
  grid <- grid_parts(output, name)
  if (!is.null(grid$times) && !is.null(times)) {
    abort("`times` is given, but `", name, "` has times of its own. Leave it out.")
  }
  if (!is.null(like$grid) && !identical(like$grid$shape, grid$shape)) {
    shapes <- vapply(list(grid$shape, like$grid$shape), paste, "", collapse = " x ")
    abort("`", name, "` has ", shapes[1], " cells, but the fitted grid has ", shapes[2], ". Give it the same cells.")
  }
  values <- grid$values
  cells <- if (!is.null(like$grid)) like$grid$cells else if (anyNA(values)) which(rowSums(!is.na(values)) > 0)
  cells <- if (length(cells) == 0) seq_len(nrow(values)) else cells
  if (length(cells) < nrow(values)) {
    values <- values[cells, , drop = FALSE]
  }
  sites <- list2DF(lapply(grid$sites, `[`, cells))
  layout <- list(container = "grid", grid = c(grid[c("kind", "shape", "frame")], list(cells = cells, sites = sites)))
  list(values = values, times = if (is.null(times)) grid$times else times, layout = layout)
}

# Error bars on the grid of a `layout`, as a k by n matrix.
grid_variances <- function(noise_var, layout) {
  values <- grid_record(noise_var, NULL, "noise_var", layout)$values
  if (ncol(values) != length(layout$columns)) {
    abort("`noise_var` has ", count_of(ncol(values), "time"), ", unlike `output`. Give it the shape of `output`.")
  }
  in_time_order(unname(values), layout, "noise_var")$output
}

# The `values` with a row for every cell, their `sites` and any `times`, and the grid's `kind`, `shape` and `frame`.
grid_parts <- function(output, name) {
  if (inherits(output, "SpatRaster")) {
    return(terra_parts(output, name))
  }
  if (inherits(output, "stars")) {
    return(stars_parts(output, name))
  }
  last <- length(dim(output))
  if (last > 4) {
    refuse(name, "an array of at most three dimensions of space, and then time", output)
  }
  shape <- unname(dim(output)[-last])
  axes <- lapply(seq_along(shape), function(axis) {
    labels <- suppressWarnings(as.numeric(dimnames(output)[[axis]]))
    if (length(labels) > 0 && all(is.finite(labels))) labels else as.double(seq_len(shape[axis]))
  })
  named <- vapply(coordinate_names[1:2], function(own) match(TRUE, tolower(names(dimnames(output))[-last]) %in% own), 0)
  names(axes) <- (if (anyNA(named)) c("x", "y", "z") else replace(rep("z", 3), named, names(named)))[seq_along(shape)]
  sites <- check_coordinates(expand.grid(axes, KEEP.OUT.ATTRS = FALSE), function(cell) paste0("a cell of `", name, "`"))
  values <- matrix(output, prod(shape), dim(output)[last], dimnames = list(NULL, dimnames(output)[[last]]))
  list(kind = "array", shape = shape, frame = dimnames(output), sites = sites, values = values)
}

stars_parts <- function(output, name) {
  need_package("stars", name)
  output <- stars::st_as_stars(output)
  axes <- stars::st_dimensions(output)
  if (length(output) != 1 || length(axes) != 3 || !setequal(attr(axes, "raster")$dimensions, names(axes)[1:2])) {
    abort(
      "`", name, "` must be a stars raster with one attribute, and with time as its third and last dimension. ",
      "Select one, and use merge(), adrop() or aperm() to arrange it so."
    )
  }
  sites <- as.data.frame(output[, , , 1])[attr(axes, "raster")$dimensions]
  system <- axes[[1]]$refsys
  names(sites) <- if (inherits(system, "crs") && isTRUE(system$IsGeographic)) c("lon", "lat") else c("x", "y")
  times <- stars::st_get_dimension_values(output, 3, center = FALSE)
  list(
    kind = "stars", shape = unname(dim(output)[1:2]), frame = list(axes = axes, name = names(output)), sites = sites,
    values = matrix(unclass(output[[1]]), nrow(sites)), times = if (is_time_class(times) || is.numeric(times)) times
  )
}

terra_parts <- function(output, name) {
  need_package("terra", name)
  sites <- as.data.frame(terra::xyFromCell(output, seq_len(terra::ncell(output))))
  names(sites) <- if (isTRUE(terra::is.lonlat(output, warn = FALSE))) c("lon", "lat") else c("x", "y")
  times <- terra::time(output)
  frame <- list(extent = as.vector(terra::ext(output)), crs = terra::crs(output))
  list(
    kind = "terra", shape = as.integer(dim(output)[1:2]), frame = frame, sites = sites,
    values = terra::values(output, mat = TRUE), times = if (!anyNA(times)) times
  )
}

# `values` as the caller's grid, if it has a row for each cell. Factors and some of the series stay a matrix.
as_grid <- function(layout, values, times, own) {
  grid <- layout$grid
  labels <- if (own && !is.null(colnames(values))) colnames(values) else if (!is.null(layout$times)) format_times(times)
  if (nrow(values) != length(grid$cells) || !is.null(rownames(values))) {
    return(`colnames<-`(values, labels))
  }
  if (length(grid$cells) < prod(grid$shape)) {
    values <- `[<-`(matrix(NA_real_, prod(grid$shape), ncol(values)), grid$cells, , values)
  }
  if (grid$kind != "array") {
    need_package(grid$kind, "object")
  }
  switch(grid$kind,
    array = as_array(grid, values, labels),
    stars = as_stars(grid, values, times, own),
    terra = as_terra(grid, values, if (!is.null(layout$times)) times, labels)
  )
}

as_array <- function(grid, values, labels) {
  names <- if (is.null(grid$frame)) vector("list", length(grid$shape) + 1) else grid$frame
  names[length(names)] <- list(labels)
  array(values, c(grid$shape, ncol(values)), if (!is.null(grid$frame) || !is.null(labels)) names)
}

as_stars <- function(grid, values, times, own) {
  axes <- grid$frame$axes
  if (!own || ncol(values) != dim(axes)[3]) {
    axes[[3]] <- stars::st_dimensions(time = if (is.null(times)) seq_len(ncol(values)) else times, point = TRUE)[[1]]
  }
  stars::st_as_stars(stats::setNames(list(array(values, dim(axes))), grid$frame$name), dimensions = axes)
}

as_terra <- function(grid, values, times, labels) {
  raster <- terra::rast(
    nrows = grid$shape[1], ncols = grid$shape[2], nlyrs = ncol(values), extent = terra::ext(grid$frame$extent),
    crs = grid$frame$crs, vals = values
  )
  if (!is.null(times)) {
    terra::time(raster) <- times
  }
  if (!is.null(labels)) {
    names(raster) <- labels
  }
  raster
}
