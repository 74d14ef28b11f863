# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Eight problems that are hard in different ways, each with its optimum. Run with `dynfolio run`.
# A reference is a CER a year, or the goal's chance, and holds only for the problem as stated here.
format_version: 4
title: The standard suite

runs: 3
seed: 0
n_paths: 16384

own_methods: # to add another, name it here and in the two lists of methods below
  mine: {entry: "methods/mine.py:solve", knows_model: false} # it learns from paths alone

experiments:
  worst_cell:
    title: The paper's worst cell
    description: At high risk aversion and a long horizon, rare paths decide the utility.
    model: paper
    gamma: 20
    horizon: 40
    methods: &gaussian [sgbm-tilt, bgss, myopic, constant-mix, mine]
    reference:
      value: 0.06981773
      error: 5.0e-7
      source: COS and quadrature on fine grids, and the upper bound
  long_horizon:
    title: Thirty years
    description: Errors pass back through 120 dates.
    model: paper
    gamma: 10
    horizon: 120
    methods: *gaussian
    reference:
      value: 0.08414245
      error: 4.0e-6
      source: COS and quadrature on fine grids, and the upper bound
  jumps:
    title: Crashes
    description: The returns have a heavy left tail.
    model: models/crashes.yaml
    gamma: 10
    horizon: 20
    methods: *gaussian
    reference:
      value: 0.07011555
      error: 5.0e-7
      source: COS and quadrature on fine grids, and the upper bound
  volatility:
    title: Moving volatility
    description: The state moves the risk and not the mean, so the best weight is far from linear.
    model: examples/volatility.yaml
    gamma: 10
    horizon: 60
    methods: *gaussian
    reference:
      value: 0.04364998
      error: 2.0e-7
      source: quadrature on a fine grid, and the upper bound
  limits:
    title: Three assets with limits
    description: Limits on sums of weights bind in some states and not in others.
    model: models/three-assets.yaml
    gamma: 10
    horizon: 20
    constraints: {limits: [stocks + property <= 40%, cash <= 20%]}
    benchmark: cos
    methods: *gaussian
    reference:
      value: 0.07071084
      error: 2.0e-7
      source: COS on a fine grid, and the upper bound
  ten_assets:
    title: Ten assets
    description: There are two states, and too many weights for a grid.
    model: models/ten-assets.yaml
    gamma: 5
    horizon: 12
    runs: 2 # bgss is slow here
    methods: *gaussian
    reference:
      value: 0.05317816
      error: 3.0e-7
      source: SGBM-tilt on 262,144 paths, and the upper bound
  goal:
    title: A goal with withdrawals
    description: Utility is a step, so the best weight depends on wealth.
    model: models/annual.yaml
    horizon: 20
    wealth: 100
    goal: 20
    flows: [{per_year: -6}]
    methods: &general [sgbm-grid, constant-mix, mine]
    reference:
      value: 0.8913
      error: 0.001
      source: a search of every weight, on three ever finer grids of wealth and the state
  regimes:
    title: Regimes
    description: The market is a simulator whose law is not Gaussian, and its state is discrete.
    model: {simulator: "examples/markets/regimes.py:market"}
    gamma: 3
    horizon: 20
    methods: *general
    reference:
      value: 0.07061761
      error: 1.0e-8
      source: the exact recursion over the two regimes
