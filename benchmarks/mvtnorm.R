# Usage: Rscript mvtnorm.R. Its input is "n lower upper points", and then an n by n covariance. It runs pmvnorm on that
# box several times, and prints the milliseconds of one run and then each value.
library(mvtnorm)
set.seed(1)
runs <- 8
case <- scan("stdin", quiet = TRUE)
n <- case[1]
covariance <- matrix(case[-(1:4)], n, n)
method <- GenzBretz(maxpts = case[4], abseps = 0)
run <- function() pmvnorm(rep(case[2], n), rep(case[3], n), sigma = covariance, algorithm = method)
repeats <- if (n == 2) 100 * runs else runs
seconds <- system.time(values <- replicate(repeats, run()))[["elapsed"]]
cat(1000 * seconds / repeats, sprintf("%.17g", values[1:runs]), "\n")
