# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Methods that need only paths, raced in a market that is not Gaussian.
#   dynfolio run --configfile examples/regimes-study.yaml
title: A race in a market with regimes
model: {simulator: "markets/regimes.py:market"}
own_methods: {by-regime: "markets/by_regime.py:solve"}
runs: 3

experiments:
  race:
    title: Power utility over five years
    gamma: [3, 10]
    horizon: 20
    methods: [bgss, vbb, sgbm-grid, by-regime, constant-mix]
