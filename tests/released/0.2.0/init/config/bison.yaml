# The Yellowstone bison study: Geremia and others, Appendix 1, Statistical Model Development and
# Implementation. [paper] values are from that appendix. [ours] values fill its gaps, or go beyond
# it. The model is described in docs/explanation/bison-model.md. Every pair is [central herd, northern herd].
bison:
  simulation_study: true # false makes the single fits alone
  # The simulation study. For a cluster, use these in their place:
  #   replicates: 500
  #   chunk_size: 20
  #   scenarios: [baseline, no_collars, few_flights]
  #   study_sampling: {chains: 3, draws: 1000, extension: 1000, max_draws: 5000}
  replicates: 20
  chunk_size: 20
  scenarios: [baseline]
  estimators: [joint, demography]

  # Single fits, each with its draws saved. All are made, unless `run_fits: [...]` lists some. The
  # report's answer is from the first listed, or else from the first of your own tables.
  #   data: park_service, simulated, or your own tables (see examples/bison)
  #   joint: true adds the movement model
  #   overdispersed: false keeps the appendix's binomials and multinomial
  #   first_year, last_year: the Julys to fit; all that the data hold, by default
  #   hindcast: also fit without this many last years, and score the forecast of them
  #   emigration: [from, to], two of your own herds; without it they are closed
  #   priors, sampling: changes to the sections of those names
  fits:
    counts_2012: {data: park_service, last_year: 2012} # [paper] the years
    counts_2012_plain: {data: park_service, last_year: 2012, overdispersed: false}
    counts_2017: {data: park_service, hindcast: 5}
    # [ours] Nearer to the Park Service's observation model: its flights, and its sightability.
    counts_2017_park_service:
      {data: park_service, flights: whole_park, priors: {sightability: 0.97}}
    # [ours] Northern survival held near the Park Service's figure, as collars would hold it.
    counts_2017_collars:
      {data: park_service, priors: {adult_survival: {northern: {mean: 0.94, sd: 0.01}}}}
    # [ours] Prior sensitivity. Flat priors on adult survival and emigration:
    counts_2017_flat:
      data: park_service
      priors: {adult_survival: [[1, 1], [1, 1]], emigration: [1, 1]}
    # The published SDs read as spread between years, and so divided by the root of 18 years:
    counts_2017_narrow:
      data: park_service
      priors:
        adult_survival: [{mean: 0.86, sd: 0.045}, {mean: 0.94, sd: 0.028}]
        emigration: {mean: 0.04, sd: 0.014}
    joint_simulated: {data: simulated, joint: true}

  # [ours] Forecasts from every fit. Changing them refits nothing.
  forecast:
    # Animals removed in the coming winter, with one forecast for each. By default, four round
    # numbers up to about 30% of the animals; for Yellowstone, these:
    # removals: [0, 500, 1000, 1500]
    recent_winters: 5 # The three settings below follow this many last winters, unless given.
    # west_share: 0.1 # of the removals, at the west boundary
    # northern_share: 0.8 # of those at the north boundary, from the northern herd
    # classes: [0.25, 0.45, 0.3] # calves, females, males
    # For numbers at the boundaries, from joint fits: days from 15 July to the snow's onset (110 is
    # 2 November), and the peak snow water equivalent.
    snow:
      light: {onset_day: 120, peak_mm: 200}
      average: {onset_day: 110, peak_mm: 300}
      heavy: {onset_day: 100, peak_mm: 420}

  # A share's prior is a Beta: {mean, sd}, or its two shapes. A positive number's is log-normal.
  # For the herds, give one for all, a list, or some by name: {northern: {mean: 0.94, sd: 0.01}}.
  # Any prior that you put under `priors` replaces those of the next two sections.
  yellowstone_priors: # for the herds central and northern
    adult_survival: [{mean: 0.86, sd: 0.19}, {mean: 0.94, sd: 0.12}] # [paper]; [ours] the family
    birth_rate: [{mean: 0.74, sd: 0.15}, {mean: 0.78, sd: 0.12}] # [paper] calves for each cow
    emigration: {mean: 0.04, sd: 0.06} # [paper] central to northern, each year
    # [ours] For your own tables, these three are scaled to the counts instead.
    count_sd: {median: 150, log_sd: 1} # of a summer count, in animals
    first_total: [{median: 2900, log_sd: 1}, {median: 900, log_sd: 1}] # when stages are first followed
    early_total: [{median: 2200, log_sd: 1}, {median: 1200, log_sd: 1}] # in each year before that
  other_herd_priors: # [ours] vague, and with no weight at a survival of 1
    adult_survival: [8, 2]
    birth_rate: [1, 1]
    emigration: [1, 9]
  priors:
    calf_survival: [1, 1] # [paper]
    male_share: [1, 1] # [paper] of calves
    mixed_share: [1, 1] # [paper] of adult males, in mixed groups
    monthly_survival: [1, 1] # [paper] in the movement model
    # [ours] All the rest. The appendix gives N(0, 1000), on the log scale if positive.
    northern_share: [1, 1] # of north-boundary removals, where there is no movement model
    sightability: 1 # the share of a herd that a summer count sees: a number, or a prior
    process_sd: {median: 0.1, log_sd: 1} # of a stage's logarithm, each year
    calf_concentration: {median: 200, log_sd: 1.5} # the larger, the nearer to binomial
    bachelor_concentration: {median: 200, log_sd: 1.5}
    ground_concentration: {median: 200, log_sd: 1.5}
    movement_precision: {median: 0.3, log_sd: 1.5} # a month's variance is the mean over this
    count_precision: {median: 0.3, log_sd: 1.5} # a winter count's is mean * (1 + 1 / this)
    # Normal, on the logit scale: intercept, season, season squared, snow, herd size, year.
    movement_mean: [-2, 0, 0, 0, 0, 0]
    movement_sd: [1, 0.5, 0.25, 0.5, 0.5, 0.5]
    # The first year's stages, each about its share of the herd: calves, yearling females, adult
    # females, yearling males, adult males.
    first_stage_shares: [0.17, 0.06, 0.40, 0.06, 0.31]

  # [ours] A covariate is (value - centre) / unit; a herd size is log(value / centre) / unit.
  movement:
    days_in_month: 30.4
    offset: 0.1 # animals added to each expected number, since a Gamma needs a positive mean
    season: {centre: 30, unit: 80} # days from the snow's onset to the middle of the step
    snow: {centre: 300, unit: 90} # peak snow water equivalent, mm
    year: {centre: 2000.5, unit: 6.5}
    central_size: {centre: 2200, unit: 0.5}
    northern_size: {centre: 1200, unit: 0.5}
    park_size: {centre: 3500, unit: 0.25} # for Blacktail to Gardiner, which both herds walk

  # For the single fits. [ours] unless marked.
  sampling:
    chains: 4 # [paper] 3, which is the least allowed here
    pilot: 40 # iterations of one chain, from which the coordinates are scaled
    warmup: 80 # iterations of each chain, to tune its step size
    draws: 1000 # kept from each chain
    extension: 500 # further draws, each time that the criterion is missed
    max_draws: 3000 # at which a fit that still misses it is marked not_converged
    r_hat: 1.02 # [paper] the criterion: every R-hat is below this
    target_acceptance: 0.8
    max_tree_depth: 5 # of NUTS
    rate_updates: 80 # pairs of Metropolis moves of the vital rates, in each iteration
  # Changes to that for the simulation study, where 2 chains are allowed.
  study_sampling: {chains: 2, warmup: 40, draws: 400, extension: 150, max_draws: 1000}

  # [ours] Simulated data. Snow is the real record of SNOTEL station 924, winters 1990 to 2016.
  simulation:
    first_stage_year: 2003 # [paper] Stages, collars and removals start here.
    last_year: 2012 # [paper] the last July
    # July totals of the years before, here 1990 to 2002: the Park Service's highest counts.
    early_totals: [[2203, 818], [2290, 822], [2676, 681], [2693, 636], [2974, 1140], [3062, 866],
                   [2724, 860], [1715, 455], [1622, 489], [1904, 540], [2118, 590], [2564, 719],
                   [3240, 805]]
    first_totals: [2900, 900]
    first_stage_shares: [0.17, 0.06, 0.40, 0.06, 0.31]
    truth: # named as in `priors`
      adult_survival: [0.92, 0.95]
      calf_survival: [0.75, 0.85]
      birth_rate: [0.45, 0.52]
      male_share: 0.48
      emigration: 0.04
      process_sd: 0.1
      count_sd: 135
      mixed_share: [0.5, 0.7]
      calf_concentration: 300
      bachelor_concentration: 25
      ground_concentration: 300
      monthly_survival: 0.995
      movement_precision: 0.5
      count_precision: 0.1
      # Made up, not estimates: intercept, season, season squared, snow, herd size, year.
      movement:
        hayden_firehole: [-1.3, 0.6, -0.3, 0.2, 0.2, 0]
        firehole_gibbon: [-1.9, 0.7, -0.1, 0.35, 0.3, 0.1]
        gibbon_blacktail: [-2.5, 0.6, -0.1, 0.4, 0.4, 0.4]
        gibbon_hebgen: [-3.1, 0.8, 0.2, 0.3, 0.3, 0.1]
        hayden_gibbon: [-3.0, 0.4, -0.2, 0.2, 0.2, 0.1]
        blacktail_gardiner: [-2.1, 0.8, -0.1, 0.5, 0.4, 0.1]
        lamar_lower_yellowstone: [-1.5, 0.7, -0.2, 0.35, 0.3, 0]
        lower_yellowstone_blacktail: [-1.9, 0.7, -0.1, 0.4, 0.3, 0.1]
    flight_probability: [0.6, 0.6, 0.6, 0.6, 0.6, 0.9, 0.9, 0.9, 1] # August to April
    flight_days: [8, 22] # the earliest and latest day of the month
    collars: [30, 20] # located each month
    summer_counts: 3 # of each herd; also one calf count and one bachelor count
    ground_surveys: 2 # of each herd
    classified_share: 0.6 # of the animals in mixed groups, in each ground survey
    west_removal_share: [0.1, 0.4] # of April's count in Hebgen; uniform between the two
    north_removal_share: [0.3, 0.8] # of April's count in Gardiner
    removal_classes: [10, 23, 17] # Dirichlet: calves, females, males
    removals_classified: 0.8

  # [ours] A scenario is `simulation` with changes.
  scenario_definitions:
    baseline: {}
    no_collars: {collars: [0, 0]}
    few_flights: {flight_probability: [0, 0, 0, 0.5, 0, 0.5, 0, 0.5, 1]}

  # [ours] An estimator takes joint, overdispersed, priors and sampling, as a fit does.
  estimator_definitions:
    joint: {joint: true}
    demography: {joint: false}
