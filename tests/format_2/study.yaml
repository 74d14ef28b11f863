format_version: 2
model: model.yaml
runs: 1
n_paths: 64
benchmark_paths: 256
experiments:
  mine:
    gamma: 5
    horizon: 2
    discount: 0.9
    eis: 2
    bequest: 4
    costs: [none, 0.1%]
    holdings: 0.2
    sell_at_horizon: true
