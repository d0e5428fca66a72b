# Transient dynamics of sandhill cranes: Gerber and Kendall (2016), Biological Conservation
# 200:228-239. [paper] values are from it or its appendix; [ours] fill its gaps or go beyond it.
# The study is described in docs/case-studies/crane-transients.md.
crane_transients:
  replicates: 10000 # [paper] runs of each harvest scenario
  chunk_size: 2500 # [ours] runs in one job; it never changes a result

  # Fecundity = share breeding * brood * oldest survival ^ (months_to_count / 12) / adults_per_brood
  vital_rates:
    survival: [0.848, 0.947, 0.955] # [paper] from juveniles; the last value holds for all older
    brood: 1.23 # [paper] young for each successful pair
    months_to_count: 8 # [paper] that a parent must survive
    adults_per_brood: 2 # [paper]

  # [ours] Other readings of the paper, which fit some of its tables better. To use any, list them:
  #   readings: [rounded_survival, no_empty_stages]
  reading_definitions:
    no_parent_survival: {vital_rates: {months_to_count: 0}} # nearer to its Table A1
    rounded_survival: {vital_rates: {survival: [0.85, 0.95, 0.96]}} # nearer to its Table 2
    no_empty_stages: {grid: {empty_stages: false}} # nearer to its years for 95% to recover

  # A matrix is `breeding`, the share of each age that breeds (the last age accumulates); or its own
  # `entries`, row by row; or a `file`, with any of fecundity, clonal, sheet, this_year and decimal,
  # as `wildsim matrix` takes them. Each starts from the structures oldest, stable and even, and
  # from its own `structures`: counts or shares, one for each stage. `PPM1: null` removes a matrix.
  #   mine:
  #     file: my_matrix.csv
  #     structures: {survey: [120, 45, 210]}
  matrices:
    PPM1:
      breeding: [0, 0, 0, 0, 0.20] # [paper]
      structures:
        Tacha: [0.11, 0.10, 0.09, 0.08, 0.62] # [ours] the paper's nine stages, with the tail pooled
    PPM2:
      breeding: [0, 0, 0, 0, 0, 0, 0, 0, 0.20] # [paper] misprinted there with ten columns
      structures:
        Tacha: &tacha [0.11, 0.10, 0.09, 0.08, 0.07, 0.06, 0.06, 0.05, 0.38] # [paper]
    PPM3:
      breeding: [0, 0, 0, 0, 0, 0.154, 0.333, 0.600, 0.500] # [paper]
      structures:
        Tacha: *tacha
    PPM4:
      breeding: [0, 0, 0.05, 0, 0.10, 0.20, 0.40, 0.50, 1] # [paper]
      breeding_scale: 0.20 # [ours] the appendix omits it, but its results need it
      structures:
        Tacha: *tacha

  convergence_tolerance: 0.01 # [paper] yearly growth within this share of lambda has converged

  # Without harvest, from the named structures and from the whole grid.
  projection:
    initial_size: 14000 # [paper]
    years: 30 # [ours]
    thresholds: [15000, 17000] # [paper] harvest may begin; the lower population objective

  grid:
    step: 0.05 # [paper] every structure whose shares are multiples of this
    majority: 0.5 # [paper] figures group structures by the stage that holds this share or more
    empty_stages: true # [paper] false leaves out the structures in which a share is 0
    # [ours] A matrix whose grid would be larger gets the finest step that fits, and the report
    # says so. Ten stages fit at 0.05.
    max_structures: 12000000

  # [ours] Transfer functions take each rate from 0 upwards; survival stops at 1.
  perturbation:
    points: 61 # on each curve
    largest_rise: 1 # as a multiple of the rate
    max_rates: 20 # curves for each matrix; those with the largest elasticities are chosen

  # One scenario for each matrix, start and allocation, named as in PPM1_stable_fixed.
  # `harvest: null` skips this simulation.
  # [ours] The harvest follows the year's projection, and takes no more than a stage holds.
  harvest:
    initial_size: 17000 # [paper]
    years: 15 # [paper] as in its Figure 5
    threshold: 15000 # [paper] only a larger population is harvested
    least: 528 # [paper] the harvest is uniform from this
    most: 1392 # [paper] to this
    starts: [stable, even] # [paper] any structure's name will do
    # The harvest is split by a Dirichlet draw, whose parameters are concentration * mean shares.
    allocations:
      fixed:
        juvenile_share: 0.2 # [paper] the other stages share the rest equally
        concentration: 5 # [paper] for PPM1, where every parameter is 1; [ours] for the rest
      proportional: # The mean shares are the year's own structure.
        concentration: 1 # [ours] the parameters are the shares themselves

  # [paper] Shown beside the computed values, for matrices of these names. No result depends on it.
  published:
    thresholds: [15000, 17000] # of recovery_years, below
    rounded_survival: [0.85, 0.95, 0.96] # [ours] the report also gives recovery years for these
    long_run_delta: [0.02, 0.04] # the range of Keyfitz's delta under harvest
    years_to_95_percent: [[4, 12], [5, 18]] # of all structures, for each threshold
    split_delta: [0.04, 0.1, 0.17] # least, mean and most over all splits of PPM1's harvest
    shares_figure: A4
    harvest_figures: {fixed: A13, proportional: "5"}
    matrices: # Table 1, Table A1 and Table 2, and the numbers of the paper's figures
      PPM1:
        indices: {lambda: 1.03, reactivity: 1.04, first_step_attenuation: 0.82, max_amplification: 1.07,
                  max_attenuation: 0.65, inertia_upper: 1.06, inertia_lower: 0.69}
        stabilising_changes: {F5: -0.06, S1: -0.42, S2: -0.47, S3: -0.47, S4: -0.47, S5: -0.04}
        recovery_years: {oldest: [1, 4], stable: [2, 6], Tacha: [3, 6], even: [5, 9]}
        figures: {projections: "2", lambda: A5, inertia: A9, sensitivities: "4"}
      PPM2:
        indices: {lambda: 1.02, reactivity: 1.06, first_step_attenuation: 0.83, max_amplification: 1.14,
                  max_attenuation: 0.52, inertia_upper: 1.12, inertia_lower: 0.59}
        stabilising_changes: {F9: -0.05, S1: -0.34, S2: -0.38, S3: -0.38, S4: -0.38, S5: -0.38,
                              S6: -0.38, S7: -0.38, S8: -0.38, S9: -0.03}
        recovery_years: {oldest: [1, 4], stable: [4, 9], Tacha: [7, 12], even: [10, 15]}
        figures: {projections: A1, lambda: A6, inertia: A10}
      PPM3:
        indices: {lambda: 1.09, reactivity: 1.22, first_step_attenuation: 0.78, max_amplification: 1.34,
                  max_attenuation: 0.45, inertia_upper: 1.29, inertia_lower: 0.53}
        stabilising_changes: {F9: -0.27, S1: -0.67, S2: -0.75, S3: -0.75, S4: -0.75, S5: -0.75,
                              S6: -0.76, S7: -0.79, S8: -0.83, S9: -0.29}
        recovery_years: {oldest: [1, 1], stable: [1, 3], Tacha: [1, 2], even: [2, 3]}
        figures: {projections: A2, lambda: A7, inertia: A11}
      PPM4:
        indices: {lambda: 1.02, reactivity: 1.05, first_step_attenuation: 0.83, max_amplification: 1.12,
                  max_attenuation: 0.59, inertia_upper: 1.11, inertia_lower: 0.62}
        stabilising_changes: {F9: -0.05, S1: -0.36, S2: -0.41, S3: -0.41, S4: -0.41, S5: -0.41,
                              S6: -0.42, S7: -0.42, S8: -0.44, S9: -0.04}
        not_feasible: [F4, F5, F6, F7, F8]
        recovery_years: {oldest: [1, 4], stable: [3, 8], Tacha: [5, 10], even: [7, 11]}
        figures: {projections: A3, lambda: A8, inertia: A12}
