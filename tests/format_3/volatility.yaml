format_version: 3
periods_per_year: 12.0
risk_free_rate: 0.03
assets: [stocks]
states: [log_variance]
return_intercept: [0.005]
return_slope:
- [0.0]
state_intercept: [-1.65]
state_slope:
- [0.75]
covariance:
- [0.0018, -0.0095]
- [-0.0095, 0.5]
volatility:
  slope:
  - [0.35]
  - [0.0]
  centre: [-6.6]
  limits: [0.25, 4.0]
