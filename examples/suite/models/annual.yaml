# yaml-language-server: $schema=../workflow/schemas/model.schema.json
# Made-up numbers: yearly real returns of a stock index that its dividend yield predicts.
format_version: 1
periods_per_year: 1
risk_free_rate: 0.015
assets: [stocks]
states: [log_dividend_yield]
return_intercept: [0.32]
return_slope: [[0.08]]
state_intercept: [-0.35]
state_slope: [[0.90]]
covariance: [[0.0289, -0.0220], [-0.0220, 0.0256]]
