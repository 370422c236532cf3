# The first time that R prints an S4 object of some class, it attaches the package that the object names, and it keeps
# what it learns under the class's name alone. Asking first about our own models keeps a model that FastGaSP saved from
# attaching that package over this one, or from failing where it is not installed.
.onLoad <- function(libname, pkgname) {
  lapply(list(blank_model, blank_gppca), .class2)
  invisible()
}
