# Rscript simdesign.R STUDY REPLICATES simdesign|mclapply: run a wildsim study without wildsim, on
# two cores, as far as its bias and coverage.
arguments <- commandArgs(trailingOnly = TRUE)
source(arguments[1])
replicates <- as.integer(arguments[2])
scenarios <- if (exists("SCENARIOS")) SCENARIOS else list(baseline = list())
settings <- lapply(scenarios, function(changes) utils::modifyList(SETTINGS, changes))
make_data <- simulate

errors_of <- function(data) {
  unlist(lapply(ESTIMATORS, function(estimator) {
    fit <- estimator(data$observed)[[1]]
    error <- fit$estimate - data$truth[[1]]
    c(bias = error, coverage = abs(error) < 1.96 * fit$se)
  }))
}

if (arguments[3] == "mclapply") {
  for (one in settings) {
    rows <- parallel::mclapply(seq_len(replicates), function(k) errors_of(make_data(one)), mc.cores = 2)
    print(rowMeans(simplify2array(rows)))
  }
} else {
  print(SimDesign::runSimulation(
    design = SimDesign::createDesign(scenario = seq_along(settings)),
    replications = replicates,
    generate = function(condition, fixed_objects) make_data(settings[[condition$scenario]]),
    analyse = function(condition, dat, fixed_objects) errors_of(dat),
    summarise = function(condition, results, fixed_objects) colMeans(results),
    parallel = TRUE, ncores = 2, progress = FALSE
  ))
}
