# Adaptive harvest management of sandhill cranes: Gerber and Kendall (2018), Ecological
# Applications 28:1325-1341. [paper] values are from it and its Appendix S2. [ours] values fill in
# where it is silent, or go beyond it. The model is described in docs/explanation/crane-model.md.
crane_management:
  # [paper] Its scenarios 1 to 9. All run, unless `scenarios: [...]` lists some.
  #   rule            adaptive, or reactive (the flyway's formula)
  #   counts          exact, or noisy
  #   age_structure   known each year, or assumed to stay as it was at the first decision
  #   models          the candidates of the adaptive rule, from `models` below; `truth` is the
  #                   population's own model, and `truth_additive` (Model 5) its additive form
  #   changes         settings for this scenario alone, such as {decision: {tie_break: largest}}
  scenario_definitions:
    adaptive_noisy:
      rule: adaptive
      counts: noisy
      age_structure: assumed
      models: [ar1, logistic, matrix_additive, matrix_compensated, truth_additive, moving_average, truth]
    adaptive_exact:
      rule: adaptive
      counts: exact
      age_structure: assumed
      models: [ar1, logistic, matrix_additive, matrix_compensated, truth_additive, moving_average, truth]
    adaptive_exact_no_truth:
      rule: adaptive
      counts: exact
      age_structure: assumed
      models: [ar1, logistic, matrix_additive, matrix_compensated, moving_average]
    adaptive_noisy_no_truth:
      rule: adaptive
      counts: noisy
      age_structure: assumed
      models: [ar1, logistic, matrix_additive, matrix_compensated, moving_average]
    reactive_noisy:
      rule: reactive
      counts: noisy
    reactive_exact:
      rule: reactive
      counts: exact
    adaptive_noisy_no_ar1:
      rule: adaptive
      counts: noisy
      age_structure: assumed
      models: [logistic, matrix_additive, matrix_compensated, moving_average]
    adaptive_known_structure:
      rule: adaptive
      counts: exact
      age_structure: known
      models: [ar1, logistic, matrix_additive, matrix_compensated, truth_additive, moving_average, truth]
    adaptive_known_model:
      rule: adaptive
      counts: exact
      age_structure: known
      models: [truth]

  # [ours] Other readings of the paper, which fit some of its results better. To use any, list them:
  #   readings: [low_breeding, largest_near_tie]
  reading_definitions:
    low_breeding: {population: {density_dependence: {breeding: {offset: 0.12}}}}
    largest_near_tie: {decision: {tie_break: largest, tie_tolerance: 1.0e-3}}

  objective: {lower: 17000, upper: 21000} # [paper] birds, limits included

  timing:
    burn_in_years: 20 # [paper] without harvest. [ours] The first decision is in the last of them.
    decisions: 80 # [paper] one a year; each is scored on the next year's population
    burn_in_runs: 2000 # [ours] all replicates share one burn-in: the mean of this many runs

  count_log_sd: 0.07 # [paper] noisy counts are lognormal about the true total

  # The true population. Lists have one value for each stage, from juveniles; birds stay in the last.
  population:
    initial_total: 20000 # [paper]
    initial_shares: [0.08, 0.06, 0.05, 0.04, 0.04, 0.04, 0.03, 0.66] # [paper]
    survival: [0.73, 0.80, 0.90, 0.93, 0.94, 0.95, 0.96, 0.97] # [paper] means of Beta draws
    survival_sd: [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0.01] # [paper]
    breeding: [0, 0, 0, 0, 0.05, 0.08333333333333333, 0.125, 0.25] # [paper] probabilities
    brood: 1.24 # [paper] young for each breeding pair
    # [ours] How the harvest falls on the stages: proportional (to their sizes that year),
    # initial_shares or equal.
    harvest_split: proportional
    # [ours] If set, juveniles make up this share of the harvest, and the rest is split as above.
    juvenile_harvest_share: null
    # With x = total / carrying capacity:
    density_dependence:
      # [paper] From x = threshold, juvenile survival falls by (scale x) ^ power.
      juvenile_survival: {threshold: 0.75, scale: 0.7, power: 3, offset: 0}
      # [paper] Likewise for older birds, less the offset.
      adult_survival: {threshold: 1.5, scale: 0.1, power: 0.5, offset: 0.3}
      # [paper] These fall by slope x - offset, where that is positive. [ours] They stop at 0.
      breeding: {slope: 0.2, offset: 0.16}
      brood: {slope: 0.7, offset: 0.7}
      min_survival: 0.01 # [ours]
    # [paper] `stable` for `stable_years`; then lognormal, with this SD, about
    # centre + amplitude sin(frequency (year - shift)). [ours] Each replicate draws its own series.
    capacity:
      stable: 20000
      stable_years: 40
      centre: 25000
      amplitude: 5000
      frequency: 0.1
      shift: 1500
      log_sd: 0.05

  # quota = recruitment x retrieval x mean count x mean juvenile share x (count / reference) ^ power
  reactive:
    recruitment: 0.5 # [paper]
    retrieval: 0.8 # [paper]
    reference: 16000 # [paper]
    power: 3 # [paper]
    closed_below: 15000 # [paper] no hunt if the mean count is lower
    years: 3 # [paper] in the two means
    lag: 1 # [paper] the means end this many years before the decision
    cube: current_count # [paper] the count that is raised to the power; or mean_count

  # The adaptive rule's candidate models.
  models:
    ar1: # Model 1, refitted to the counts each year
      # [paper] inside: the harvest is taken before the pull towards the mean; outside: after it.
      harvest: inside
    logistic: # Model 2 [paper]
      adult_survival: 0.956
      adult_survival_sd: 0.03
      juvenile_survival: 0.81
      juvenile_survival_sd: 0.06
    matrix: # Models 3 and 4 [paper, the appendix's rates]. The last stage pools all older birds.
      survival: [0.85, 0.95, 0.96, 0.96, 0.96]
      survival_sd: [0.06, 0.02, 0.03, 0.03, 0.03]
      fecundity: 0.123 # young for each bird in the last stage
    moving_average: # Model 6
      years: 3 # [paper]
      sd: 0.07 # [paper] of one count
      sd_scale: birds # [ours] the paper taken literally; log makes it a share of the mean

  # The problem that the adaptive rule solves each year.
  decision:
    # If these states do not hold the objective, they and the harvests are scaled to it.
    states: {first: 10000, last: 40000, step: 500} # [paper] birds
    harvests: {last: 4000, step: 100} # [paper] from 0
    discount: 0.9999 # [paper]
    # [ours] Among harvests whose expected years outside the objective are within the tolerance of
    # the best, take the smallest, the largest or a random one.
    tie_break: smallest
    tie_tolerance: 1.0e-12
    min_weight: 1.0e-15 # [ours] a model with less sits out that year's problem, but may return

  # Partial controllability: harvest ~ Poisson(allocation x the state's rate). Needs NumPyro.
  partial_control:
    # Your table, with the columns state, year, allocation and harvest; see examples/crane_harvest.
    # Without one, the regression runs on the simulated `example`.
    table: null
    sheet: null # needed only if several sheets of a workbook hold such a table
    decimal: null # "." or ","; needed only if the table leaves it in doubt
    # [ours] true: the fitted rates make the harvest differ from the quota in every scenario.
    apply: false
    regression: # [ours]
      mean_prior_sd: 1.5 # Normal about 0, for the mean of the states' log rates
      spread_prior_sd: 1.0 # half-Normal, for their standard deviation
      chains: 4
      warmup: 1000 # in each chain
      draws: 1000 # in each chain
      target_acceptance: 0.95
    # [ours] Invented, not agency data. The rates span the paper's range, from about 0.5 to about 1,
    # and the allocations add up to its mean of 1,132.
    example:
      first_year: 1997
      last_year: 2014
      rates: [1.0, 0.9, 0.8, 0.75, 0.65, 0.5]
      allocations: [170, 130, 150, 330, 262, 90] # yearly means
      allocation_log_sd: 0.3 # between years
