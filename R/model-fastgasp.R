# Models that FastGaSP saved, or that new() is asked for. Both are made again from their slots.

# The slots of an unversioned `model` that are set, and that are among the arguments of `maker`.
given_slots <- function(model, maker) {
  names <- intersect(names(formals(maker)), names(attributes(model)))
  Filter(length, lapply(stats::setNames(nm = names), methods::slot, object = model))
}

is_unversioned <- function(model) length(attr(model, "format_version")) == 0

# Whether new() was called with a model's arguments, and not to copy a model or to fill in every slot.
is_new_call <- function(object, arguments) {
  copies <- any(vapply(arguments, function(x) isS4(x) && inherits(x, class(object)), NA))
  is_unversioned(object) && class(object) %in% c("fmou", "gppca") && length(arguments) > 0 && !copies &&
    !any(c("layout", "format_version") %in% names(arguments))
}

# FastGaSP keeps a value that its flag makes it ignore.
without_unused <- function(slots) {
  for (name in c("U0", "sigma0_2")) {
    flag <- paste0("est_", name)
    if (isTRUE(slots[[flag]]) && !is.null(slots[[name]])) {
      warn("The model's `", name, "` is not used, because its `", flag, "` is TRUE. Give it to fmou() to use it.")
      slots[[name]] <- NULL
    }
  }
  slots
}
