format_version: 1
periods_per_year: 4.0
risk_free_rate: 0.03
assets: [stocks, bonds]
states: [yield, spread]
return_intercept: [0.007177526470607843, 0.003]
return_slope:
- [0.06, 0.0]
- [0.0, 0.1]
state_intercept: [0.0, 0.001]
state_slope:
- [0.95, 0.0]
- [0.0, 0.9]
covariance:
- [0.006915739651617542, 0.00031185347336669454, -0.004158046311555927, 0.0]
- [0.00031185347336669454, 0.0009, 0.0, 0.0]
- [-0.004158046311555927, 0.0, 0.0049, 0.0]
- [0.0, 0.0, 0.0, 1.0e-05]
initial_state: [0.1, 0.01]
source:
  views:
  - file: views.csv
    compound_return: {stocks: 0.06}
    volatility: {stocks: 0.18}
    state: [0.0, 0.010000000000000002]
    intercept_shift: [-0.004822473529392158, 0.0]
    shock_scale: [1.0395115778889819, 1.0]
    model: model.yaml
