format_version: 3
model: model.yaml
runs: 1
n_paths: 1024
benchmark_paths: 1024
experiments:
  mine:
    gamma: 5
    horizon: 2
    constraints: {lower: {bonds: 10%}, upper: {stocks: 30%, bonds: 50%}}
    initial_state: [{yield: 0.2, spread: 0.02}, {spread: 0.005}]
    costs: {stocks: 0.2%, bonds: 0.1%}
    holdings: {bonds: 0.4}
