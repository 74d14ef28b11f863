# Every key of a study in 0.3.0. Its files are looked for in examples/.
title: Every key
seed: 3
runs: 2
n_paths: [512, 1024]
model: five-assets.yaml
constraints: {upper: 60%, limits: [cash <= 50%]}
own_methods:
  mine: starter/methods/mine.py:solve
experiments:
  limited:
    title: Limits
    gamma: [3, 6]
    horizon: 2
    multiplier: [1, 1.5]
    strategy: [dynamic, buy-and-hold]
    constraints:
      lower: {small stocks: 1%}
      groups: {stocks: [small stocks, large stocks]}
      limits: [stocks <= 40%]
      min_total: 50%
      fully_invested: true
  trades:
    gamma: 5
    horizon: 2
    discount: [none, 0.95]
    eis: [none, 0.5]
    bequest: 2
    costs: [none, 0.1%, [0.1%, 0.2%, 0.3%, 0.4%, 0.5%]]
    holdings: [0, {large stocks: 40%}]
    sell_at_horizon: false
    settings: {sgbm-tilt: {bundles: [4, 8]}}
  assumed:
    model: {assumptions: assumptions.csv}
    constraints: {}
    gamma: 5
    horizon: 2
    methods: [mine, myopic]
  fitted:
    model: {data: simulated_quarterly.csv, assets: stocks, risk_free: rf, shrink: [no, yes], views: views.csv}
    gamma: 5
    horizon: 2
    initial_state: [mean, q25]
backtests:
  walk:
    model: {data: simulated_markets.csv, assets: [stocks, bonds], debias: true}
    gamma: [2, 5]
    horizon: 4
    costs: [none, {stocks: 1%, bonds: 0.5%}]
    holdings: {stocks: 50%}
    benchmark: {stocks: 70%, bonds: 30%}
    shrink: [no, yes]
    train: [60, 80]
    n_paths: 256
    method: mine
  plain: {model: {data: simulated_quarterly.csv}, gamma: 5, horizon: 4, constraints: {}}
households:
  own: {household: household.yaml, model: us, constraints: {}, eis: [none, 0.5], wealth: [500k, 700k]}
  nominal:
    household: [household.yaml]
    model: paper
    inflation: [2%, 3%]
    retirement_age: [62, 65]
    until_age: 95
    reserve_rate: 1%
    spend_from_age: 66
    gamma: 4
    discount: 0.96
    bequest: 1
    constraints: {upper: 80%}
