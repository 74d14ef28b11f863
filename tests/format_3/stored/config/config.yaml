format_version: 3
title: A stored study
runs: 2
n_paths: 256
store_paths_up_to: 0

own_methods:
  mine: methods/mine.py:solve

experiments:
  race:
    gamma: 5
    horizon: 2
    methods: [sgbm-tilt, mine]
    settings: {mine: {bins: 4}}

backtests:
  walk:
    model: {data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
    gamma: 5
    horizon: 2
    train: 60
    n_paths: 256

households:
  couple: {household: household.yaml, model: independent.yaml, inflation: 2%}
