# yaml-language-server: $schema=../workflow/schemas/model.schema.json
# A made-up monthly market whose volatility moves, and rises when prices fall.
#   dynfolio solve --model examples/volatility.yaml --gamma 5 --horizon 24
format_version: 3
periods_per_year: 12
risk_free_rate: 3%
assets: [stocks]
states: [log_variance]

return_intercept: [0.005]
return_slope: [[0]]          # the variance says nothing of the mean return
state_intercept: [-1.65]
state_slope: [[0.75]]        # a storm is half over in about ten weeks
covariance:                  # at the centre below, where stocks' volatility is 14.7 % a year
  - [0.0018, -0.0095]
  - [-0.0095, 0.50]

volatility:
  slope: {stocks: [0.35], log_variance: [0]}   # twice the variance makes the shock 27 % larger
  centre: [-6.6]
  limits: [0.25, 4]
