# Cong and Oosterlee (2017), section 5: quarterly stock returns and the log dividend yield.
format_version: 1
periods_per_year: 4
risk_free_rate: 0.06
assets: [stocks]
states: [log_dividend_yield]
return_intercept: [0.227]
return_slope: [[0.060]]
state_intercept: [-0.155]
state_slope: [[0.958]]
covariance:
  - [0.0060, -0.0051]
  - [-0.0051, 0.0049]
