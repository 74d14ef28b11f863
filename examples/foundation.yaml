# yaml-language-server: $schema=../workflow/schemas/mandate.schema.json
# A made-up foundation that wants to keep its real value, while it pays out 4% a year.
#   dynfolio solve examples/foundation.yaml --report foundation.html --by-year foundation.csv
title: The Example Foundation
model: {assumptions: assumptions.csv, frequency: annual} # nominal returns
horizon: 10
wealth: 80m

payout: 4%
inflation: 2%
objective: {kind: shortfall, target: 100%, power: 1} # the least mean shortfall from today's wealth
smoothing: {years: 3} # pay on the average value of three years

constraints:
  upper: {Property: 15%}
compare:
  current policy: {Home stocks: 40%, World stocks: 30%, Government bonds: 30%}
