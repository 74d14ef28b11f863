# yaml-language-server: $schema=../workflow/schemas/mandate.schema.json
# A made-up endowment that wants to keep its real value after its payout.
#   dynfolio solve examples/endowment.yaml --report endowment.html
title: Keep the real value, and build a new wing
model: us  # real returns, by the year
horizon: 10
wealth: 100m
objective: {kind: shortfall, target: 100m}
payout: 4%
flows:
  - {name: gifts, per_year: 2m, from_year: 1, until_year: 6}
  - {name: new wing, amount: -10m, at_year: 4}
