# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# A made-up market that no grid can solve: 5 assets and 3 states.
#   snakemake --cores 2 --configfile examples/five-assets-study.yaml
format_version: 1
title: Five assets and three states (made-up numbers)

model: five-assets.yaml
runs: 3
n_paths: 8192
benchmark_paths: 32768

experiments:
  five_assets:
    title: Five assets, none above half of wealth
    description: The model's numbers are made up. They describe no real market.
    gamma: [5, 10]
    horizon: [4, 12]
    constraints: {upper: 0.5}
    methods: [bgss, sgbm-lt, sgbm-tilt]

build: [five_assets]
