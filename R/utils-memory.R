# Refusing what cannot fit, before the system kills R for trying.

# The bytes that may be used. Finding out takes time, so it is not done when few are `wanted`.
memory_limit <- function(wanted) {
  limit <- getOption("fmou.memory")
  if (!is.null(limit)) {
    return(check_numbers(limit, "options(fmou.memory)", "one positive number of bytes", function(x) x > 0, size = 1))
  }
  limit <- if (wanted > 2^27) free_memory() else Inf
  if (wanted > limit) {
    # R may be holding garbage that it would give back.
    gc(FALSE)
    limit <- free_memory()
  }
  limit
}

# `what` is the subject of the message, and `cure` a sentence.
check_memory <- function(bytes, what, cure) {
  limit <- memory_limit(bytes)
  if (isTRUE(bytes > limit)) {
    abort(
      what, " needs about ", size_text(bytes), " of memory, but only ", size_text(limit), " is available. ", cure,
      " options(fmou.memory = ) sets the limit, in bytes."
    )
  }
}

# Frees young garbage before a call that needs these `bytes`, where they are much of R's first heap of 64 MB. R would
# otherwise collect midway, and take the result so far for old data, which only a slow, full collection frees.
# The caller's own frame becomes old too, so it must not hold the result.
make_room <- function(bytes) {
  if (bytes > 2^24) gc(FALSE, full = FALSE)
}

size_text <- function(bytes) format(structure(signif(bytes, 3), class = "object_size"), units = "auto", standard = "SI")

# The least that the machine, the control groups, the process and R allow. Only Linux tells of the first three, in
# files under `root`.
free_memory <- function(root = "") {
  proc <- function(path, field) number_in(file.path(root, "proc", path), field)
  headroom <- c(
    1024 * (proc("meminfo", "MemAvailable:") + proc("meminfo", "SwapFree:")),
    cgroup_headroom(root, "", "memory.max", c("anon ", "shmem ")),
    cgroup_headroom(root, "memory", "memory.limit_in_bytes", c("total_rss ", "total_shmem ")),
    proc("self/limits", "Max address space") - 1024 * proc("self/status", "VmSize:"),
    if (is.finite(mem.maxVSize())) 2^20 * mem.maxVSize() - 8 * gc(FALSE, full = FALSE)["Vcells", "used"]
  )
  max(min(headroom, Inf, na.rm = TRUE), 0)
}

# What is left in this process's control group and in each above it: Slurm limits the job, not the task within it.
# Version 2 has one tree, whose `controller` is "", and version 1 a tree for each. Shared memory, such as a
# file in /dev/shm, is listed among the cached files, but the kernel cannot drop it as it does those.
cgroup_headroom <- function(root, controller, limit_file, used_fields) {
  pattern <- paste0("^[0-9]+:([^:]+,)?", controller, "(,[^:]+)?:/")
  own <- sub(pattern, "", grep(pattern, system_lines(file.path(root, "proc/self/cgroup")), value = TRUE))
  top <- file.path(root, "sys/fs/cgroup", controller)
  vapply(Reduce(file.path, unlist(strsplit(own, "/")), top, accumulate = TRUE), FUN.VALUE = 0, function(group) {
    used <- vapply(used_fields, number_in, 0, path = file.path(group, "memory.stat"))
    number_in(file.path(group, limit_file), "") - sum(used, na.rm = TRUE)
  })
}

system_lines <- function(path) if (file.access(path, 4) == 0) readLines(path, warn = FALSE)

# The number after `field` in a system file, or NA.
number_in <- function(path, field) {
  line <- grep(paste0("^", field, "[ \t]*[0-9]"), system_lines(path), value = TRUE)
  as.numeric(sub(paste0("^", field, "[ \t]*([0-9]+).*"), "\\1", line[1]))
}
