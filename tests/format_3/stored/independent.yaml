periods_per_year: 1
risk_free_rate: 0.03
assets: [stocks]
return_intercept: [0.04]
covariance: [[0.03]]
