library(testthat)
library(fmou)

test_check("fmou")
