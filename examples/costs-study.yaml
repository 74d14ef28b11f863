# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# What trading costs take from the paper's investor.
#   snakemake --cores 2 --configfile examples/costs-study.yaml
format_version: 2
title: The drag of trading costs

runs: 1
n_paths: 2048
benchmark_paths: 4096

experiments:
  drag:
    title: Drag and turnover against the cost of trading
    description: The investor starts in cash, and holds stocks and cash for five years.
    exhibit: drag
    gamma: [3, 5, 10]
    horizon: 20
    costs: [0.1%, 0.5%, 1%, 2%]
    holdings: 0

build: [drag]
