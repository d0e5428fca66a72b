# Rscript fit.R FOLDER FRAMEWORK SETUP: fit the jobs in FOLDER, and write FOLDER/fitted.csv.
#
# Set-ups:  usual     MakeADFun, nlminb, the exact Hessian and sdreport for each fit
#           gradient  tapes made once and reused; nlminb with the gradient
#           hessian   tapes made once and reused; nlminb with the exact Hessian too
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
framework <- arguments[2]
setup <- arguments[3]
dll <- paste0("bear_", framework)
if (!file.exists(dynlib(dll))) {
  compile(paste0(dll, ".cpp"), flags = "-O3 -march=native", framework = framework,
          safebounds = FALSE, openmp = FALSE)
}
dyn.load(dynlib(dll))
read_matrix <- function(name) unname(as.matrix(read.csv(paste0(name, ".csv"), header = FALSE)))

make_tape <- function(model, ...) {
  data <- lapply(c(
    class_terms = "class_terms", year_terms = paste0(model, "_terms"), survival = "survival"
  ), read_matrix)
  for (name in c("fecundity", "cub_shares", "survey_year")) data[[name]] <- c(read_matrix(name))
  parameters <- list(
    log_cubs = numeric(nrow(data$year_terms) - 1),
    log_initial = numeric(length(data$survival) - 2),
    by_class = numeric(ncol(data$class_terms)),
    by_year = numeric(ncol(data$year_terms))
  )
  function(observed, ...) {
    updatable <- list(updatable = as.integer(setup != "usual"))
    MakeADFun(c(data, observed, updatable), parameters, DLL = dll, silent = TRUE, ...)
  }
}

fit_usual <- function(tape, observed, start) {
  object <- tape(observed)
  found <- nlminb(start, object$fn, object$gr, control = list(iter.max = 2000, eval.max = 4000))
  report <- sdreport(object, found$par, hessian.fixed = object$he(found$par))
  c(found$objective, report$value, report$sd)
}

fit_reusing <- function(object, estimands, observed, start) {
  for (name in names(observed)) object$env$data[[name]] <- observed[[name]]
  if (setup == "hessian") {
    found <- nlminb(start, object$fn, object$gr, object$he)
  } else {
    # Scaling by the curvature at the start saves most of the quasi-Newton iterations.
    scale <- sqrt(abs(diag(object$he(start))))
    found <- nlminb(start, object$fn, object$gr, scale = scale,
                    control = list(iter.max = 2000, eval.max = 4000))
  }
  root <- chol(object$he(found$par))
  whitened <- backsolve(root, t(estimands$gr(found$par)), transpose = TRUE)
  c(found$objective, estimands$fn(found$par), sqrt(colSums(whitened^2)))
}

rows <- list()
for (model in c("covariates", "year")) {
  tape <- make_tape(model)
  inputs <- lapply(c(count = "count", survey = "survey", precision = "precision", start = "start"),
                   function(name) read_matrix(paste0(model, "_", name)))
  observed <- function(k) lapply(inputs[1:3], function(values) as.double(values[k, ]))
  if (setup != "usual") {
    object <- tape(observed(1))
    estimands <- tape(observed(1), ADreport = TRUE)
    invisible(object$he(inputs$start[1, ]))  # Makes the gradient's tape, outside the timing.
  }
  began <- proc.time()
  fits <- lapply(seq_len(nrow(inputs$count)), function(k) {
    tryCatch(suppressWarnings(
      if (setup == "usual") fit_usual(tape, observed(k), inputs$start[k, ])
      else fit_reusing(object, estimands, observed(k), inputs$start[k, ])
    ), error = function(error) NA)
  })
  seconds <- sum((proc.time() - began)[1:2]) / length(fits)
  constant <- rowSums(ifelse(inputs$count > 0, inputs$count * (log(inputs$count) - 1), 0))
  fits <- do.call(rbind, fits)
  fits[, 1] <- fits[, 1] + constant
  rows[[model]] <- cbind(seconds, fits)
}
write.table(do.call(rbind, rows), "fitted.csv", sep = ",", row.names = FALSE, col.names = FALSE)
