# Usage: Rscript mvtnorm.R. For each line "n rho lower upper points" of its input, it runs pmvnorm on that
# equicorrelated box several times, and prints the milliseconds of one run and then each value.
library(mvtnorm)
set.seed(1)
runs <- 8
for (line in readLines("stdin")) {
  case <- as.numeric(strsplit(line, " ")[[1]])
  n <- case[1]
  correlation <- matrix(case[2], n, n)
  diag(correlation) <- 1
  method <- GenzBretz(maxpts = case[5], abseps = 0)
  run <- function() pmvnorm(rep(case[3], n), rep(case[4], n), corr = correlation, algorithm = method)
  repeats <- if (n == 2) 100 * runs else runs
  seconds <- system.time(values <- replicate(repeats, run()))[["elapsed"]]
  cat(1000 * seconds / repeats, sprintf("%.17g", values[1:runs]), "\n")
}
