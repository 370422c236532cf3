# Local clocks and their time zones.

# The local time of day and date, counted as if it were UTC.
wall_seconds <- function(times) {
  parts <- as.POSIXlt(times)
  86400 * as.numeric(as.Date(parts)) + 3600 * parts$hour + 60 * parts$min + parts$sec
}

# The inverse, in the time zone of `template`.
from_wall_seconds <- function(seconds, template) {
  parts <- as.POSIXlt(.POSIXct(seconds, "UTC"))
  parts$isdst[] <- -1L
  as.numeric(as.POSIXct(parts, tz = c(attr(template, "tzone"), "")[1]))
}

# How many seconds the local clock is ahead of UTC.
utc_offsets <- function(times) round(wall_seconds(times) - as.numeric(times))

# Many zones keep the same clock, and these are the ones that users will know.
familiar_zones <- c(
  "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago", "America/Denver",
  "America/Los_Angeles", "America/Halifax", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Kolkata"
)

# Hours ahead of UTC. CST is America's, and IST is left out because three clocks share it.
zone_abbreviations <- c(
  EST = -5, EDT = -4, CST = -6, CDT = -5, MST = -7, MDT = -6, PST = -8, PDT = -7, AKST = -9, AKDT = -8, HST = -10,
  WET = 0, WEST = 1, BST = 1, CET = 1, CEST = 2, MEZ = 1, MESZ = 2, EET = 2, EEST = 3, MSK = 3, HKT = 8, JST = 9,
  KST = 9, AWST = 8, AEST = 10, AEDT = 11, NZST = 12, NZDT = 13
)

# `text` with an offset in place of such a name after its time of day.
with_zone_offsets <- function(text) {
  named <- grep(":[0-9]{2}.* [A-Z]{3,4}$", text, perl = TRUE)
  hours <- zone_abbreviations[sub(".* ", "", text[named])]
  named <- named[!is.na(hours)]
  replace(text, named, sprintf("%s%+03d:00", sub("[A-Z]+$", "", text[named]), hours[!is.na(hours)]))
}

# A time zone whose clock has these `offsets` at these `seconds` since 1970, or NULL if there is none.
zone_with <- function(seconds, offsets) {
  if (all(offsets == offsets[1]) && offsets[1] %in% (3600 * -12:14)) {
    # The sign of these zones' names is the reverse of their offset's.
    return(if (offsets[1] == 0) "UTC" else sprintf("Etc/GMT%+d", -offsets[1] / 3600))
  }
  by_time <- order(seconds)
  changes <- utils::head(which(diff(offsets[by_time]) != 0), 20)
  telling <- by_time[c(1, changes, changes + 1)]
  fits <- function(zone, at) all(utc_offsets(.POSIXct(seconds[at], zone)) == offsets[at])
  Find(function(zone) fits(zone, telling) && fits(zone, by_time), c(familiar_zones, OlsonNames()))
}

# The times at `seconds` since 1970, which were written with `offsets` or else NA, on the clock that those show.
on_local_clock <- function(seconds, offsets, label) {
  known <- !is.na(offsets) & !is.na(seconds)
  zone <- if (any(known)) zone_with(seconds[known], offsets[known]) else "UTC"
  if (is.null(zone)) {
    inform(
      label, " has offsets from UTC that no one time zone has, so the seasons follow UTC. For a local clock, convert ",
      "the times to POSIXct in that zone."
    )
  }
  .POSIXct(seconds, c(zone, "UTC")[1])
}

# A record whose clock never changed has only a fixed offset for its zone. If the clock has changed by the `new` times,
# this is a zone that has both. Otherwise it is NULL.
changed_zone <- function(old, new) {
  if (!isTRUE(grepl("^Etc/GMT[-+]", attr(old, "tzone")[1])) || !inherits(new, "POSIXct")) {
    return(NULL)
  }
  offsets <- c(utc_offsets(old), utc_offsets(new))
  if (any(offsets != offsets[1])) zone_with(c(as.numeric(old), as.numeric(new)), offsets)
}
