format_version: 3
periods_per_year: 4
risk_free_rate: 0.03
assets: [stocks, bonds]
states: [yield, spread]
return_intercept: {bonds: 0.003, stocks: 0.012}
return_slope:
  bonds: {spread: 0.1, yield: 0}
  stocks: {spread: 0, yield: 0.06}
state_intercept: {spread: 0.001, yield: 0}
state_slope:
  spread: {spread: 0.9, yield: 0}
  yield: {spread: 0, yield: 0.95}
covariance:
  bonds: {bonds: 0.0009, spread: 0, stocks: 0.0003, yield: 0}
  spread: {bonds: 0, spread: 0.00001, stocks: 0, yield: 0}
  stocks: {bonds: 0.0003, spread: 0, stocks: 0.0064, yield: -0.004}
  yield: {bonds: 0, spread: 0, stocks: -0.004, yield: 0.0049}
initial_state: {spread: 0.01, yield: 0.1}
