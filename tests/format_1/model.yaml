format_version: 1
periods_per_year: 4.0
risk_free_rate: 0.060000642812501545
assets: [stocks]
states: [log_dividend_yield]
return_intercept: [0.23208661191908275]
return_slope:
- [0.0615947257679253]
state_intercept: [-0.1579233663914157]
state_slope:
- [0.9570439701150202]
covariance:
- [0.005652269252338818, -0.004739750204013299]
- [-0.004739750204013299, 0.004549800213560226]
initial_state: [-3.986584926755051]
source:
  files: [simulated_quarterly.csv]
  from: 1960Q2
  to: 2019Q4
  periods: 239
  read: ['Asset stocks: stocks, quarterly returns as fractions', 'Predictor log_dividend_yield:
      log(dividend_yield)', 'Cash: rf, quarterly returns as fractions; 6.00% a year
      on average', 'Window: 239 quarterly returns, 1960Q2 to 2019Q4']
  state_mean: [-3.6491870720210176]
  return_slope_se:
  - [0.022153869182104404]
