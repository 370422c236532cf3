# The direction of slip in a fit with a free rake.

# The slip over a span on each patch, along its `strike` and up its `dip`.
slip_vectors <- function(fit, span) {
  source <- fit$internal$problem$source
  turns <- cbind(source$rake, across_source(open_mesh(fit$mesh), source)$rake) / 180
  amounts <- do.call(cbind, lapply(fit[c("slip", "slip_across")], function(slip) slip[, span$to] - slip[, span$from]))
  cbind(strike = rowSums(amounts * cospi(turns)), dip = rowSums(amounts * sinpi(turns)))
}

# Arrows for the motion of the fault's upper side, or in a section of the side that is uppermost on average.
draw_rakes <- function(vectors, mesh, view) {
  strike <- (if (view$from_above) with_true_north(mesh)$patches$strike else map_strikes(mesh) - view$trend) / 180
  moves <- ifelse(is_overturned(mesh), -1, 1) * if (view$from_above) {
    vectors[, "strike"] * cbind(sinpi(strike), cospi(strike)) + vectors[, "dip"] * cbind(-cospi(strike), sinpi(strike))
  } else {
    cbind(vectors[, "strike"] * cospi(strike), vectors[, "dip"])
  }
  sizes <- sqrt(rowSums(moves^2))
  starts <- view$locate(mesh$patches)
  # One arrow stands for the patches in a square of this many inches. Faint slip has no direction to speak of.
  side <- 0.055 * sqrt(prod(graphics::par("pin")))
  squares <- sweep(starts, 2, graphics::xyinch(side), "/")
  central <- order(rowSums((squares - round(squares))^2))
  shown <- central[!duplicated(round(squares[central, , drop = FALSE])) & sizes[central] > max(sizes) / 10]
  inches <- 1.3 * side * moves[shown, , drop = FALSE] / max(sizes)
  # A white edge keeps them clear of the darkest colours.
  arrows_from(starts[shown, , drop = FALSE], inches, "white", lwd = 2.5)
  arrows_from(starts[shown, , drop = FALSE], inches, map_colours$rake)
}
