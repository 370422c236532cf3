# A panel with one number for each series, which is a map if they have places.

sites_of <- function(fit) if (is.null(fit[["sites"]])) fit$internal$layout$grid$sites else fit$sites

# `angles` are drawn as points, since a bar from zero would mean nothing.
plot_by_series <- function(fit, values, title, label, ..., angles = FALSE) {
  sites <- sites_of(fit)
  if (!is.null(sites)) {
    return(plot_map(sites, values, title, label, ..., angles = angles))
  }
  k <- length(values)
  named <- !is.null(rownames(fit$U)) && k <= 30
  plot_with(
    list(
      x = seq_len(k), y = values, type = if (angles) "p" else "h", pch = 20, lwd = if (k <= 60 && !angles) 4 else 1,
      lend = 1, col = colours$line, xlim = c(0.5, k + 0.5), xlab = "series", ylab = label, main = title,
      ylim = if (angles) c(-pi, pi) else range(0, values, na.rm = TRUE), xaxt = if (named) "n" else "s"
    ),
    ...
  )
  graphics::abline(h = 0, col = colours$data)
  if (named) {
    graphics::axis(1, seq_len(k), rownames(fit$U), gap.axis = 0.25)
  }
}
