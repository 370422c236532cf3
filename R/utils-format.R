# The format of saved models and fits. Raise it, and migrate here, whenever a slot or field changes meaning.

# Format 2 made an automatic fit's model a sum of components: see R/fit-auto-migrate.R.
current_format <- 2L

check_format <- function(version, name) {
  if (!is.numeric(version) || length(version) != 1 || is.na(version)) {
    abort("`", name, "` has no format version, so this package did not make it. Make it again.")
  }
  if (version > current_format) {
    abort(
      "`", name, "` was saved by a newer fmou, in format ", version, "; this one reads up to format ", current_format,
      ". Update the package."
    )
  }
}

# Every function that takes a result opens it here. `wanted` says what it should be.
open_result <- function(x, name, class, wanted) {
  if (!inherits(x, class)) {
    refuse(name, wanted, x)
  }
  check_format(x[["format_version"]], name)
  load_classes(x[["U"]], x[["internal"]][["layout"]], name)
  x
}

# In a new session, the Matrix and zoo parts of a saved object have no methods until their packages are loaded.
load_classes <- function(loadings, layout, name) {
  if (isS4(loadings)) {
    need_package("Matrix", name)
  }
  if (inherits(layout$times, c("yearmon", "yearqtr"))) {
    need_package("zoo", name)
  }
}

# Fits saved by version 0.2.0 or earlier lack the parent class.
open_model_fit <- function(fit, name, class, wanted) {
  fit <- open_result(fit, name, class, wanted)
  if (inherits(fit, "fmou_model_fit")) fit else `class<-`(fit, c(class(fit), "fmou_model_fit"))
}

open_fit <- function(fit, name = "object") open_model_fit(fit, name, "fmou_fit", "a fit from fit.fmou()")

open_model <- function(model, name = "object") {
  check_format(attr(model, "format_version"), name)
  load_classes(attr(model, "U0"), attr(model, "layout"), name)
  model
}

# Other packages' verbs may keep a frame's class and drop its version, so only one that is there is checked.
as_plain_frame <- function(x) {
  if (!is.null(attr(x, "format_version"))) {
    check_format(attr(x, "format_version"), "x")
  }
  `attributes<-`(x, list(names = names(x), row.names = attr(x, "row.names"), class = "data.frame"))
}
