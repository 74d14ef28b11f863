# yaml-language-server: $schema=../workflow/schemas/model.schema.json
# Made-up numbers: the paper's stock and its predictor, with bonds and property.
format_version: 1
periods_per_year: 4
risk_free_rate: 0.06
assets: [stocks, bonds, property]
states: [log_dividend_yield]
return_intercept: [0.227, 0.022, 0.118]
return_slope: [[0.060], [0.005], [0.030]]
state_intercept: [-0.155]
state_slope: [[0.958]]
covariance: # the returns, then the state
  - [0.0060, 0.0006, 0.0025, -0.0051]
  - [0.0006, 0.0012, 0.0005, -0.0005]
  - [0.0025, 0.0005, 0.0050, -0.0023]
  - [-0.0051, -0.0005, -0.0023, 0.0049]
