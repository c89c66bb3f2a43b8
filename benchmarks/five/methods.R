# The study of methods.py in SimDesign (Chalmers and Adkins, 2020). Arguments: population, replicates.
library(SimDesign)
given <- commandArgs(TRUE)

cheap <- function(condition, fixed_objects) rnorm(30)
costly <- function(condition, fixed_objects) rowSums(matrix(rnorm(30 * 800), 30)) / sqrt(800)

analyse <- function(condition, dat, fixed_objects) {
  around <- function(centre, half) c(centre, centre - half, centre + half)
  student <- function(x) around(mean(x), 2.045 * sd(x) / sqrt(30))
  known_sd <- function(x) around(mean(x), 1.96 / sqrt(30))
  sign <- function(x) { o <- sort.int(x, method = "quick"); c((o[15] + o[16]) / 2, o[10], o[21]) }
  trimmed <- function(x) {
    o <- sort.int(x, method = "quick")
    around(mean(o[4:27]), 2.069 * sd(pmin.int(pmax.int(x, o[4]), o[27])) / (0.8 * sqrt(30)))
  }
  notch <- function(x) { m <- median(x); around(m, 1.96 * 1.858 * median(abs(x - m)) / sqrt(30)) }
  setNames(c(student(dat), known_sd(dat), sign(dat), trimmed(dat), notch(dat)), fixed_objects)
}

summarise <- function(condition, results, fixed_objects) {
  results <- as.matrix(results)
  low <- results[, seq(2, 15, 3)]
  high <- results[, seq(3, 15, 3)]
  c(bias = colMeans(results[, seq(1, 15, 3)]), coverage = colMeans(low <= 0 & 0 <= high),
    length = colMeans(high - low))
}

runSimulation(createDesign(n = 30), as.integer(given[2]), get(given[1]), analyse, summarise,
              fixed_objects = paste0("v", 1:15), save = FALSE, verbose = FALSE, progress = FALSE)
