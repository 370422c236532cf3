# The text formats of Gmsh, as tables of nodes and elements. Each row keeps its `line`, for errors.

# `nodes` has `tag`, `x`, `y` and `z`. `elements` has `type`, its `size` in nodes, and the first four as `corners`.
read_gmsh <- function(path) {
  refuse_binary_gmsh(path)
  file <- read_text_file(path)
  file$markers <- tolower(gsub("[\\s,;\"]", "", ifelse(grepl("^\"?[$]", file$lines), file$lines, ""), perl = TRUE))
  if (!"$meshformat" %in% file$markers) {
    abort_in_file(
      path, NULL, "it has no $MeshFormat, so it is not a Gmsh mesh of format 2 or 4.1. Export it as one, or give ",
      "tables of nodes and triangles to fault_mesh()."
    )
  }
  header <- gmsh_section(file, "MeshFormat")
  version <- gmsh_fields(header, 1, 1)
  if (floor(version) != 2 && version != 4.1) {
    abort_in_file(path, header$lines[1], "this is Gmsh's format ", version, ". Save it with gmsh -format msh41.")
  }
  nodes <- gmsh_section(file, if ("$parametricnodes" %in% file$markers) "ParametricNodes" else "Nodes")
  elements <- gmsh_section(file, "Elements")
  if (version < 4) gmsh_2(nodes, elements) else gmsh_4(nodes, elements)
}

refuse_binary_gmsh <- function(path) {
  if (utils::file_test("-f", path) && file.access(path, 4) == 0) {
    if (length(grepRaw("^[$]MeshFormat\\s+[0-9.]+ 1 ", utils::head(read_bytes(path, start = TRUE), 40))) > 0) {
      abort_in_file(path, NULL, "this is Gmsh's binary format. Save it as text, with Mesh.Binary = 0.")
    }
  }
}

# The numbers between $name and $Endname: all their `values`, and each row's `offset` in those, `size` and line.
gmsh_section <- function(file, name) {
  bounds <- lapply(paste0(c("$", "$end"), tolower(name)), function(marker) which(file$markers == marker))
  if (length(bounds[[1]]) > 1) {
    abort_in_file(file$path, file$numbers[bounds[[1]][2]], "this is a second $", name, ". Keep one mesh in a file.")
  }
  if (any(lengths(bounds) != 1) || bounds[[2]] < bounds[[1]] + 2) {
    abort_in_file(
      file$path, max(file$numbers), "the file has no complete $", name, " to $End", name,
      ". It may be truncated: save it again."
    )
  }
  rows <- seq(bounds[[1]] + 1, bounds[[2]] - 1)
  # Tabs and spaces mix freely in this format.
  fields <- split_fields(gsub("\\s+", " ", file$lines[rows], perl = TRUE))
  text <- unlist(fields)
  section <- list(
    path = file$path, name = name, values = suppressWarnings(as.numeric(text)), size = lengths(fields),
    offset = cumsum(lengths(fields)) - lengths(fields), lines = file$numbers[rows]
  )
  wrong <- which(!is.finite(section$values))[1]
  if (!is.na(wrong)) {
    refuse_gmsh(section, findInterval(wrong - 1, section$offset), quoted(strtrim(text[wrong], 60)), " is not a number")
  }
  section
}

refuse_gmsh <- function(section, row, ...) {
  abort_in_file(section$path, section$lines[row], ..., ". The file is damaged: mend it, or save the mesh again.")
}

# The number at place `column` in each of `rows`.
gmsh_fields <- function(section, rows, column) {
  short <- which(section$size[rows] < column)
  if (length(short) > 0) {
    refuse_gmsh(section, rows[short[1]], "this line of $", section$name, " has too few numbers")
  }
  section$values[section$offset[rows] + column]
}

# A count of things that take `height` rows each, all of them after `row`.
gmsh_count <- function(section, row, column, height = 1) {
  count <- gmsh_fields(section, row, column)
  if (count < 0 || !is_whole(count) || row + height * count > length(section$lines)) {
    refuse_gmsh(section, row, "this line announces ", count, " entries, which $", section$name, " does not hold")
  }
  count
}

refuse_surplus <- function(section, last) {
  if (last < length(section$lines)) {
    refuse_gmsh(section, last + 1, "$", section$name, " holds more lines than it announces")
  }
}

# A node has its tag first on one of `tag_rows`, and its coordinates after `skip` numbers on one of `rows`.
gmsh_nodes <- function(section, tag_rows, rows, skip) {
  places <- lapply(c(x = 1, y = 2, z = 3), function(axis) gmsh_fields(section, rows, skip + axis))
  tags <- gmsh_fields(section, tag_rows, 1)
  if (anyDuplicated(tags)) {
    refuse_gmsh(section, tag_rows[anyDuplicated(tags)], "this node has the number of an earlier one")
  }
  c(list(tag = tags, line = section$lines[rows]), places)
}

# An element's nodes follow `skip` numbers.
gmsh_elements <- function(section, rows, type, skip) {
  corners <- matrix(section$values[outer(section$offset[rows] + pmax(skip, 0), 1:4, "+")], ncol = 4)
  list(type = type, size = section$size[rows] - skip, corners = corners, line = section$lines[rows])
}

# After a count, each line is a node, or an element with its type and a counted list of tags.
gmsh_2 <- function(nodes, elements) {
  rows <- lapply(list(nodes = nodes, elements = elements), function(section) {
    count <- gmsh_count(section, 1, 1)
    refuse_surplus(section, 1 + count)
    1 + seq_len(count)
  })
  field <- function(column) gmsh_fields(elements, rows$elements, column)
  list(
    nodes = gmsh_nodes(nodes, rows$nodes, rows$nodes, skip = 1),
    elements = gmsh_elements(elements, rows$elements, field(2), skip = 3 + field(3))
  )
}

# Nodes and elements come in blocks. A block of nodes lists all their tags, and then all their coordinates.
gmsh_4 <- function(nodes, elements) {
  tags <- gmsh_blocks(nodes, height = 2)
  members <- gmsh_blocks(elements, height = 1)
  list(
    nodes = gmsh_nodes(nodes, tags$row, tags$row + tags$count, skip = 0),
    elements = gmsh_elements(elements, members$row, gmsh_fields(elements, members$heading, 3), skip = 1)
  )
}

# The first `row` of each entry, with its block's `heading` row and `count` of entries.
gmsh_blocks <- function(section, height) {
  headings <- counts <- numeric(gmsh_count(section, 1, 1))
  last <- 1
  for (block in seq_along(headings)) {
    if (last == length(section$lines)) {
      refuse_gmsh(section, last, "$", section$name, " ends after ", block - 1, " of ", length(headings), " blocks")
    }
    headings[block] <- last + 1
    counts[block] <- gmsh_count(section, last + 1, 4, height)
    last <- last + 1 + height * counts[block]
  }
  refuse_surplus(section, last)
  list(row = sequence(counts, headings + 1), heading = rep(headings, counts), count = rep(counts, counts))
}
