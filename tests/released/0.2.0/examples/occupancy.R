# Occupancy when a species can be missed.
#
# Each site is visited several times. The naive estimator counts the sites with a detection, and
# the other is the likelihood of MacKenzie et al. (2002), Ecology 83:2248. The values are ours.

SETTINGS <- list(sites = 100, visits = 4, occupancy = 0.6, detection = 0.4)
SCENARIOS <- list(
  baseline = list(),
  elusive = list(detection = 0.2),
  two_visits = list(visits = 2)
)

simulate <- function(settings) {
  present <- rbinom(settings$sites, 1, settings$occupancy)
  visits <- expand.grid(site = factor(seq_len(settings$sites)), visit = seq_len(settings$visits))
  visits$seen <- rbinom(nrow(visits), 1, present[visits$site] * settings$detection)
  list(observed = list(visits = visits), truth = list(occupancy = settings$occupancy))
}

naive <- function(observed) {
  found <- tapply(observed$visits$seen, observed$visits$site, max)
  list(occupancy = list(estimate = mean(found), se = sd(found) / sqrt(length(found))))
}

likelihood <- function(observed) {
  seen <- tapply(observed$visits$seen, observed$visits$site, sum)
  visits <- max(observed$visits$visit)
  minus_log_likelihood <- function(logits) {
    rates <- plogis(logits)
    -sum(log(rates[1] * dbinom(seen, visits, rates[2]) + (1 - rates[1]) * (seen == 0)))
  }
  fit <- optim(c(0, 0), minus_log_likelihood, method = "BFGS", hessian = TRUE)
  if (fit$convergence != 0) return(list(status = "not_converged", reason = "too many iterations"))
  if (min(eigen(fit$hessian)$values) < 1e-6) return(list(status = "hessian_not_pd"))
  limits <- plogis(fit$par[1] + c(-1.96, 1.96) * sqrt(solve(fit$hessian)[1, 1]))
  list(occupancy = list(estimate = plogis(fit$par[1]), lower = limits[1], upper = limits[2]))
}

ESTIMATORS <- list(naive = naive, likelihood = likelihood)
