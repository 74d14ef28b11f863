# Every kind of job. names.json has the file and the settings digest that the release gave each.
runs: 1
n_paths: 1024
experiments:
  plain:
    gamma: [2.5, 10]
    horizon: 4
    initial_state: [q25, -3.5]
    methods: [quadrature, sgbm]
    settings: {sgbm: {bundles: 8}}
  bounded: {gamma: 5, horizon: 4, strategy: buy-and-hold, constraints: {lower: 0.1, upper: 0.9}}
  spends: {gamma: 5, horizon: 4, discount: 0.9, eis: [none, 2], bequest: 4, model: model.yaml}
  trades:
    gamma: 5
    horizon: 4
    discount: [none, 0.96]
    costs: [0.1%, [0.5%, 0.2%]]
    holdings: [0.6, 0.4]
    sell_at_horizon: true
    constraints: {upper: [0.7, 0.8]}
    model: {data: model.yaml, assets: [a, b], from: 1960, shrink: true}
backtests:
  walk:
    model: {data: model.yaml, assets: [a, b]}
    gamma: 5
    horizon: 4
    costs: [none, 0.5%]
    holdings: [0.1, 0.2]
    benchmark: 60/40
    train: 80
    rolling: [false, true]
