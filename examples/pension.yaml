# yaml-language-server: $schema=../workflow/schemas/mandate.schema.json
# A made-up pension plan that is underfunded, and wants to be fully funded in ten years.
#   dynfolio solve examples/pension.yaml --report pension.html --by-year pension.csv
title: The Example Pension Plan
model: us
horizon: 10
wealth: 100m

liability:
  tracks: {bonds: 100%}
  benefits: benefits.csv # as the actuary projects them, in money
  valuation_year: 2025
  discount_rate: 4% # their sum at this rate is the liability's value
flows:
  - {name: contributions, per_year: 1.5m, until_year: 5}
objective: {kind: shortfall, funded_ratio: 100%, power: 1} # the least mean deficit

compare:
  current policy: {stocks: 60%, bonds: 40%}
  planned glide path: {0: {stocks: 60%, bonds: 40%}, 10: {stocks: 20%, bonds: 80%}}
