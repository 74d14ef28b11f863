# yaml-language-server: $schema=../workflow/schemas/model.schema.json
# Made-up numbers: the paper's model, with a crash every ten years that lifts the dividend yield.
format_version: 1
periods_per_year: 4
risk_free_rate: 0.06
assets: [stocks]
states: [log_dividend_yield]
return_intercept: [0.232]
return_slope: [[0.060]]
state_intercept: [-0.159]
state_slope: [[0.958]]
covariance: [[0.0060, -0.0051], [-0.0051, 0.0049]]
jumps:
  per_year: 0.1
  mean: [-0.20, 0.16]
  covariance: [[0.0064, -0.0050], [-0.0050, 0.0050]]
