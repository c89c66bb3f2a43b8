# Rscript rivals.R FUNCTIONS.R WAY COUNT, where the way is loop, SimDesign or calls.

given <- commandArgs(trailingOnly = TRUE)
source(given[1])
count <- as.integer(given[3])
set.seed(1)

measures <- function(estimate, se) {
  c(bias = mean(estimate) + 0.5, coverage = mean(abs(estimate + 0.5) <= qnorm(0.975) * se))
}

if (given[2] == "loop") {
  for (gamma in c(1, 1.5)) {
    results <- replicate(count, cox(trial(300, gamma)))
    print(measures(results["estimate", ], results["se", ]))
  }
} else if (given[2] == "SimDesign") {
  SimDesign::runSimulation(
    SimDesign::createDesign(gamma = c(1, 1.5)), count,
    function(condition, fixed_objects) trial(300, condition$gamma),
    function(condition, dat, fixed_objects) cox(dat),
    function(condition, results, fixed_objects) measures(results$estimate, results$se),
    save = FALSE, verbose = FALSE, progress = FALSE
  )
} else {  # prints the seconds of one call of the cheap method, and of the population
  d <- trial(200, 1)
  seconds <- function(f) sum(system.time(for (index in seq_len(count)) f())[1:2]) / count
  cat(seconds(function() cheap(d)), seconds(function() trial(200, 1)))
}
