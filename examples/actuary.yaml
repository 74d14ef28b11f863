# yaml-language-server: $schema=../workflow/schemas/mandate.schema.json
# A made-up fund that plans on its actuary's scenarios, and counts its wealth after inflation.
#   dynfolio solve examples/actuary.yaml --report actuary.html
title: Real growth, on the actuary's scenarios
model: {scenarios: scenarios.csv, assets: [stocks, bonds], cash: cash, states: [yield]}
horizon: 10
wealth: 100m
relative_to: inflation
objective: {kind: shortfall, target: 130m}
