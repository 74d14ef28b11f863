# yaml-language-server: $schema=../workflow/schemas/model.schema.json
# Mäkinen and Toivanen's market, by the quarter. Continuously compounded, cash earns 3 % a year, and
# a stock drifts at 7.95 % with a volatility of 15 %.
periods_per_year: 4
risk_free_rate: 0.03045453
assets: [stock]
return_intercept: [0.0095625]
covariance: [[0.005625]]
