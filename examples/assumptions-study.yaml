# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Published assumptions, and a fitted model with and without a view. All numbers are made up.
#   snakemake --cores 2 --configfile examples/assumptions-study.yaml
format_version: 3
title: Assumptions and views (made-up numbers)

runs: 2
n_paths: 4096

experiments:
  assumed:
    title: Five assets from a table of assumptions
    model: {assumptions: assumptions.csv, frequency: annual}
    gamma: [3, 5, 10]
    horizon: 5
    exhibit: allocation
  fitted:
    title: Stocks and bonds as they were fitted
    model: &fit
      data: simulated_markets.csv
      assets: [stocks, bonds]
      risk_free: bills
      risk_free_basis: period
      shrink: true
      log_predictors: dividend_yield
    gamma: [5, 10, 20]
    horizon: 20
    exhibit: allocation
  viewed:
    title: The same fit, with a view on stocks
    model: {<<: *fit, views: views.csv}
    gamma: [5, 10, 20]
    horizon: 20
    exhibit: allocation

build: [assumed, fitted, viewed]
