# Refusing what cannot fit, before the system kills R for trying.

# `what` is the subject of the message, and `cure` a sentence.
check_memory <- function(bytes, what, cure) {
  limit <- getOption("fmou.memory")
  if (!is.null(limit)) {
    limit <- check_numbers(limit, "options(fmou.memory)", "one positive number of bytes", function(x) x > 0, size = 1)
  } else if (bytes > 2^27) {
    limit <- free_memory()
    if (bytes > limit) {
      # R may be holding garbage that it would give back.
      gc(FALSE)
      limit <- free_memory()
    }
  }
  if (isTRUE(bytes > limit)) {
    abort(
      what, " needs about ", size_text(bytes), " of memory, but only ", size_text(limit), " is available. ", cure,
      " options(fmou.memory = ) sets the limit, in bytes."
    )
  }
}

size_text <- function(bytes) format(structure(signif(bytes, 3), class = "object_size"), units = "auto", standard = "SI")

# The least that the machine, the container and the process allow. Only Linux tells; elsewhere it is R's own limit.
free_memory <- function() {
  kilobytes <- function(path, field) 1024 * number_in(path, field)
  container <- function(limit, statistics, used) number_in(limit, "") - number_in(statistics, used)
  min(
    kilobytes("/proc/meminfo", "MemAvailable:") + kilobytes("/proc/meminfo", "SwapFree:"),
    container("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon "),
    container("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "total_rss "),
    number_in("/proc/self/limits", "Max address space") - kilobytes("/proc/self/status", "VmSize:"),
    2^20 * mem.maxVSize(),
    na.rm = TRUE
  )
}

# The number after `field` in a system file, or NA.
number_in <- function(path, field) {
  lines <- if (file.access(path, 4) == 0) readLines(path, warn = FALSE)
  line <- grep(paste0("^", field, "[ \t]*[0-9]"), lines, value = TRUE)
  as.numeric(sub(paste0("^", field, "[ \t]*([0-9]+).*"), "\\1", line[1]))
}
