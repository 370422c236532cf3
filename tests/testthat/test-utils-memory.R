# What free_memory() finds on a machine with 50 GB free, and with `...` as further files and their lines.
free_with <- function(...) {
  root <- withr::local_tempdir()
  files <- c(list("proc/meminfo" = c("MemAvailable:   48828125 kB", "SwapFree:  0 kB")), ...)
  for (name in names(files)) {
    dir.create(dirname(file.path(root, name)), showWarnings = FALSE, recursive = TRUE)
    writeLines(files[[name]], file.path(root, name))
  }
  old <- mem.maxVSize()
  withr::defer(mem.maxVSize(old))
  mem.maxVSize(Inf)
  free_memory(root)
}

member_of <- function(...) list("proc/self/cgroup" = c(...))

group_v2 <- function(path, limit, used) {
  files <- list(format(limit, scientific = FALSE), c("anon_thp 7", sprintf("anon %.0f", used), "file 900000000"))
  stats::setNames(files, file.path("sys/fs/cgroup", path, c("memory.max", "memory.stat")))
}

group_v1 <- function(path, limit, used) {
  files <- list(format(limit, scientific = FALSE), c("rss 5", "total_rss_huge 7", sprintf("total_rss %.0f", used)))
  stats::setNames(files, file.path("sys/fs/cgroup/memory", path, c("memory.limit_in_bytes", "memory.stat")))
}

test_that("the tightest control group above the process sets the limit, in version 2", {
  task <- c(member_of("0::/slurm/job_7/task"), group_v2("slurm/job_7/task", "max", 1e9), group_v2("slurm/other", 1, 0))
  expect_identical(free_with(task), 5e10)
  expect_identical(free_with(task, group_v2("slurm/job_7", 4e9, 1e9)), 3e9)
  expect_identical(free_with(task, group_v2("slurm/job_7", 4e9, 1e9), group_v2("slurm", 9e9, 7e9)), 2e9)
  expect_identical(free_with(task, group_v2("slurm/job_7", 4e9, 5e9)), 0)
  expect_identical(free_with(member_of("0::/job"), group_v2("job", 4e9, 1e9)), 3e9)
})

test_that("a group's name may hold a colon", {
  skip_on_os("windows")
  expect_identical(free_with(member_of("0::/slurm/job:7/task"), group_v2("slurm/job:7", 4e9, 1e9)), 3e9)
})

test_that("in version 1 it is the memory controller's group that counts", {
  groups <- c(group_v1("", 2^63, 2e10), group_v1("slurm/job", 4e9, 1e9), group_v1("other", 1, 0))
  expect_identical(free_with(member_of("5:cpuset:/other", "4:memory:/slurm/job/step", "0::/other"), groups), 3e9)
  expect_identical(free_with(member_of("4:cpu,memory,pids:/slurm/job"), groups), 3e9)
  expect_identical(free_with(member_of("5:cpuset:/slurm/job", "4:memory:/"), groups), 5e10)
})

test_that("a container that sees its own group as the root is held to it", {
  expect_identical(free_with(member_of("0::/"), group_v2("", 4e9, 1e9)), 3e9)
  expect_identical(free_with(member_of("4:memory:/docker/abc"), group_v1("", 4e9, 1e9)), 3e9)
  expect_identical(free_with(group_v2("", 4e9, 1e9)), 3e9)
})

test_that("a group's shared memory is not free", {
  sharing <- function(group, ...) replace(group, 2, list(c(..., group[[2]])))
  expect_identical(free_with(sharing(group_v2("", 4e9, 1e9), "shmem_thp 7", "shmem 500000000")), 2.5e9)
  expect_identical(free_with(sharing(group_v1("", 4e9, 1e9), "shmem 7", "total_shmem 500000000")), 2.5e9)
})

test_that("the address space in use counts against its limit", {
  limits <- list("proc/self/limits" = "Max address space   2000000000   unlimited   bytes")
  expect_identical(free_with(limits, list("proc/self/status" = "VmSize:\t 1000 kB")), 2e9 - 1024000)
})

test_that("the heap in use counts against R's own limit", {
  old <- mem.maxVSize()
  withr::defer(mem.maxVSize(old))
  # R ignores a limit below the size at which it would next collect.
  limit <- 2^20 * mem.maxVSize(ceiling(8 * gc()["Vcells", "gc trigger"] / 2^20) + 400)
  before <- free_memory(tempfile())
  ballast <- numeric(2.5e7)
  expect_equal(before - free_memory(tempfile()), 8 * length(ballast), tolerance = 0.01)
  expect_refusal(check_memory(limit - 1e8, "This", "Ask for less."), "This needs", "Ask for less.")
})

test_that("when R has no room for a result, the message says so and Rust's copy is freed", {
  skip_if_not(file.exists("/proc/self/status"))
  old <- mem.maxVSize()
  withr::defer(mem.maxVSize(old))
  limit <- 2^20 * mem.maxVSize(ceiling(8 * gc()["Vcells", "gc trigger"] / 2^20) + 100)
  ballast <- numeric((limit - 2e7) / 8 - gc()["Vcells", "used"])
  address_space <- function() {
    expect_refusal(core_draw_loadings(k = 5e6, d = 1), "memory ran out", "rm()")
    1024 * number_in("/proc/self/status", "VmSize:")
  }
  sizes <- replicate(4, address_space())
  expect_lt(sizes[4] - sizes[2], 5e7)
})
