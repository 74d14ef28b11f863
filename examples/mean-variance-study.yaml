# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Mäkinen and Toivanen's saver, who wants the least variance for a given mean in 20 years.
#   dynfolio run --configfile examples/mean-variance-study.yaml
title: Mean and variance, with savings
model: one-stock.yaml
runs: 1
n_paths: 2  # with no states, the method needs none

experiments:
  saver:
    title: From 1, with 0.1 paid in each year
    description: At a mean of 8 they find a standard deviation of 2.4, against 3.4 for a constant mix.
    wealth: 1
    horizon: 80
    flows: {name: savings, per_year: 0.1, from_year: 0.25}  # as each quarter ends
    objective: {kind: mean-variance, mean: [6, 7, 8]}
    methods: [sgbm-grid, constant-mix]
