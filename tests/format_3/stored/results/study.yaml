format_version: 3
title: A stored study
seed: 0
benchmark_paths: 65536
store_paths_up_to: 0
own_methods:
  mine:
    entry: methods/mine.py:solve
    files: []
    resources: {}
experiments:
  race:
    model: paper
    runs: 2
    n_paths: [256]
    constraints:
      lower: [0.0]
      max_total: 1.0
    exhibit: sweep
    gamma: [5.0]
    horizon: [2]
    multiplier: [1.0]
    initial_state: [default]
    strategy: [dynamic]
    methods: [sgbm-tilt, mine]
    settings:
      mine:
        bins: [4]
backtests:
  walk:
    model:
      frequency: quarterly
      assets: [stocks]
      excess_assets: []
      prices: []
      predictors: []
      log_predictors: [dividend_yield]
      risk_free: rf
      data: [data.csv]
    gamma: [5.0]
    horizon: [2]
    costs: [null]
    train: [60]
    rolling: [false]
    constraints:
      lower: [0.0]
      max_total: 1.0
    method: sgbm-tilt
    n_paths: 256
households:
  couple:
    household: [household.yaml]
    model: independent.yaml
    inflation: [0.02]
build: [race, walk, couple]
