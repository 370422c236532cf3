# What a model's `survey` says of the data that the fit will take.

# The series that the fit leaves out.
left_out <- function(model) if (model$est_U0) model$survey$unseen else integer()

# The series and times that it takes.
fitted_shape <- function(model) model$survey$shape - c(length(left_out(model)), 0L)

is_complete <- function(model) model$survey$count == prod(fitted_shape(model))

reading_counts <- function(survey) {
  if (is.null(survey$by_series)) rep(survey$shape[2], survey$shape[1]) else survey$by_series
}
