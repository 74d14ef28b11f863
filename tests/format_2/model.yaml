format_version: 2
periods_per_year: 4.0
risk_free_rate: 0.0
assets: [bonds]
states: [short_rate]
return_intercept: [0.002]
return_slope:
- [0.05]
state_intercept: [0.0005]
state_slope:
- [0.95]
covariance:
- [0.0016, -7.0e-05]
- [-7.0e-05, 5.0e-06]
cash:
  slope: [1.0]
  next_slope: [0.0]
