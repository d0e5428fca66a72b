# The error of an assessment against the cost of its data. Every value is [ours].
# docs/how-to/decisions.md describes the study. Run it with `snakemake --cores all bear_monitoring`.
bear_monitoring:
  replicates: 250
  chunk_size: 125
  common_random_numbers: true # every design meets the same populations

  # Changes to the population, harvest, surveys, monitoring, priors and estimator_definitions of
  # the shipped config/bear.yaml. Covariates given here replace those there.
  baseline: {}
  world_scale: 1 # of the priors that each population's departures are drawn from
  # draws: draws.npz # from `wildsim assess`, to draw populations from your own fit instead
  assessor: integrated

  # Every combination is a design.
  collars: [0, 20, 60]
  survey_every: [0, 10, 3] # years; 0 is never
  aged_share: [0.2, 1] # of the harvest
  hunters_asked: [0, 150] # each year, whether they reported their kill
  survey_cv: 0.08 # of each abundance survey

  # Placeholders, in any one currency. Changing them or the target refits nothing.
  costs:
    collar: 2000 # for one animal and year
    survey: 200000 # for one survey
    aged_animal: 10 # for each
    hunter_asked: 20 # for each
  target_error: 0.12 # the root mean square of log(estimate / truth) in the last year
