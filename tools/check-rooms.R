# Checks that every file in R/ has a room, that a room uses only those above it, and that no files use each other in a
# circle. A name counts as used wherever it is free, so passing a function is a use, and a local variable is not.

rooms <- c("utils", "data", "model", "fit", "method", "rival", "gnss", "slip", "paper")

room_of <- function(file) match(sub("-.*", "", file), rooms)

defined_name <- function(statement) {
  if (is.call(statement) && deparse(statement[[1]]) %in% c("<-", "setGeneric")) as.character(statement[[2]])
}

free_names <- function(statement) {
  value <- if (is.call(statement) && identical(statement[[1]], quote(`<-`))) statement[[3]] else statement
  codetools::findGlobals(as.function(list(value)))
}

# A row for each name that one file takes from another.
find_uses <- function(code) {
  defined <- utils::stack(lapply(code, function(statements) as.character(unlist(lapply(statements, defined_name)))))
  used <- utils::stack(lapply(code, function(statements) as.character(unlist(lapply(statements, free_names)))))
  uses <- merge(unique(used), defined, by = "values")
  uses <- data.frame(name = uses$values, user = as.character(uses$ind.x), home = as.character(uses$ind.y))
  uses[uses$user != uses$home, ]
}

# The uses whose home leads back to their user.
in_circles <- function(uses, files) {
  reaches <- table(factor(uses$user, files), factor(uses$home, files)) > 0
  for (file in files) {
    reaches <- reaches | outer(reaches[, file], reaches[file, ], "&")
  }
  uses[reaches[cbind(uses$home, uses$user)], ]
}

report <- function(uses, why) sprintf("%s uses %s from %s, %s.", uses$user, uses$name, uses$home, why)

files <- list.files("R", "[.][Rr]$")
uses <- find_uses(sapply(files, function(file) parse(file.path("R", file), encoding = "UTF-8"), simplify = FALSE))
uses <- uses[order(uses$user, uses$home), ]
descent <- room_of(uses$home) - room_of(uses$user)
faults <- c(
  sprintf("%s has no room. Start its name with one of %s.", files[is.na(room_of(files))], toString(paste0(rooms, "-"))),
  report(uses[which(descent > 0), ], "which is in a later room"),
  report(in_circles(uses[which(descent == 0), ], files), "which leads back to it")
)
writeLines(faults)
quit(status = length(faults) > 0)
