#' Crop a mesh
#'
#' Keeps the patches whose centroids lie within the given ranges. Leave a wide margin around the stations, or slip
#' beyond the cut will be put on its edge.
#'
#' @param mesh Mesh from [fault_mesh()], [read_mesh()] or [planar_fault()].
#' @param lon Two numbers, the western and eastern limits in degrees east, or `NULL`. Either convention of longitude
#'   works, and `c(170, -170)` crosses the date line.
#' @param lat,depth Two numbers each, a range in degrees north and one in km below the surface, or `NULL`.
#' @param patches Vector of patch numbers, or a logical one with an element for each patch: those that may be kept.
#'   `NULL` is all.
#' @returns A mesh with those patches, in their old order, and only the nodes that they use. Its `kept` holds their old
#'   numbers, so `G[, cropped$kept]` are their columns.
#' @examples
#' slab <- planar_fault(-124, 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150)
#' crop_mesh(slab, lat = c(46.5, 48), depth = c(20, 40))
#' @export
crop_mesh <- function(mesh, lon = NULL, lat = NULL, depth = NULL, patches = NULL) {
  mesh <- open_mesh(mesh)
  is_within <- function(ends, name) {
    if (is.null(ends)) {
      return(TRUE)
    }
    ends <- check_numbers(ends, name, "two numbers, the ends of a range", size = 2)
    values <- mesh$patches[[name]]
    if (name != "lon") {
      return(values >= min(ends) & values <= max(ends))
    }
    (values - ends[1]) %% 360 <= diff(ends) + 360 * (ends[2] < ends[1])
  }
  chosen <- Map(is_within, list(lon, lat, depth), c("lon", "lat", "depth"))
  kept <- which(Reduce(`&`, chosen, rep_len(check_patch_choice(patches, nrow(mesh$patches)), nrow(mesh$patches))))
  if (length(kept) == 0) {
    span_of <- function(values) paste(round(range(values), 2), collapse = " to ")
    spans <- vapply(mesh$patches[c("lon", "lat", "depth")], span_of, "")
    abort("No patch of `mesh` is left. Its centroids span ", toString(paste0("`", names(spans), "` ", spans)), ".")
  }
  used <- sort(unique(c(mesh$triangles[kept, ])))
  # The centre stays, so that every patch keeps its measurements and its Green's functions.
  mesh$nodes <- `row.names<-`(mesh$nodes[used, ], NULL)
  mesh$triangles <- matrix(match(mesh$triangles[kept, ], used), ncol = 3)
  mesh$patches <- `row.names<-`(mesh$patches[kept, ], NULL)
  mesh$kept <- kept
  mesh
}
