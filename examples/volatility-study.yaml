# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# What timing volatility is worth, and how well each method does it.
#   snakemake --cores 2 --configfile examples/volatility-study.yaml
format_version: 3
title: Volatility that moves

model: volatility.yaml
runs: 2
n_paths: 8192
benchmark_paths: 8192

experiments:
  storms:
    title: The methods, from calm, usual and stormy starts
    description: The constant mix ignores volatility, so its loss is what timing is worth.
    gamma: [5, 10]
    horizon: 24
    initial_state: [q10, mean, q90]
    methods: [sgbm-tilt, bgss, vbb, myopic, constant-mix]

build: [storms]
