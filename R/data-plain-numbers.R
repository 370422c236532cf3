# Numbers that other packages store in their own way.

# `x` as R's own numbers if it is bit64's integers, haven's labelled values or numbers with a unit, and as dates if it
# is tsibble's periods. So are a frame's columns.
plain_numbers <- function(x, name) {
  if (!is.object(x)) {
    return(x)
  }
  if (is.data.frame(x)) {
    return(`attributes<-`(lapply(x, plain_numbers, name), attributes(x)))
  }
  shape <- attributes(x)[intersect(names(attributes(x)), c("dim", "dimnames", "names"))]
  if (is_period(x)) {
    return(period_dates(x))
  }
  if (inherits(x, "units")) {
    return(`attributes<-`(x, shape))
  }
  if (inherits(x, "integer64")) {
    # Without its methods, as after readRDS(), the bits would be taken for tiny doubles.
    need_package("bit64", name)
    # bit64 warns of rounding in the sixteenth digit, which every double has.
    return(`attributes<-`(suppressWarnings(as.double(x)), shape))
  }
  if (!inherits(x, c("haven_labelled", "labelled_spss"))) {
    return(x)
  }
  values <- `attributes<-`(x, shape)
  range <- attr(x, "na_range")
  declared <- values %in% attr(x, "na_values") | if (is.null(range)) FALSE else values >= range[1] & values <= range[2]
  replace(values, which(declared), NA)
}

# tsibble's months, quarters and weeks are stored as their first days.
is_period <- function(x) inherits(x, c("yearmonth", "yearquarter", "yearweek")) && inherits(x, "vctrs_vctr")

period_dates <- function(x) .Date(as.numeric(unclass(x)))
