# yaml-language-server: $schema=../workflow/schemas/mandate.schema.json
# From data, a house view, limits and a broker's file to a trade list, in one command:
#
#     dynfolio solve examples/fund.yaml --trades trades.csv --report advice.html
format_version: 1
title: A made-up endowment

model: # files are looked for beside this one
  data: simulated_markets.csv
  assets: [stocks, bonds]
  risk_free: bills
  risk_free_basis: period # the column has each quarter's return, and not an annual rate
  log_predictors: dividend_yield
  shrink: true # keep only as much of the predictability as a sceptic would believe
  views: views.csv
gamma: 6 # relative risk aversion
horizon: 20 # quarters

constraints:
  limits:
    - stocks <= 65%
    - cash >= 2%

costs: 0.2% # of the amount traded
portfolio: positions.csv # what is held, in money
treat: {EQTY: stocks, BOND: bonds} # the asset that each symbol counts as
# deposit: 250k # money paid in today; `withdraw` takes some out
